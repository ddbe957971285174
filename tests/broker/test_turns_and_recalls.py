"""Whose turn comes first in a range, and how long a late cancellation goes on."""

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
    read,
    run,
    seconds,
    tx,
    txo,
)
from tests.markets import bars, ticks, trade

DAY = (CALM, 20_080, 19_950, 20_010)
CALL = (200, 260, 150, 210)


def at(clock, step):
    return lambda s, m: s.schedule(lambda m: step(s, m), at=clock)


@pytest.mark.parametrize("side", [1, -1])
def test_the_nearer_stop_comes_first(side):
    ladder = each(*(trade(lots=side, stop=CALM + side * points) for points in (40, 10, 20)))
    prices = [CALM + side * points for points in (11, 21, 41)]
    assert got(run({EVE: ladder}, futures=tx(*DAY))) == [(side, price) for price in prices]


def test_of_two_entries_the_worse_fills_and_can_cancel_the_other():
    entries = each(trade(stop=20_030), trade(lots=-1, stop=19_970))
    result = run({EVE: entries, FIRST_FILL: cancel}, futures=tx(*DAY))
    assert got(result) == [(-1, 19_969)]
    assert result.doubt_cases["against"].tolist() == [20_030]


def test_a_stop_that_arrives_after_a_bar_does_not_meet_it():
    calm = (CALM,) * 4
    steps = {FIRST_BAR: at(time(9, 0, 59), trade()), FIRST_FILL: trade(lots=-1, stop=19_970)}
    assert got(run(steps, {"latency": 1}, bars=minutes(calm, DAY, calm))) == [(1, 20_001)]


def test_yesterdays_sale_does_not_make_todays_entry_an_exit():
    steps = {
        ("open", 0): each(trade(), trade(lots=-1)),
        EVE: trade(lots=-1, limit=20_040),
        OPEN: each(read("TXO"), cancel),
    }
    assert got(run(steps, futures=tx(*DAY), options=txo(*CALL)))[2:] == [(-1, 20_040)]


def test_a_timers_order_knows_what_was_read_at_the_open():
    options = [txo(*CALL, volume=5), txo(*CALL, right="P")]
    buy = at(time(10), lambda s, m: s.buy(m.chain("TXO").calls))
    assert got(run({OPEN: buy}, options=options)) == [(1, 211)]
    assert got(run({OPEN: each(read("TXO"), buy)}, options=options)) == []


def test_an_order_that_filled_despite_its_cancellation_says_filled():
    steps = {EVE: trade("TXO", stop=210), "trade": cancel}
    result = run(steps, options=txo(220, 260, 150, 210), ticks=seconds(CALM))
    assert [order.status for _, order in result.script.seen("fill")] == ["filled"]


def test_a_late_cancellation_is_in_time_for_the_bar_after():
    rows = [("08:55", *[CALM] * 4), ("09:05", *[CALM] * 4), ("09:15", *DAY)]
    long = bars(*[(f"2024-03-05 {end}", *prices) for end, *prices in rows])
    steps = {FIRST_BAR: trade(limit=19_970), ("bar", 2): each(cancel, trade(limit=19_000))}
    assert got(run(steps, bars=[long, minutes(DAY, product="MTX")])) == []


def test_the_opening_auction_fills_before_on_open():
    data = ticks(("2024-03-04 09:00", CALM, 5), ("2024-03-05 08:45", 20_010, 5))
    hooks = [hook for hook, *_ in run({EVE: trade()}, ticks=data).script.log]
    assert [hook for hook in hooks if hook in ("open", "fill")] == ["open", "fill", "open"]


def test_a_trailing_stop_placed_at_the_open_follows_that_days_high():
    steps = {OPEN: trade(lots=-1, trail=100, until_filled=True)}
    days = [tx(CALM, 20_090, CALM, 20_050), tx(20_050, 20_050, 19_980, 20_000).iloc[1:]]
    days[1]["date"] += days[0]["date"].diff().iloc[1]
    assert got(run(steps, futures=days)) == [(-1, 19_989)]
