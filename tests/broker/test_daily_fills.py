import numpy as np
import pytest

from backtester import StrategyError
from tests.markets import close_all, filled, future, index, market, option, play, trade, warned

DAYS = future(
    [100, 112, 121], open=[99, 110, 120], high=[101, 115, 125], low=[98, 105, 118], volume=50
).pipe(lambda f: f.assign(**{c: f[c] + 10_000 for c in ("open", "high", "low", "close")}))


def fills_of(steps, data=DAYS, fills="realistic", **settings):
    return filled(play(market(futures=data), steps, fills=fills, **settings))


@pytest.mark.parametrize(
    ("hook", "fills", "how", "expected"),
    [
        ("close", "ideal", {}, (4, 1, 10_100)),
        ("open", "ideal", {}, (4, 1, 10_099)),
        ("close", "ideal", {"at": "open"}, (5, 1, 10_110)),
        ("close", "ideal", {"at": "close"}, (5, 1, 10_112)),
        ("open", "ideal", {"at": "close"}, (4, 1, 10_100)),
        ("open", "ideal", {"at": "open"}, (5, 1, 10_110)),
        ("close", "realistic", {}, (5, 1, 10_111)),
        ("open", "realistic", {}, (4, 1, 10_101)),
        ("close", {"slippage_ticks": 3}, {}, (5, 1, 10_113)),
        ("close", {"at_seen_price": True}, {}, (4, 1, 10_101)),
    ],
)
def test_when_a_market_order_fills(hook, fills, how, expected):
    assert fills_of({(hook, 0): trade(**how)}, fills=fills) == [expected]


@pytest.mark.parametrize(
    ("lots", "how", "price"),
    [
        (1, {"limit": 10_114}, 10_111),  # opens below the limit
        (1, {"limit": 10_107}, 10_107),
        (1, {"limit": 10_105}, None),  # only touched
        (-1, {"limit": 10_114}, 10_114),
        (-1, {"limit": 10_116}, None),
        (1, {"stop": 10_104}, 10_111),  # gaps through the stop
        (1, {"stop": 10_114}, 10_115),
        (1, {"stop": 10_116}, None),
        (-1, {"stop": 10_106}, 10_105),
    ],
)
def test_limits_and_stops(lots, how, price):
    expected = [] if price is None else [(5, lots, price)]
    assert fills_of({("close", 0): trade(lots=lots, **how)}) == expected


def test_an_ideal_limit_fills_on_a_touch():
    steps = {("close", 0): trade(lots=-1, limit=10_115)}
    assert fills_of(steps, fills="ideal") == [(5, -1, 10_115)]


def test_an_order_lapses_after_its_day_unless_told_to_stay():
    result = play(
        market(futures=DAYS), {("close", 0): trade(lots=-1, limit=10_122)}, fills="realistic"
    )
    ((_, order),) = result.script.seen("unfilled")
    assert (order.status, order.reason) == (
        "unfilled",
        "the market did not reach the limit or stop",
    )
    assert result.orders[["unfilled", "reason"]].to_numpy().tolist() == [[-1, order.reason]]
    staying = {("close", 0): trade(lots=-1, limit=10_122, until_filled=True)}
    assert fills_of(staying) == [(6, -1, 10_122)]


def test_a_limit_order_with_no_new_data_does_not_fill():
    data = market(futures=future([100, None, None, 90]), index=index([100] * 4))
    result = play(data, {("close", 0): trade(limit=105)}, fills="realistic")
    assert result.fills.empty
    assert warned(result, "no trade") == 1


def test_cancel():
    steps = {("close", 0): lambda s, m: s.cancel(s.buy(m.chain("TX")))}
    result = play(market(futures=DAYS), steps, fills="realistic")
    assert result.fills.empty
    assert result.orders["reason"].tolist() == ["the strategy cancelled it"]


def test_all_orders_share_a_tenth_of_the_volume():
    def two_orders(s, m):
        s.buy(m.chain("TX"), [2, 2], book=s.open_books(["a", "b"]))
        s.buy(m.chain("TX"), 4, until_filled=True)

    assert [fill[:2] for fill in fills_of({("close", 0): two_orders})] == [
        (5, 2),
        (5, 2),
        (5, 1),
        (6, 3),
    ]


