"""Margin is judged on what was known at the fill, and liquidation takes the next price."""

import pandas as pd
import pytest

from tests.broker.sketches import CALM, EVE, FIRST_BAR, OPEN, each, got, minutes, run, tx, txo
from tests.markets import bars, future, index, market, option, play, ticks, trade, warned

ONE = {"initial": 300_000, "maintenance": 230_000}
LEVELS = {"levels": {"TX": ONE, "MTX": {"initial": 75_000, "maintenance": 57_500}}}
NEAR_RUIN = "range passed the liquidation line"


def forced(result):
    fills = result.fills[result.fills["cause"] == "liquidation"]
    return list(zip(fills["time"].dt.strftime("%d %H:%M"), fills["price"], strict=True))


@pytest.mark.parametrize("close", [19_800, 20_200])
@pytest.mark.parametrize(("cash", "fills"), [(300_000, [(1, 19_970)]), (299_999, [])])
def test_the_close_does_not_decide_what_a_range_could_afford(close, cash, fills):
    day, order = (CALM, 20_200, 19_800, close), trade(limit=19_970)
    settings = {"margin": LEVELS, "cash": cash}
    assert got(run({EVE: order}, futures=tx(*day), **settings)) == fills
    assert got(run({OPEN: order}, futures=tx(*day), **settings)) == fills
    assert got(run({FIRST_BAR: order}, bars=minutes(day), **settings)) == fills


@pytest.mark.parametrize("close", [19_800, 20_200])
@pytest.mark.parametrize(("spare", "count"), [(0, 2), (-1, 1)])
def test_nor_does_the_close_of_what_is_held(close, spare, count):
    day = (CALM, 20_200, 19_800, close)
    orders = each(trade("MTX"), trade(limit=19_970))
    futures = [tx(*day), tx(*day, product="MTX")]
    result = run({EVE: orders}, futures=futures, margin=LEVELS, cash=375_000 + spare)
    assert len(result.fills) == count


@pytest.mark.parametrize(("cash", "count"), [(606_200, 2), (606_199, 1)])
def test_a_held_contract_is_valued_at_the_fills_own_price(cash, count):
    steps = {("open", 0): trade(), EVE: trade(limit=19_970)}  # 31 points down by then
    result = run(steps, futures=tx(CALM, 20_200, 19_800, 20_200), margin=LEVELS, cash=cash)
    assert len(result.fills) == count


def test_the_close_does_not_decide_which_side_of_a_range_is_affordable():
    steps = {EVE: each(trade(limit=19_990), trade(lots=-2, limit=20_030))}
    down, up = (
        run(steps, margin=LEVELS, cash=450_000, futures=tx(CALM, 20_100, 19_900, close))
        for close in (19_900, 20_100)
    )
    assert len(down.fills) <= len(up.fills)


def test_a_bars_close_does_not_decide_what_its_open_could_afford():
    day = (CALM, CALM, 19_900, 19_900)
    result = run({FIRST_BAR: trade()}, bars=minutes(day), margin=LEVELS, cash=300_200)
    assert got(result) == [(1, 20_001)]


def test_a_short_option_in_the_range_is_margined_on_the_index_as_it_stood():
    def sold(close, cash):
        tables = {"options": txo(200, 260, 150, 210), "index": index([CALM, close], open=CALM)}
        return len(
            run({EVE: trade("TXO", -1, limit=240)}, "realistic", "taifex", cash, **tables).fills
        )

    for cash in range(20_000, 120_000, 20_000):
        assert sold(18_200, cash) == sold(21_800, cash)
    assert (sold(CALM, 20_000), sold(CALM, 100_000)) == (0, 1)


def test_a_refused_order_is_not_tried_again():
    steps = {EVE: trade(limit=19_970, until_filled=True)}
    result = run(steps, futures=tx(CALM, CALM, 19_900, 19_900), margin=LEVELS, cash=1_000)
    assert result.orders["reason"].tolist() == ["the account could not margin it"]
    assert len(result.script.seen("unfilled")) == 1


