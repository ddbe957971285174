"""The four parametric surfaces for every day of five years, against pandas and statsmodels.

It runs on TAIFEX's 2002-2006 files if BACKTEST_MARKET_DATA names their parent folder, and
otherwise on as many simulated days.
"""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

import data_feeds
from backtester import Market, MarketData, Strategy, backtest
from backtester.volatility import QuoteFilters, parametric_fits, usable_quotes
from benchmarks.harness import Figure, best_time

FILTERS = QuoteFilters(rights="both")
SIZES = (1, 3, 5, 6)


class Chains(Strategy):
    def on_start(self, market: Market) -> None:
        self.days: list[pd.DataFrame] = []

    def on_close(self, market: Market) -> None:
        columns = market.chain("TXO").surface_inputs()
        self.days.append(pd.DataFrame(columns).assign(date=pd.Timestamp(market.date)))


def market_data() -> MarketData:
    parent = os.environ.get("BACKTEST_MARKET_DATA")
    if parent and (folder := Path(parent, "taiwan-2002-2006")).is_dir():
        return data_feeds.load(folder)
    return data_feeds.simulate(seed=7, days=1242)


def with_statsmodels(quotes: pd.DataFrame) -> pd.DataFrame:
    """The peer at its best: IVs and filters already done, and arrays in place of formulas."""

    def fit_day(day: pd.DataFrame) -> pd.DataFrame:
        m, t, iv = (day[name].to_numpy() for name in ("moneyness", "years", "iv"))
        terms = np.column_stack([np.ones(len(m)), m, m * m, t, m * t, t * t])
        rows = np.full((len(SIZES), 7), np.nan)
        for row, size in zip(rows, SIZES, strict=True):
            fit = OLS(iv, terms[:, :size]).fit()
            row[:size], row[6] = fit.params, fit.rsquared_adj
        return pd.DataFrame(rows)

    return quotes.groupby("date")[["moneyness", "years", "iv"]].apply(fit_day)


def measure() -> list[Figure]:
    chains, data = Chains(), market_data()
    backtest(chains, data)
    table = pd.concat(chains.days, ignore_index=True)
    quotes = usable_quotes(table, FILTERS).to_frame().join(table["date"])

    ours, fits = best_time(lambda: parametric_fits(table, filters=FILTERS), 5)
    theirs, expected = best_time(lambda: with_statsmodels(quotes), 2)
    np.testing.assert_allclose(fits.iloc[:, :7], expected, rtol=1e-6, atol=1e-8)
    detail = (
        f"{len(chains.days):,} {'simulated' if data.simulated else 'real'} days, {len(quotes):,} "
        f"quotes: {ours:.3f} s from prices, against {theirs:.2f} s from ready IVs"
    )
    name = "Four parametric surfaces a day, times as fast as groupby with statsmodels"
    return [Figure(name, theirs / ours, detail, at_least=5)]
