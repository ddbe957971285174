"""Corners of what rows and bars offer: missing columns, flat days, and orders placed midway."""

from datetime import time

import numpy as np
import pytest

from tests.broker.sketches import CALM, EVE, FIRST_BAR, OPEN, got, minutes, run, tx, txo
from tests.markets import bars, final, future, index, ticks, trade

DAY = (CALM, 20_080, 19_950, 20_010)


def midway(step):
    return lambda s, m: s.schedule(lambda m: step(s, m), at=time(9, 0, 30))


def test_a_resting_limit_placed_within_a_bar_gets_its_own_price():
    data = minutes((CALM, CALM, 19_900, 19_900))
    assert got(run({FIRST_BAR: midway(trade(limit=19_970))}, bars=data)) == [(1, 19_970)]


@pytest.mark.parametrize(("volume", "fills"), [(10, [(1, 20_011)]), (9, [])])
def test_a_quiet_bars_last_trade_may_be_older_than_another_contracts_print(volume, fills):
    other = ticks(("2024-03-05 09:00:30", CALM, 1), product="MTX")
    assert got(run({"trade": trade()}, bars=minutes(DAY, volume=volume), ticks=other)) == fills


def test_a_market_order_that_a_bars_open_refused_waits_for_the_next_bar():
    data = minutes((22_000, 22_000, 21_000, 21_000), (21_500,) * 4)
    assert got(run({FIRST_BAR: trade()}, futures=future([CALM]), bars=data)) == [(1, 21_501)]


def test_a_bar_after_its_contracts_expiry_fills_nothing():
    data = bars(*[(f"2024-03-20 {end}", *[CALM] * 4) for end in ("13:30", "13:31", "13:32")])
    assert got(run({("bar", 1): trade()}, bars=data, settlements=final(CALM))) == []


def test_a_contract_with_ticks_closes_at_its_rows_quote():
    tables = {"futures": tx(*DAY, bid=20_008, ask=20_013)}
    tables["ticks"] = ticks(("2024-03-05 09:00", CALM, 5))
    assert got(run({"trade": trade(at="close")}, **tables)) == [(1, 20_013)]


def test_the_index_trades_at_its_close():
    steps = {EVE: trade("TAIEX", at="close")}
    assert got(run(steps, {"slippage_ticks": 0}, index=index([CALM, 20_010]))) == [(1, 20_010)]


def test_a_thin_last_trade_cannot_be_had_on_another_contracts_open():
    options = [txo(200, 260, 150, 210, volume=5), txo(200, 260, 150, 210, right="P")]
    steps = {OPEN: lambda s, m: (m.chain("TXO").puts.open, s.buy(m.chain("TXO").calls))}
    assert got(run(steps, options=options)) == []


def test_slippage_from_a_settlement_price_is_by_that_prices_tick():
    data = txo(490, 499, 480, 499, calm=490, settlement=[490, 505])
    assert got(run({EVE: trade("TXO", at="close")}, options=data)) == [(1, 510)]


def test_a_row_with_no_open_still_offers_its_range():
    data = tx(*DAY).drop(columns="open")
    assert got(run({EVE: trade(limit=19_970)}, futures=data)) == [(1, 19_970)]


@pytest.mark.parametrize("high", [CALM, 20_080])
def test_a_close_equal_to_the_open_may_be_the_open_itself(high):
    result = run({OPEN: trade(limit=20_020)}, futures=tx(CALM, high, CALM, CALM))
    assert got(result) == [(1, 20_001)]


class Watches:
    at_seen_price, latency, whole_lots = False, 0.0, True

    def __init__(self):
        self.shown = []

    def match(self, legs):
        self.shown.extend(legs.copy())


def test_a_fill_model_is_shown_the_range_beyond_a_stop():
    model = Watches()
    run({EVE: trade(stop=20_030)}, model, futures=tx(*DAY))
    ranges = [(leg["low"], leg["high"]) for leg in model.shown if leg["range_first"]]
    assert ranges == [(20_030, 20_080)]


def test_a_fill_model_is_shown_no_price_limit_where_there_is_none():
    model = Watches()
    run({EVE: trade("VX")}, model, futures=future([15, 16], "VX"))
    assert np.isnan([model.shown[0]["limit_down"], model.shown[0]["limit_up"]]).all()


def test_an_ideal_limit_says_that_it_was_not_reached():
    result = run({EVE: trade(limit=19_000)}, "ideal", futures=tx(*DAY))
    assert result.orders["reason"].tolist() == ["the market did not reach the limit or stop"]


def test_an_ideal_stop_stays_set_off_while_it_waits_for_its_other_leg():
    def both(s, m):
        legs = [m.chain("TX"), m.chain("MTX")]
        s.buy(legs, stop=[20_030, 20_030], all_or_none=True, until_filled=True)

    futures = [future([CALM, 20_050, CALM], open=CALM), future([CALM, CALM, 20_050], "MTX")]
    assert got(run({EVE: both}, "ideal", futures=futures)) == [(1, CALM), (1, 20_050)]