def test_fees_count_against_margin():
    data, costs = market(futures=future([CALM])), {"commission": 50, "tax": 0.00002}
    counts = [
        len(play(data, {"close": trade()}, margin=LEVELS, costs=costs, cash=cash).fills)
        for cash in (300_129, 300_130)
    ]
    assert counts == [0, 1]


@pytest.mark.parametrize("latency", [0, 5])
@pytest.mark.parametrize(("lots", "gap"), [(1, 18_500), (-1, 21_500)])
def test_a_gap_is_liquidated_at_the_open_that_set_it_off(lots, gap, latency):
    data = tx(gap, gap + 300, gap - 300, gap + 100)
    steps = {("open", 0): trade(lots=lots)}
    result = run(steps, {"latency": latency}, LEVELS, 320_000, futures=data)
    assert forced(result) == [("05 08:45", gap - lots)]


def test_an_options_own_open_liquidates_it_and_several_wait_for_the_close():
    def liquidated(*strikes):
        prices = {"open": [200, 3_000], "bid": [199, 2_890], "ask": [201, 2_900]}
        options = [option([200, 2_900], strike, "P", **prices) for strike in strikes]
        tables = {"options": options, "index": index([CALM] * 2)}
        cash = 100_000 * len(strikes)
        return forced(run({("open", 0): trade("TXO", -1)}, margin="taifex", cash=cash, **tables))

    assert liquidated(CALM) == [("05 08:45", 3_010)]
    assert liquidated(CALM, 19_900) == [("05 13:45", 2_900)] * 2


def test_on_ticks_liquidation_takes_the_next_trade_and_refuses_new_orders():
    prints = [
        ("08:50", CALM),
        ("08:51", CALM),
        ("09:10", 18_500),
        ("09:20", 18_400),
        ("09:30", 1e4),
    ]
    data = ticks(*[(f"2024-03-05 {time}", price, 5) for time, price in prints])
    steps = {
        ("trade", 0): each(trade(), trade(lots=-1, limit=21_000)),
        "liquidation": each(lambda s, m: s.cancel(), trade(lots=-1)),
    }
    result = run(steps, {"latency": 30}, LEVELS, 320_000, ticks=data)
    assert forced(result) == [("05 09:20", 18_399)]
    assert warned(result, "was being liquidated") == 2


def test_on_bars_liquidation_takes_the_next_bars_open():
    ends = pd.date_range("2024-03-05 09:00", periods=4, freq="15min")
    rows = [(CALM,) * 4, (CALM, CALM, 18_500, 18_500), (18_450, 18_900, 18_400, 18_900)]
    data = bars(*[(end, *row) for end, row in zip(ends, rows, strict=False)])
    result = run({FIRST_BAR: trade()}, margin=LEVELS, cash=320_000, bars=data)
    assert got(result) == [(1, 20_001), (-1, 18_449)]


def test_a_worthless_wing_does_not_block_a_liquidation():
    wing = option([1, 1], 25_000, "C", volume=[500, 0], bid=0, ask=1, settlement=0.5)
    tables = {"futures": tx(*[18_500] * 4), "options": wing, "index": index([CALM, 18_500])}
    result = run({("open", 0): each(trade(), trade("TXO"))}, margin=LEVELS, cash=320_000, **tables)
    assert [price for _, price in forced(result)] == [18_499, 0]


@pytest.mark.parametrize(("equity", "calls"), [(230_000, 0), (229_800, 1)])
def test_a_call_comes_only_under_maintenance(equity, calls):
    close = 20_001 - (300_200 - equity) / 200
    data = tx(CALM, CALM, close, close)
    result = run({("open", 0): trade()}, margin=LEVELS, cash=300_200, futures=data)
    assert warned(result, "Margin call") == calls


@pytest.mark.parametrize(("third_open", "fills"), [(20_000, []), (19_999, [("06 13:45", 19_599)])])
def test_a_call_is_met_only_by_initial_margin(third_open, fills):
    data = future([CALM, 19_600, 19_600], open=[CALM, CALM, third_open])
    result = run({("open", 0): trade()}, margin=LEVELS, cash=300_200, futures=data)
    assert forced(result) == fills


