"""What stands at a close, legs that must fill together, and leaving a position."""

from datetime import time

import numpy as np
import pytest

from tests.broker.sketches import (
    CALM,
    EVE,
    FIRST_BAR,
    OPEN,
    each,
    got,
    minutes,
    read,
    run,
    seconds,
    tx,
    txo,
)
from tests.markets import close_all, future, index, market, option, play, ticks, trade, warned

NAN = np.nan
DAY = (CALM, 20_080, 19_950, 20_010)
CALL = (200, 260, 150, 210)


def calls(lots=1, **how):
    return lambda s, m: s.order(m.chain("TXO").calls, lots, **how)


def pair(*products, lots=(1, -1), **how):
    def place(s, m):
        s.order([m.chain(name) for name in products], list(lots), all_or_none=True, **how)

    return place


def at(clock, step):
    return lambda s, m: s.schedule(lambda m: step(s, m), at=clock)


@pytest.mark.parametrize(
    ("lots", "bid", "ask", "fills"),
    [
        (1, 205, 215, [(1, 215)]),
        (-1, 205, 215, [(-1, 205)]),
        (1, 300, NAN, []),
        (-1, NAN, 100, []),
        (-1, 0, 100, []),
        (1, NAN, NAN, []),
        (1, 220, 215, []),
    ],
)
def test_an_option_needs_a_closing_quote_where_the_file_has_them(lots, bid, ask, fills):
    options = [txo(*CALL, bid=bid, ask=ask), txo(*CALL, right="P", bid=1, ask=2)]
    assert got(run({EVE: calls(lots, at="close")}, options=options)) == fills


def test_a_last_trade_is_no_closing_price_even_at_the_seen_price():
    steps = {("close", 1): calls()}
    assert got(run(steps, {"at_seen_price": True}, options=txo(*CALL, bid=300))) == []


@pytest.mark.parametrize(("lots", "price"), [(1, 231), (-1, 209)])
def test_with_no_quotes_it_gets_the_worse_of_last_trade_and_settlement(lots, price):
    result = run({EVE: calls(lots, at="close")}, options=txo(*CALL, settlement=230))
    assert got(result) == [(lots, price)]


@pytest.mark.parametrize(("volume", "fills"), [(99, []), (100, [(1, 20_011)])])
def test_only_a_busy_futures_last_trade_is_a_closing_price(volume, fills):
    assert got(run({EVE: trade(at="close")}, futures=tx(*DAY, volume=volume, bid=20_009))) == fills


def test_a_thin_options_only_trade_cannot_be_had_after_seeing_it():
    steps = {OPEN: each(read("TXO"), calls())}
    assert got(run(steps, options=txo(*[220] * 4, volume=5))) == []
    assert got(run(steps, options=txo(*CALL, volume=5))) == [(1, 211)]


def test_a_missing_closing_bid_does_not_undo_a_sale_in_the_range():
    result = run({EVE: calls(-1, limit=240)}, options=txo(*CALL, bid=0, ask=215))
    assert got(result) == [(-1, 240)]


@pytest.mark.parametrize(
    ("bid", "ask", "fills"),
    [(100, 320, []), (100, 215, []), (170, 178, [(-1, 170)])],
)
def test_a_wide_closing_quote_alone_sets_no_stop_off(bid, ask, fills):
    data = txo(200, 260, 190, 210, bid=bid, ask=ask)
    assert got(run({EVE: calls(-1, stop=180)}, options=data)) == fills


def test_a_stop_at_the_close_fills_no_better_than_the_trade_that_set_it_off():
    data = txo(200, 260, 150, 160, bid=170, ask=178)
    assert got(run({EVE: calls(-1, stop=180, at="close")}, options=data)) == [(-1, 160)]


def test_a_closing_quote_improves_a_limit_only_if_it_was_not_resting():
    data = txo(200, 260, 190, 210, bid=160, ask=170)
    assert got(run({EVE: calls(limit=180)}, options=data)) == [(1, 180)]
    assert got(run({EVE: calls(limit=180, at="close")}, options=data)) == [(1, 170)]
    assert got(run({EVE: calls(limit=170, at="close")}, options=data)) == [(1, 170)]


@pytest.mark.parametrize(("last", "fills"), [("13:29:59", []), ("13:30:00", [(1, 20_011)])])
def test_on_ticks_the_close_is_a_trade_of_the_last_quarter_hour(last, fills):
    data = ticks(("2024-03-05 09:00", CALM, 5), (f"2024-03-05 {last}", 20_010, 5))
    assert got(run({("trade", 0): trade(at="close")}, ticks=data)) == fills


def test_the_indexs_close_is_gone_once_the_futures_have_traded_on():
    tables = {"index": index([CALM] * 2), "ticks": ticks(("2024-03-05 13:40", 20_100, 5))}
    assert got(run({"trade": trade("TAIEX", at="close")}, **tables)) == []


