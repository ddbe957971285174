"""The compiled steps that value a chain, against NumPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backtester import MarketData, Strategy, backtest
from backtester.market.rates import rate_for

DAYS = pd.to_datetime(["2024-01-02", "2024-01-03", "2024-01-04"])
FREE = {"fills": "ideal", "costs": "none", "margin": "none"}


@given(st.dictionaries(st.integers(1, 700), st.floats(-0.01, 0.1), min_size=1), st.floats(0, 800))
def test_a_rate_is_interpolated_as_numpy_does(rates, days):
    curve = np.array(sorted(rates.items())).T
    assert rate_for(curve, days) == pytest.approx(np.interp(days, *curve), abs=1e-15)


@pytest.mark.parametrize("pairs", [1, 2, 4, 5, 9, 40])
def test_each_expirys_forward_is_the_median_of_its_closest_pairs(pairs):
    random, rows, expected, found = np.random.default_rng(pairs), [], {}, {}
    for expiry in ("202401", "202402", "202403"):
        strikes = 17_000.0 + 100 * np.arange(pairs)
        calls, puts = random.uniform(100, 300, (2, pairs))
        closest = np.abs(calls - puts).argsort()[:5]
        expected[expiry] = np.median((strikes + calls - puts)[closest])
        rows += [(expiry, *each, "C") for each in zip(strikes, calls, strict=True)]
        rows += [(expiry, *each, "P") for each in zip(strikes, puts, strict=True)]
        rows.append((expiry, 16_000.0, 1.0, "P"))  # which has no call
    options = pd.DataFrame(rows, columns=["expiry", "strike", "close", "right"])
    options = options.sample(frac=1, random_state=0).assign(date=DAYS[0], product="TXO")

    class Look(Strategy):
        def on_close(self, market):
            chain = market.chain("TXO")
            found.update(zip(chain.expiry.tolist(), chain.forward, strict=True))

    backtest(Look, MarketData(options=options), **FREE)
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("below", [0, 20])
def test_of_two_strikes_that_are_as_near_the_money_the_lower_counts(below):
    gaps = np.array([*range(200 + below, 200, -1), 125, 75, 40, 10, -60, -125, -200], float)
    strikes = 17_000.0 + 100 * np.arange(-below, 7)
    terms = {"date": DAYS[0], "product": "TXO", "expiry": "202401", "strike": strikes}
    sides = [
        pd.DataFrame({**terms, "right": r, "close": 300 + p}) for r, p in (("C", gaps), ("P", 0))
    ]

    class Look(Strategy):
        def on_close(self, market):
            self.record(forward=market.chain("TXO").forward[0])

    result = backtest(Look, MarketData(options=pd.concat(sides)), **FREE)
    assert result.records["forward"].item() == 17_240  # of 17,125, 17,175, 17,240, 17,310, 17,340


@pytest.mark.parametrize("looks", [False, True])
def test_an_open_is_the_days_mark_whether_or_not_anybody_looked_at_it(looks):
    """The second day's row has an open and nothing else, and the third has no row."""
    terms = {"product": "TXO", "expiry": "202402", "strike": 17_000.0, "right": "C"}
    options = pd.DataFrame({"date": DAYS[:2], **terms, "open": [90, 120], "close": [100, np.nan]})
    later = options[:1].assign(date=DAYS[2], strike=18_000.0)
    index = pd.DataFrame({"date": DAYS, "product": "TAIEX", "close": 16_000.0})

    class Hold(Strategy):
        def on_open(self, market):
            if looks:
                self.record(first=market.chain("TXO").open[0])

        def on_close(self, market):
            if self.portfolio.is_flat:
                self.buy(market.chain("TXO"))

    result = backtest(Hold, MarketData(options=pd.concat([options, later]), index=index), **FREE)
    assert result.marks["mark"].tolist() == [100, 120, 120]
    assert result.records.squeeze().tolist() == [90, 120, 90] if looks else result.records.empty