@pytest.mark.parametrize("lots", [1, -1])
@pytest.mark.parametrize(("points", "cases"), [(1_125, []), (1_126, [1_126 * 200])])
def test_a_range_past_the_liquidation_line_is_reported(lots, points, cases):
    # Equity is 300,000 at the close, and a quarter of the margin is 1,125 points below that.
    extreme = CALM - lots * points
    data = tx(CALM, max(CALM, extreme), min(CALM, extreme), CALM)
    result = run({("open", 0): trade(lots=lots)}, margin=LEVELS, cash=300_200, futures=data)
    assert warned(result, NEAR_RUIN) == len(cases)
    assert result.doubt_cases["pnl"].tolist() == cases


def test_a_put_is_at_its_high_when_the_future_is_at_its_low():
    def reported(right):
        hedge = txo(200, 3_000, 200, 200, right=right, bid=199, ask=200)
        tables = {"futures": tx(CALM, CALM, 18_500, CALM), "index": index([CALM] * 2)}
        steps = {("open", 0): each(trade(), trade("TXO", 4))}
        return warned(run(steps, margin=LEVELS, cash=341_000, options=hedge, **tables), NEAR_RUIN)

    assert (reported("P"), reported("C")) == (0, 1)


def test_a_low_before_the_position_is_not_reported():
    data = tx(CALM, CALM, 18_500, CALM)
    result = run({OPEN: trade()}, margin=LEVELS, cash=300_200, futures=data)
    assert (len(result.fills), warned(result, NEAR_RUIN)) == (1, 0)


def test_a_low_after_a_limit_bought_on_the_way_down_is_reported():
    data = tx(CALM, CALM, 18_500, CALM)
    result = run({EVE: trade(limit=19_990)}, margin=LEVELS, cash=300_200, futures=data)
    assert (len(result.fills), warned(result, NEAR_RUIN)) == (1, 1)


def test_selling_a_lot_at_the_close_does_not_hide_the_days_low():
    steps = {("open", 0): trade(lots=10), OPEN: trade(lots=-1)}
    result = run(steps, margin=LEVELS, cash=3_002_000, futures=tx(CALM, CALM, 18_500, CALM))
    assert warned(result, NEAR_RUIN) == 1


def test_a_bars_low_past_the_line_is_reported():
    data = minutes((CALM,) * 4, (CALM, CALM, 18_500, CALM))
    later = data.assign(time=data["time"] + pd.Timedelta(days=1))
    first = data.assign(low=CALM)
    result = run({FIRST_BAR: trade()}, margin=LEVELS, cash=300_200, bars=[first, later])
    assert warned(result, NEAR_RUIN) == 1


def test_selling_half_after_a_bars_low_does_not_hide_it():
    first = minutes((CALM,) * 4)
    later = minutes((CALM, CALM, 17_600, CALM), (CALM,) * 4)
    later["time"] += pd.Timedelta(days=1)
    steps = {FIRST_BAR: trade(lots=10), ("bar", 3): trade(lots=-5)}
    result = run(steps, margin=LEVELS, cash=3_002_000, bars=[first, later])
    assert (len(result.fills), warned(result, NEAR_RUIN)) == (2, 1)


def test_a_fill_at_the_close_is_margined_at_the_close():
    futures = [tx(CALM, CALM, 19_900, 19_900), tx(*[CALM] * 4, product="MTX")]
    steps = {("open", 0): trade(), EVE: each(trade(limit=19_000), trade("MTX", at="close"))}
    assert got(run(steps, margin=LEVELS, cash=380_000, futures=futures)) == [(1, 20_001)]


def test_an_account_with_nothing_left_to_sell_is_not_liquidated():
    data = future([CALM, 19_600, 18_000], open=[CALM, CALM, 18_000])
    steps = {("open", 0): trade(), "margin_call": lambda s, m: s.close()}
    result = run(steps, margin=LEVELS, cash=300_200, futures=data)
    assert (got(result), warned(result, "Forced")) == ([(1, 20_001), (-1, 17_999)], 0)