def test_two_ranges_were_never_there_together():
    order = pair("TX", "MTX", limit=[19_980, 20_020])
    assert got(run({EVE: order}, futures=[tx(*DAY), tx(*DAY, product="MTX")])) == []
    tables = {"bars": [minutes(DAY), minutes(DAY, product="MTX")]}
    assert got(run({FIRST_BAR: order}, **tables)) == []


@pytest.mark.parametrize(
    ("volume", "how", "prices"),
    [
        (100, {}, (20_001, 19_999)),
        (99, {}, (20_011, 20_009)),
        (99, {"at": "open"}, (20_011, 20_009)),
        (1_000, {"limit": [20_050, 19_900]}, (20_001, 19_999)),
        (999, {"limit": [20_050, 19_900]}, (20_011, 20_009)),
    ],
)
def test_only_busy_futures_open_together(volume, how, prices):
    futures = [tx(*DAY), tx(*DAY, product="MTX", volume=volume, settlement=20_010)]
    assert got(run({EVE: pair("TX", "MTX", **how)}, futures=futures)) == [
        (1, prices[0]),
        (-1, prices[1]),
    ]


@pytest.mark.parametrize("when", [None, "open"])
def test_a_spread_of_options_waits_for_the_closing_quotes(when):
    options = [txo(*CALL, bid=205, ask=215), txo(*CALL, strike=20_100, bid=155, ask=165)]
    result = run({EVE: calls([1, -1], at=when, all_or_none=True)}, options=options)
    assert got(result) == [(1, 215), (-1, 155)]


def option_bars(volume=500):
    terms = {"calm": 200, "product": "TXO", "right": "C", "volume": volume}
    return [minutes(CALL, strike=strike, **terms) for strike in (CALM, 20_100)]


@pytest.mark.parametrize(
    ("volume", "how", "fills"),
    [
        (50, {}, [(1, 261), (-1, 149)]),
        (100, {"limit": [300, 100]}, [(1, 261), (-1, 149)]),
        (99, {"limit": [300, 100]}, []),
    ],
)
def test_on_bars_a_spread_of_options_gets_the_worst_prices(volume, how, fills):
    steps = {FIRST_BAR: calls([1, -1], all_or_none=True, **how)}
    assert got(run(steps, bars=option_bars(volume))) == fills


@pytest.mark.parametrize(
    ("volume", "how", "fills"),
    [
        (10, {}, [(1, 20_011), (-1, 20_009)]),
        (9, {}, []),
        (500, {"limit": [20_500, 19_500]}, []),
    ],
)
def test_a_spread_placed_within_a_bar_needs_busy_closes(volume, how, fills):
    steps = {FIRST_BAR: at(time(9, 0, 30), pair("TX", "MTX", **how))}
    assert got(run(steps, bars=[minutes(DAY), minutes(DAY, product="MTX", volume=volume)])) == fills


def test_on_ticks_a_spread_needs_one_timestamp():
    mini = seconds(CALM, 20_004, 20_007, product="MTX").drop(index=1)
    result = run({("trade", 1): pair("TX", "MTX")}, ticks=[seconds(CALM, 20_003, 20_005), mini])
    assert got(result) == [(1, 20_006), (-1, 20_006)]


def test_legs_that_fill_apart_are_counted():
    options = [txo(*CALL), txo(*CALL, strike=20_100, volume=0)]
    assert warned(run({EVE: calls([1, -1])}, options=options), "did not fill together") == 1
    options = [txo(*CALL), txo(*CALL, strike=20_100)]
    assert not warned(run({EVE: calls([1, -1])}, options=options), "did not fill together")


def fading(price, strike=21_000, volume=0):
    """It trades at 30 on the 4th, and has no bid on the 5th."""
    prices = {"bid": [29, 0], "ask": [30, price + 1], "settlement": [30, price]}
    return option([30, price], strike, "C", volume=[500, volume], **prices)


@pytest.mark.parametrize(("worth", "fills"), [(4.2, [(-1, 0)]), (4.3, [])])
def test_a_worthless_long_with_no_bid_is_given_away(worth, fills):
    result = run({("open", 0): calls(), EVE: close_all}, options=fading(worth))
    assert got(result) == [(1, 30), *fills]
    assert warned(result, "given away") == len(fills)


@pytest.mark.parametrize("order", [calls(-2), calls(-1, limit=3), calls(-1, stop=0.1)])
def test_only_a_plain_sale_of_what_is_held_is_given_away(order):
    assert got(run({("open", 0): calls(), EVE: order}, options=fading(1))) == [(1, 30)]


def test_it_is_given_away_at_the_close_though_it_traded_that_day():
    steps = {("open", 0): calls(), EVE: lambda s, m: s.close(at="close")}
    assert got(run(steps, options=fading(1, volume=50))) == [(1, 30), (-1, 0)]


def test_closing_some_books_leaves_the_others():
    def step(s, m):
        books = s.open_books(["a", "b", "c"])
        s.buy(m.chain("TX"), book=books)
        s.close(books[1:])

    assert play(market(futures=future([CALM])), {EVE: step}).positions["book"].tolist() == ["a"]


