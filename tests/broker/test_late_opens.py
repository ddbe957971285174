"""A first trade of unknown time is news from later in the day."""

from datetime import time

import numpy as np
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
    read,
    run,
    seconds,
    tx,
    txo,
)
from tests.markets import bars, close_all, index, ticks, trade, warned

DAY = (CALM, 20_080, 19_950, 20_010)
DIP = trade(limit=19_970)
TABLES = {
    "futures": [tx(*DAY), tx(*DAY, product="MTX", volume=99)],
    "options": [txo(200, 260, 150, 210), txo(190, 240, 140, 180, right="P")],
    "index": index([CALM, 20_010], open=[CALM, 20_040]),
}
TOO_LATE = "cancelled on news"


def call(lots=1, **how):
    return lambda s, m: s.order(m.chain("TXO").calls, lots, **how)


def read_call(s, m):
    return m.chain("TXO").calls.open


def at(clock, step):
    return lambda s, m: s.schedule(lambda m: step(s, m), at=clock)


@pytest.mark.parametrize(
    "look",
    [
        read("TXO"),
        read("MTX"),
        lambda s, m: m.chain("TXO").mark,
        lambda s, m: m.chain("TXO").traded,
        lambda s, m: m.chain("TXO").iv,
        lambda s, m: m.chain("TXO").at_delta(0.5),
        lambda s, m: m.chain("TXO").to_frame(),
        lambda s, m: m.chain("TXO").surface_inputs(),
        lambda s, m: m.chain("MTX").forward,
        lambda s, m: s.portfolio.capital_for(m.chain("TXO")),
    ],
)
def test_whoever_reads_a_late_open_meets_only_the_close(look):
    assert got(run({OPEN: each(look, DIP)}, margin="taifex", **TABLES)) == []


@pytest.mark.parametrize(
    "look",
    [
        lambda s, m: s.portfolio.equity,
        lambda s, m: s.portfolio.pnl(),
        lambda s, m: s.portfolio.margin,
        lambda s, m: s.portfolio.positions().unrealised,
        lambda s, m: s.portfolio.positions().total("delta"),
        lambda s, m: s.portfolio.positions().to_frame(),
    ],
)
def test_the_value_of_a_held_option_is_such_news(look):
    steps = {("open", 0): call(), OPEN: each(look, DIP)}
    assert got(run(steps, margin="taifex", **TABLES)) == [(1, 201)]


@pytest.mark.parametrize(
    "look",
    [
        read("TX"),
        read("TAIEX"),
        lambda s, m: m.spot("TXO"),
        lambda s, m: m.chain("TXO").strike,
        lambda s, m: m.history(m.chain("TXO")[0]),
        lambda s, m: s.portfolio.is_flat,
    ],
)
def test_other_reading_and_the_brokers_own_cost_nothing(look):
    steps = {("open", 0): call(), OPEN: each(look, DIP)}
    assert got(run(steps, margin="taifex", **TABLES)) == [(1, 201), (1, 19_970)]


def test_an_order_placed_before_the_reading_keeps_the_range():
    assert got(run({OPEN: each(DIP, read("TXO"))}, **TABLES)) == [(1, 19_970)]


def test_the_news_is_forgotten_by_the_next_day():
    assert got(run({("open", 0): read("TXO"), OPEN: DIP}, **TABLES)) == [(1, 19_970)]


def test_one_option_can_be_traded_on_its_own_open():
    assert got(run({OPEN: each(read_call, call(limit=180))}, **TABLES)) == [(1, 180)]
    assert got(run({OPEN: each(read("TXO"), call(limit=180))}, **TABLES)) == []


def test_an_order_tried_against_a_late_open_is_news_too():
    assert got(run({EVE: call(), OPEN: DIP}, **TABLES)) == [(1, 201)]


@pytest.mark.parametrize(("close", "price"), [(20_010, 19_969), (19_955, 19_954)])
def test_a_protective_stop_works_after_the_news_and_cannot_gain(close, price):
    steps = {EVE: trade(), OPEN: each(read("TXO"), trade(lots=-1, stop=19_970))}
    result = run(steps, **TABLES | {"futures": tx(*DAY[:3], close)})
    assert got(result) == [(1, 20_001), (-1, price)]


def test_nor_can_it_gain_on_the_settlement_price():
    steps = {EVE: trade(), OPEN: each(read("TXO"), trade(lots=-1, stop=19_970))}
    result = run(steps, **TABLES | {"futures": tx(*DAY, settlement=[CALM, 19_960])})
    assert got(result) == [(1, 20_001), (-1, 19_959)]


def test_a_stop_that_opens_a_position_has_no_such_right():
    assert got(run({OPEN: each(read("TXO"), trade(lots=-1, stop=19_970))}, **TABLES)) == []


def test_a_cancellation_after_the_news_comes_too_late():
    left = []
    look = each(read("TXO"), cancel, lambda s, m: left.extend(s.portfolio.orders))
    result = run({EVE: DIP, OPEN: look}, **TABLES)
    assert (got(result), left, warned(result, TOO_LATE)) == ([(1, 19_970)], [], 1)
    assert result.orders["unfilled"].tolist() == [0]
    assert got(run({EVE: DIP, OPEN: each(read("TX"), cancel)}, **TABLES)) == []


