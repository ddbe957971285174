"""Prices are written for a buyer, as points from 20,000, and mirrored for a seller."""

from datetime import time

import pytest

from tests.broker.sketches import (
    CALM,
    EVE,
    FIRST_BAR,
    FIRST_FILL,
    OPEN,
    cancel,
    each,
    got,
    minutes,
    run,
    seconds,
    tx,
    txo,
)
from tests.markets import future, index, trade, warned


class Side:
    def __init__(self, sign):
        self.sign = sign

    def price(self, points):
        return CALM + self.sign * points

    def range(self, *points):
        first, one, other, last = map(self.price, points)
        return first, max(one, other), min(one, other), last

    def order(self, lots=1, product="TX", **how):
        prices = {name: self.price(how[name]) for name in ("limit", "stop") if name in how}
        return trade(product, self.sign * lots, **how | prices)

    def fills(self, result):
        return [(self.sign * lots, self.sign * (price - CALM)) for lots, price in got(result)]

    def play(self, form, points, first, steps=None, volume=50_000, **settings):
        """`first` is placed before a row or a bar with this open, high, low and close."""
        prices, steps = self.range(*points), steps or {}
        if form == "row":
            data = {"futures": tx(*prices, volume=volume)}
        else:
            data = {"bars": minutes(prices, volume=volume)}
        result = run({EVE if form == "row" else FIRST_BAR: first, **steps}, **data, **settings)
        return self.fills(result)


@pytest.fixture(params=[1, -1], ids=["buyer", "seller"])
def side(request):
    return Side(request.param)


@pytest.fixture(params=["row", "bar"])
def form(request):
    return request.param


@pytest.mark.parametrize(
    ("how", "price"),
    [
        ({"limit": -30}, -30),
        ({"limit": -30.4}, -31),
        ({"limit": -49}, -49),
        ({"limit": -50}, None),
        ({"limit": -49.5}, None),
        ({"limit": 500}, 1),
        ({"stop": 30}, 31),
        ({"stop": 30.4}, 32),
        ({"stop": 80}, 81),
        ({"stop": 80.1}, None),
        ({"stop": -20}, 1),
    ],
)
def test_an_order_that_was_there_before_the_range(side, form, how, price):
    assert side.play(form, (0, 80, -50, 10), side.order(**how)) == [(1, price)] * bool(price)


def test_a_gap_through_a_stop_fills_at_the_open(side, form):
    assert side.play(form, (60, 80, 20, 25), side.order(stop=30)) == [(1, 61)]


def test_only_an_opening_auction_improves_a_resting_limit(side):
    order, gap = side.order(limit=-30), (-60, -40, -70, -50)
    assert side.play("row", gap, order) == [(1, -59)]
    assert side.play("bar", gap, order) == [(1, -30)]


@pytest.mark.parametrize(
    ("prints", "how", "price"),
    [
        ((0, -5, -40), {"limit": -10}, -10),
        ((0, -10, -10), {"limit": -10}, None),
        ((0, 3, -40), {"limit": 20}, 4),
        ((0, 30, -40), {"limit": 20}, 20),  # it came to rest when the market left it behind
        ((0, 5, 40, 12), {"stop": 10}, 41),
        ((0, 10), {"stop": 10}, 11),
        ((0, 9), {"stop": 10}, None),
    ],
)
def test_limits_and_stops_on_ticks(side, prints, how, price):
    result = run({("trade", 0): side.order(**how)}, ticks=seconds(*map(side.price, prints)))
    assert side.fills(result) == [(1, price)] * bool(price)


def test_a_limit_from_the_night_gets_the_opening_auction_on_ticks(side):
    data = {"futures": future([CALM]), "ticks": seconds(side.price(-60))}
    assert side.fills(run({EVE: side.order(limit=-30)}, **data)) == [(1, -59)]


@pytest.mark.parametrize(
    ("lots", "price"),
    # The range is 200. At 50 lots its share is a tenth, so the stop at 30 is passed within 20.
    [(1_000, 31), (800, 35), (50, 50), (10, 75), (9, 151)],
)
def test_a_thinner_future_jumps_further_over_a_stop(side, form, lots, price):
    assert side.play(form, (0, 150, -50, 10), side.order(stop=30), volume=lots) == [(1, price)]


@pytest.mark.parametrize(
    ("prices", "lots", "price"),
    [
        ((200, 300, 180, 220), 100, 301),
        ((200, 300, 180, 220), 400, 270),  # half of the range of 120
        ((200, 300, 200, 300), 10_000, 301),  # it may have had those two prices alone
    ],
)
def test_an_option_jumps_over_a_stop(prices, lots, price):
    result = run({EVE: trade("TXO", stop=210)}, options=txo(*prices, volume=lots))
    assert got(result) == [(1, price)]


def test_a_jump_lands_on_the_wider_tick_of_a_higher_band():
    data = txo(480, 600, 478, 490, calm=480, volume=400)
    ((_, price),) = got(run({EVE: trade("TXO", stop=490)}, options=data))
    assert price % 5 == 0 and 490 + 60 <= price <= 490 + 61 + 5