def test_a_cheap_option_that_has_a_bid_is_sold_as_its_volume_allows():
    data = option([30, 2], 21_000, "C", volume=[500, 10], bid=[29, 1], ask=[30, 3])
    result = run({("open", 0): calls(3), EVE: close_all}, options=data)
    assert got(result) == [(3, 30), (-1, 1.9)]


def test_a_worthless_wing_does_not_hold_up_its_spread():
    options = [txo(*CALL, bid=205, ask=215), fading(1)]
    steps = {("open", 0): calls([-1, 1]), EVE: lambda s, m: s.close(all_or_none=True)}
    assert got(run(steps, options=options))[2:] == [(1, 215), (-1, 0)]


def test_a_worthless_wing_is_given_away_on_ticks():
    terms = {"product": "TXO", "right": "C"}
    prints = [seconds(200, 200, 210, strike=CALM, **terms), seconds(1, 1, strike=21_000, **terms)]
    steps = {("trade", 1): calls([-1, 1]), ("trade", 3): lambda s, m: s.close(all_or_none=True)}
    assert got(run(steps, ticks=prints))[2:] == [(1, 211), (-1, 0)]


def test_closing_again_keeps_the_orders_place():
    def step(s, m):
        if s.portfolio.positions():
            s.close()

    steps = {("trade", 0): trade(), "trade": step}
    result = run(steps, {"latency": 1.5}, ticks=seconds(*range(CALM, 20_008)))
    assert (got(result), len(result.orders)) == ([(1, 20_003), (-1, 20_003)], 2)


def test_closing_again_covers_what_was_added_meanwhile():
    def add(s, m):
        s.close(at="close")
        s.buy(m.chain("TX"), 2)

    steps = {
        ("trade", 0): trade(),
        ("trade", 1): add,
        ("trade", 2): lambda s, m: s.close(at="close"),
    }
    data = [seconds(*[CALM] * 3), ticks(("2024-03-05 13:45", 20_010, 50))]
    assert got(run(steps, ticks=data))[2:] == [(-3, 20_009)]


def test_closing_one_book_leaves_anothers_orders():
    def place(s, m):
        for book in "ab":
            s.buy(m.chain("TX"), limit=19_970, book=book)
        s.close("a")

    assert run({EVE: place}, futures=tx(*DAY)).fills["book"].tolist() == ["b"]


@pytest.mark.parametrize("fills", ["ideal", {"at_seen_price": True, "slippage_ticks": 0}])
def test_a_reversal_is_two_trades_that_share_its_fee(fills):
    steps = {("close", n): trade(lots=lots) for n, lots in enumerate((1, -3, 2))}
    data = market(futures=future([CALM, 20_010, 20_040]))
    trades = play(data, steps, fills=fills, costs={"commission": 10, "tax": 0}).trades
    assert trades["gross_pnl"].tolist() == [10 * 200, -2 * 30 * 200]
    assert trades["costs"].tolist() == pytest.approx([20, 40])


def test_turning_one_leg_of_a_book_is_no_new_trade():
    data = market(futures=[future([CALM, 20_010]), future([CALM] * 2, "MTX")])
    result = play(data, {EVE: each(trade(), trade("MTX")), ("close", 1): trade(lots=-3)})
    assert (len(result.trades), got(result)[2:]) == (0, [(-3, 20_010)])
    assert result.equity["realised"].iloc[-1] == 10 * 200


def test_turning_a_whole_spread_is_two_trades():
    data = market(options=[txo(*CALL), txo(*[190] * 4, strike=20_100)])
    result = play(data, {EVE: calls([1, -1]), ("close", 1): calls([-2, 2])})
    assert result.trades["gross_pnl"].tolist() == [(10 + 10) * 50]
    assert result.positions["quantity"].tolist() == [-1, 1]


class ReleasedStyle:
    """Knows only the fields that the release documented."""

    at_seen_price, latency, whole_lots = False, 0.0, True

    def match(self, legs):
        is_reached = (legs["limit"] >= np.fmin(legs["low"], legs["trade"])) | np.isnan(
            legs["limit"]
        )
        fills = ~np.isnan(legs["trade"]) & is_reached
        legs["filled"] = np.where(fills, legs["quantity"], 0)
        legs["price"] = np.fmin(legs["limit"], legs["trade"] + 7 * legs["tick"])


@pytest.mark.parametrize(("how", "price"), [({}, 20_007), ({"limit": 19_970}, 19_970)])
def test_a_fill_model_written_for_the_release(how, price):
    order = trade(**how)
    for steps, tables in (
        ({EVE: order}, {"futures": tx(*DAY)}),
        ({FIRST_BAR: order}, {"bars": minutes(DAY)}),
        ({("trade", 0): order}, {"ticks": seconds(CALM, CALM, 19_963)}),
    ):
        assert got(run(steps, ReleasedStyle(), **tables)) == [(1, price)]
