"""The BXM config against the index's own formula, on SPX chains made up for the purpose."""

import numpy as np
import pandas as pd
import pytest

from backtester import MarketData, run
from backtester.pricing import black76
from tests.conftest import ROOT

# As vendors dated them then, and the day that each settled. 18 April was Good Friday.
SETTLED = {
    "2014-02-22": "2014-02-21",
    "2014-03-22": "2014-03-21",
    "2014-04-19": "2014-04-17",
    "2014-05-17": "2014-05-16",
}
DAYS = pd.bdate_range("2014-02-03", "2014-04-30").drop(pd.to_datetime(["2014-02-17", "2014-04-18"]))
STRIKES = np.arange(1500.0, 2200, 5)


def call(spot, strike, day, expiry):
    years = (pd.Timestamp(SETTLED[expiry]) - day).days / 365
    return black76(spot, strike, years, 0, 0.15, True)


@pytest.mark.parametrize("dividend", [0, 0.0001])
def test_each_days_level(dividend):
    moves = np.random.default_rng(0).normal(0, 0.006, (len(DAYS), 2))
    opens, closes = (1800 * np.exp(moves.ravel().cumsum())).reshape(-1, 2).T
    reinvested = (1 + dividend) ** np.arange(len(DAYS))
    rows = [
        pd.DataFrame({"date": day, "expiry": expiry, "strike": STRIKES, "bid": mid, "ask": mid})
        for day, spot in zip(DAYS, closes, strict=True)
        for expiry in SETTLED
        if day < pd.Timestamp(SETTLED[expiry])
        for mid in [call(spot, STRIKES, day, expiry)]
    ]
    index = pd.DataFrame({"date": DAYS, "product": "SPX_INDEX", "open": opens, "close": closes})
    total = index.assign(product="SPXTR", open=np.nan, close=2 * closes * reinvested)
    data = MarketData(
        options=pd.concat(rows).assign(product="SPX", right="C"),
        index=pd.concat([index, total]),
        products={"SPXTR": {"like": "SPX_INDEX"}},
    )
    held = {"strategy.params.legs.underlying.product": "SPXTR"} if dividend else {}
    result = run(ROOT / "configs" / "bxm.yaml", data, overrides=held)

    levels, expiries, level, sold = [], iter(SETTLED), 1.0, None
    for day, soq, spot, growth in zip(DAYS, opens, closes, reinvested, strict=True):
        if sold:
            expiry, strike, units, growth_then = sold
            is_roll = day == pd.Timestamp(SETTLED[expiry])
            owed = max(soq - strike, 0) if is_roll else call(spot, strike, day, expiry)
            level = units * (spot * growth / growth_then - owed)
        if not sold or is_roll:
            expiry, strike = next(expiries), np.ceil(spot / 5) * 5
            sold = expiry, strike, level / (spot - call(spot, strike, day, expiry)), growth
        levels.append(level)
    np.testing.assert_allclose(result.equity["equity"] / result.starting_cash, levels, rtol=2e-5)
    assert result.trades["exit"].tolist() == ["expired"] * 3