def test_a_late_cancellation_that_the_range_misses_stands():
    result = run({EVE: trade(limit=19_000), OPEN: each(read("TXO"), cancel)}, **TABLES)
    assert (got(result), result.orders["unfilled"].tolist()) == ([], [1])
    assert result.orders["reason"].tolist() == ["the strategy cancelled it"]


@pytest.mark.parametrize(("lots", "rest"), [(2, []), (5, [(3, 20_011)])])
def test_what_replaced_it_is_cut_by_as_much(lots, rest):
    steps = {EVE: trade(lots=2, limit=19_970), OPEN: each(read("TXO"), cancel, trade(lots=lots))}
    result = run(steps, **TABLES)
    assert got(result) == [(2, 19_970), *rest]
    assert result.orders["unfilled"].tolist() == [0, 2]


def test_an_order_on_the_other_side_is_no_replacement():
    steps = {EVE: DIP, OPEN: each(read("TXO"), cancel, trade(lots=-1))}
    assert got(run(steps, **TABLES)) == [(1, 19_970), (-1, 20_009)]


def test_closing_after_the_news_does_not_sell_twice():
    steps = {
        ("open", 0): trade(),
        EVE: trade(lots=-1, stop=19_970),
        OPEN: each(read("TXO"), close_all),
    }
    assert got(run(steps, **TABLES)) == [(1, 20_001), (-1, 19_969)]


def test_a_bracket_leaves_once_whatever_was_read():
    bracket = each(trade(lots=-1, limit=20_040), trade(lots=-1, stop=19_970))
    steps = {("open", 0): trade(), EVE: bracket, OPEN: read("TXO"), ("fill", 1): cancel}
    assert got(run(steps, **TABLES)) == [(1, 20_001), (-1, 19_969)]


def test_a_limit_that_the_first_trade_went_through_cannot_be_cancelled_on_seeing_it():
    steps = {EVE: call(limit=180), OPEN: each(read_call, cancel)}
    assert got(run(steps, options=txo(150, 220, 140, 160))) == [(1, 180)]


def test_the_index_opens_at_nine():
    seen = []

    def look(s, m):
        seen.append(m.spot("TXO"))

    run({OPEN: each(look, at(time(8, 59), look), at(time(9), look))}, **TABLES)
    assert seen == [CALM, CALM, 20_040]


def test_the_indexs_open_is_news_for_a_futures_row():
    steps = {EVE: DIP, OPEN: at(time(9), each(lambda s, m: m.spot("TX"), cancel))}
    assert got(run(steps, **TABLES)) == [(1, 19_970)]


def test_an_order_for_the_index_waits_for_its_open():
    result = run({EVE: trade("TAIEX", at="open")}, {"slippage_ticks": 0}, **TABLES)
    assert (got(result), result.fills["time"].dt.hour.tolist()) == ([(1, 20_040)], [9])


def test_with_prints_a_late_open_is_hidden_until_the_close():
    seen = []
    steps = {EVE: call(), OPEN: lambda s, m: seen.extend(m.chain("TXO").open)}
    result = run(steps, options=txo(220, 260, 150, 210), ticks=seconds(CALM))
    assert np.isnan(seen).tolist() == [True]
    assert (got(result), result.fills["time"].dt.hour.tolist()) == ([(1, 221)], [13])


def test_a_print_is_news_for_a_contract_that_has_only_a_row():
    tables = {"futures": tx(*DAY), "ticks": seconds(CALM, product="MTX")}
    assert got(run({EVE: DIP, "trade": cancel}, **tables)) == [(1, 19_970)]
    assert got(run({"trade": DIP}, **tables)) == []


def test_a_long_bar_cannot_be_left_on_a_short_bars_news():
    ends = ("2024-03-05 08:55", "2024-03-05 09:05")
    long = bars((ends[0], *[CALM] * 4), (ends[1], *DAY))
    tables = {"bars": [long, minutes(DAY, product="MTX")]}
    assert got(run({FIRST_BAR: DIP, ("bar", 2): cancel}, **tables)) == [(1, 19_970)]
    assert got(run({("bar", 2): DIP}, **tables)) == []


def test_a_cancellation_at_a_bars_end_is_in_time_for_the_next():
    tables = {"bars": minutes((CALM,) * 4, DAY)}
    assert got(run({FIRST_BAR: DIP, ("bar", 1): cancel}, **tables)) == []


@pytest.mark.parametrize(("product", "fills"), [("TXO", []), ("MTX", [(1, 19_970)])])
def test_an_options_first_trade_in_a_bar_is_news(product, fills):
    terms = {"strike": CALM, "right": "C"} if product == "TXO" else {}
    other = minutes((200,) * 4, calm=200, product=product, **terms)
    steps = {FIRST_BAR: trade(product), FIRST_FILL: DIP}
    assert got(run(steps, bars=[minutes(DAY), other])) == [(1, 201), *fills]


@pytest.mark.parametrize(("clock", "fills"), [("13:00", []), ("13:44", [(1, 20_001)])])
def test_an_order_for_the_close_cannot_be_cancelled_after_its_price(clock, fills):
    data = ticks(*[(f"2024-03-05 {t}", CALM, 5) for t in ("09:00", "13:40")])
    steps = {"open": each(at(time(10), trade(at="close")), at(time.fromisoformat(clock), cancel))}
    assert got(run(steps, ticks=data)) == fills