def test_slippage_lands_on_the_wider_tick_of_a_higher_band():
    result = run({EVE: trade("TXO")}, {"slippage_ticks": 3}, options=txo(*[499] * 4))
    assert got(result) == [(1, 505)]


def test_a_sale_slips_by_the_tick_below_a_bands_edge():
    assert got(run({EVE: trade("TXO", -1)}, options=txo(*[500] * 4))) == [(-1, 499)]


def test_slippage_never_takes_a_sale_to_nothing():
    result = run({EVE: trade("TXO", -1)}, options=txo(*[0.1] * 4, calm=0.1))
    assert got(result) == [(-1, 0.1)]


@pytest.mark.parametrize(("prices", "price"), [((150, 220, 140, 210), 180), ((150,) * 4, 150)])
def test_an_options_first_trade_is_no_auction(prices, price):
    assert got(run({EVE: trade("TXO", limit=180)}, options=txo(*prices))) == [(1, price)]


@pytest.mark.parametrize(
    ("points", "how", "price"),
    [
        ((0, 80, -50, 10), {"limit": -30}, -30),
        ((0, 80, 0, 10), {"limit": 1}, None),  # the open was the low, and it is gone
        ((0, 80, 0, 10), {"limit": 20}, 20),
        ((0, 80, 0, 0), {"limit": 90}, 80),
        ((0, 80, -50, 10), {"stop": 30}, 31),
        ((0, 80, -50, 10), {"stop": -20}, 11),  # already through: a market order
    ],
)
def test_an_order_placed_at_the_open_gets_what_came_after_it(side, points, how, price):
    result = run({OPEN: side.order(**how)}, futures=tx(*side.range(*points)))
    assert side.fills(result) == [(1, price)] * bool(price)


@pytest.mark.parametrize(
    ("how", "price"), [({"limit": -30}, None), ({"stop": 30}, None), ({"stop": 5}, 11)]
)
def test_an_order_placed_during_the_session_meets_only_the_close(side, how, price):
    steps = {OPEN: lambda s, m: s.schedule(lambda m: side.order(**how)(s, m), at=time(10))}
    result = run(steps, futures=tx(*side.range(0, 80, -50, 10)))
    assert side.fills(result) == [(1, price)] * bool(price)


def test_latency_keeps_an_order_placed_at_the_open_from_the_range(side):
    data = tx(*side.range(0, 80, -50, 10))
    assert got(run({OPEN: side.order(limit=-30)}, {"latency": 1}, futures=data)) == []


@pytest.mark.parametrize(("entry", "price"), [({}, 1), ({"limit": -10}, -10)])
def test_a_stop_placed_at_its_entrys_fill_protects_at_once(side, form, entry, price):
    steps = {FIRST_FILL: side.order(-1, stop=-30)}
    fills = side.play(form, (0, 80, -50, 70), side.order(**entry), steps)
    assert fills == [(1, price), (-1, -31)]


@pytest.mark.parametrize(("close", "price"), [(70, -31), (-45, -46)])
def test_with_latency_it_gets_the_worse_of_its_price_and_the_close(side, close, price):
    steps = {FIRST_FILL: side.order(-1, stop=-30)}
    fills = side.play("row", (0, 80, -50, close), side.order(), steps, fills={"latency": 1})
    assert fills == [(1, 1), (-1, price)]


def test_with_latency_it_still_protects_on_bars(side):
    data = minutes(*(side.range(*bar) for bar in [(0,) * 4, (0,) * 4, (0, 80, -50, 70)]))
    steps = {FIRST_BAR: side.order(), FIRST_FILL: side.order(-1, stop=-30)}
    assert side.fills(run(steps, {"latency": 1}, bars=data)) == [(1, 1), (-1, -31)]


def test_a_low_that_was_the_open_does_not_stop_a_later_entry(side, form):
    steps = {FIRST_FILL: side.order(-1, stop=10)}
    assert side.play(form, (0, 80, 0, 70), side.order(stop=30), steps) == [(1, 31)]


@pytest.mark.parametrize(("close", "target"), [(-20, []), (60, [(-1, 40)])])
def test_a_target_gets_only_what_must_have_followed_its_entry(side, form, close, target):
    steps = {FIRST_FILL: side.order(-1, limit=40)}
    fills = side.play(form, (0, 80, -50, close), side.order(limit=-30), steps)
    assert fills == [(1, -30), *target]


@pytest.mark.parametrize("close", [-40, 0, 70])
@pytest.mark.parametrize("listed", [1, -1], ids=["target first", "stop first"])
def test_the_stop_of_a_bracket_comes_before_its_target(side, form, close, listed):
    bracket = each(*[side.order(-1, limit=40), side.order(-1, stop=-30)][::listed])
    steps = {FIRST_FILL: bracket, ("fill", 1): cancel}
    assert side.play(form, (0, 80, -50, close), side.order(), steps) == [(1, 1), (-1, -31)]