def test_the_close_fills_at_the_bid_or_ask():
    quoted = DAYS.assign(bid=10_090, ask=10_130)
    steps = {("open", 0): trade(at="close"), ("open", 1): trade(lots=-1, at="close")}
    assert fills_of(steps, quoted) == [(4, 1, 10_130), (5, -1, 10_090)]


def test_slippage_follows_the_tick_table():
    data = market(options=option([50, 50, 50], 20_000, "C"), index=index([20_000] * 3))
    steps = {("close", 0): trade("TXO"), ("close", 1): close_all}
    assert filled(play(data, steps, fills="realistic")) == [(5, 1, 51), (6, -1, 49.5)]


def test_nothing_fills_on_an_untraded_day_without_opting_in():
    quiet = DAYS.assign(volume=[50, 0, 50], bid=10_090, ask=10_130)
    assert fills_of({("close", 0): trade()}, quiet) == []
    assert fills_of({("close", 0): trade()}, quiet, {"untraded_quotes": True}) == [(5, 1, 10_130)]


def test_a_locked_limit_stops_one_side_only():
    locked = future([10_000, 9_000])
    assert fills_of({("close", 0): trade(lots=-1)}, locked) == []
    assert fills_of({("close", 0): trade(lots=1)}, locked) == [(5, 1, 9_001)]


def test_an_options_limit_is_a_share_of_the_index():
    data = market(options=option([100, 1_100], 10_000, "P"), index=index([10_000, 9_000]))
    result = play(data, {("close", 0): trade("TXO")}, fills="realistic")
    assert result.fills.empty
    assert warned(result, "locked limit-up") == 1


@pytest.mark.parametrize(("all_or_none", "count"), [(True, 0), (False, 1)])
def test_all_or_none(all_or_none, count):
    legs = [option([50, 50], 20_000, "C"), option([50, 50], 20_000, "P", volume=[9, 0])]
    steps = {("close", 0): trade("TXO", all_or_none=all_or_none)}
    assert len(play(market(options=legs), steps, fills="realistic").fills) == count


def test_a_spread_with_a_missing_part_is_not_sent():
    def spread(s, m):
        s.order({m.chain("TXO").calls: -1, m.chain("TXO").puts: 1})

    result = play(market(options=option([50], 20_000, "C")), {"close": spread})
    assert result.fills.empty
    assert warned(result, "found no contract") == 1


def test_night_rows_come_before_the_day_and_belong_to_it():
    night = future([10_050], days=["2024-03-11"], session="night", open=10_020)
    days = future([10_000, 10_100], days=["2024-03-08", "2024-03-11"], session="day")
    fills = play(market(futures=[days, night]), {("close", 0): trade()}, fills="realistic").fills
    assert [str(fills[c][0]) for c in ("time", "date", "price")] == [
        "2024-03-08 15:00:00+08:00",
        "2024-03-11 00:00:00",
        "10021.0",
    ]


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"lots": 0.5}, "not a whole number"),
        ({"lots": np.nan}, "the quantity is nan"),
        ({"book": 7}, "no book 7"),
        ({"at": "noon"}, "write at='open'"),
        ({"limit": 1, "trail": 2}, "takes no limit"),
        ({"limit": np.nan}, "above zero"),
    ],
)
def test_impossible_orders_are_errors(how, message):
    with pytest.raises(StrategyError, match=message):
        fills_of({"close": trade(**how)})


def test_a_stop_that_the_open_is_already_through_is_a_market_order():
    assert fills_of({("open", 1): trade(lots=-1, stop=10_114)}) == [(5, -1, 10_111)]


def test_the_mornings_open_does_not_stand_in_for_a_missing_close():
    data = DAYS.drop(columns="close").assign(settlement=10_150)
    assert fills_of({("open", 0): trade(at="close")}, data) == []


@pytest.mark.parametrize(("lots", "quote"), [(-1, {"bid": 999_999.99}), (1, {"ask": 0.01})])
def test_a_placeholder_for_a_market_order_is_no_closing_quote(lots, quote):
    steps = {("open", 0): trade(lots=lots, at="close")}
    assert fills_of(steps, DAYS.assign(volume=5_000, **quote)) == [(4, lots, 10_100 + lots)]


def test_real_files_have_no_such_quotes_left(market_data):
    from data_feeds import load

    futures = load(market_data / "taiwan-2002-2006" / "futures").futures
    assert 100 < futures["ask"].min() < futures["bid"].max() < 10_000