def test_a_thin_options_bracket_leaves_once():
    bracket = each(trade("TXO", -1, limit=240), trade("TXO", -1, stop=170))
    steps = {EVE: trade("TXO"), FIRST_FILL: bracket, ("fill", 1): cancel}
    assert got(run(steps, options=txo(200, 260, 150, 210, volume=50))) == [(1, 201), (-1, 149)]


def test_a_stop_protects_an_entry_in_the_index():
    data = index([CALM, 20_070], open=CALM, high=[CALM, 20_080], low=[CALM, 19_950])
    steps = {EVE: trade("TAIEX"), FIRST_FILL: trade("TAIEX", -1, stop=19_970)}
    assert got(run(steps, {"slippage_ticks": 0}, index=data)) == [(1, CALM), (-1, 19_970)]


def test_a_stop_protects_an_entry_that_answered_another_fill(side, form):
    steps = {FIRST_FILL: side.order(limit=-10), ("fill", 1): side.order(-2, stop=-30)}
    fills = side.play(form, (0, 80, -50, 70), side.order(limit=-5), steps)
    assert fills == [(1, -5), (1, -10), (-2, -31)]


def test_an_order_placed_in_the_range_takes_its_turn_before_a_deeper_one(side, form):
    ladder = each(side.order(limit=-5), side.order(limit=-40))
    steps = {FIRST_FILL: side.order(limit=-20), ("fill", 1): cancel}
    assert side.play(form, (0, 80, -50, 70), ladder, steps) == [(1, -5), (1, -20)]


def test_the_nearer_rung_of_a_ladder_comes_first(side, form):
    ladder = each(*(side.order(limit=points) for points in (-40, -10, -20)))
    assert side.play(form, (0, 80, -50, 70), ladder) == [(1, -10), (1, -20), (1, -40)]
    assert side.play(form, (0, 80, -50, 70), ladder, {"fill": cancel}) == [(1, -10)]


def test_futures_on_one_index_take_their_turns_together(side):
    prices = side.range(0, 80, -50, 70)
    orders = each(side.order(limit=-40), side.order(product="MTX", limit=-10))
    result = run({EVE: orders}, futures=[tx(*prices), tx(*prices, product="MTX")])
    assert side.fills(result) == [(1, -10), (1, -40)]


def test_on_fill_is_shown_its_own_price_and_not_the_close(side, form):
    seen = []
    look = {"fill": lambda s, m: seen.append((m.chain("TX").price[0], s.portfolio.pnl()))}
    side.play(form, (0, 80, -50, 70), side.order(limit=-30), look)
    assert seen == [(side.price(-30), 0)]


def test_a_locked_close_does_not_undo_an_earlier_fill(side):
    locks = (0, 2_000, -50, 2_000)
    assert side.play("row", locks, side.order(limit=-30)) == [(1, -30)]
    assert side.play("row", locks, side.order(stop=30)) == [(1, 31)]
    assert side.play("row", locks, side.order(at="close")) == []


def test_slippage_stops_at_the_price_limit(side):
    fills = side.play("row", (1_999, 1_999, 0, 0), side.order(), fills={"slippage_ticks": 3})
    assert fills == [(1, 2_000)]


def test_a_stop_in_the_index_keeps_its_fraction_and_is_not_jumped():
    data = index([CALM, 20_010], open=CALM, high=[CALM, 20_080], low=[CALM, 19_950])
    result = run({EVE: trade("TAIEX", 0.5, stop=20_030.005)}, {"slippage_ticks": 0}, index=data)
    assert got(result) == [(0.5, pytest.approx(20_030.005, abs=1e-6))]


def test_what_a_stop_leaves_unfilled_is_a_market_order():
    data = seconds(CALM, 20_020, 19_990, volume=1)
    assert got(run({("trade", 0): trade(lots=2, stop=20_010)}, ticks=data)) == [
        (1, 20_021),
        (1, 19_991),
    ]


def test_a_stop_set_off_in_one_bar_goes_on_in_the_next():
    data = minutes((CALM, 20_080, CALM, CALM), (19_900,) * 4, volume=1_000)
    result = run({FIRST_BAR: trade(lots=150, stop=20_030)}, bars=data)
    assert got(result) == [(100, 20_031), (50, 19_901)]


def test_data_with_no_volume_is_not_capped_and_says_so():
    result = run({EVE: trade(lots=9_999)}, futures=tx(*[CALM] * 4).drop(columns="volume"))
    assert got(result) == [(9_999, 20_001)]
    assert warned(result, "the data has no volume") == 1


def test_legs_of_one_order_share_a_contracts_cap():
    steps = {EVE: lambda s, m: s.buy(m.chain("TX"), 8, book=s.open_books(["a", "b"]))}
    assert got(run(steps, futures=tx(*[CALM] * 4, volume=100))) == [(8, 20_001), (2, 20_001)]
