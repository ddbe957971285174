"""A same-day straddle with a stop on a year of quotes, against pandas.read_parquet reading them.

The quotes are simulated: 200 contracts each minute, in a file a month as pandas writes it.
"""

import tempfile
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtester import Market, MarketData, Result, Strategy, backtest
from benchmarks.harness import Figure, peak_megabytes, race
from data_feeds import load, simulate

DAYS = 252
STOP = 2000  # dollars, which is about the premium
COMMISSION = 1.25


class StraddleWithStop(Strategy):
    def on_start(self, market: Market) -> None:
        self.checks = 0

    def on_open(self, market: Market) -> None:
        self.is_new_day, self.is_open = True, False

    def on_quotes(self, market: Market) -> None:
        if self.is_new_day:
            self.is_new_day, self.is_open = False, True
            straddle = market.chain("SPXW").expiring().at_strike(market.spot("SPXW"))
            self.sell(straddle, all_or_none=True)
        elif self.is_open:
            self.checks += 1
            if self.portfolio.pnl() < -STOP:
                self.is_open = False
                self.close(all_or_none=True)

    def on_end(self, market: Market) -> None:
        self.record(checks=self.checks)


def measure(days: int = DAYS) -> list[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        market = simulate(market="zero_dte", days=days, strikes=100)
        files = _write(market.quotes, Path(scratch))
        others = replace(market, quotes=None)  # the index, final prices and the rate
        result = _run(files, others)  # which also warms up the compiled code
        np.testing.assert_allclose(result.trades["net_pnl"], _by_pandas(files), atol=0.005)

        rows = _read(files)
        running, reading, streaming = race(
            lambda: _run(files, others), lambda: _read(files), lambda: _stream(files), rounds=3
        )
        memory = peak_megabytes(_run, files, others)
    size = f"{rows:,} rows in {days} days, {result.records['checks'].max():,.0f} checks of the stop"
    return [
        Figure(
            "A stop at every snapshot, time over pandas.read_parquet",
            running / reading,
            f"{running:.2f} s against {reading:.2f} s; {size}",
            at_most=3,
        ),
        Figure("Loading and streaming alone, over the same", streaming / reading),
        Figure("A stop at every snapshot, peak MB", memory, at_most=1000),
    ]


def _write(quotes: Any, folder: Path) -> list[Path]:
    for month, days in groupby(quotes.days, lambda day: f"{day:%Y-%m}"):
        frame = pd.concat(map(quotes.read, days), ignore_index=True)
        frame = frame.astype(dict.fromkeys(("product", "expiry", "right"), str))
        frame.to_parquet(folder / f"{month}.parquet")
    return sorted(folder.iterdir())


def _source(files: list[Path]) -> Any:
    return load(tables=[{"path": file, "table": "quotes"} for file in files], cache=False).quotes


def _run(files: list[Path], others: MarketData) -> Result:
    return backtest(StraddleWithStop, replace(others, quotes=_source(files)))


def _stream(files: list[Path]) -> int:
    source = _source(files)
    return sum(len(source.read(day)) for day in source.days)


def _read(files: list[Path]) -> int:
    return sum(len(pd.read_parquet(file)) for file in files)


def _by_pandas(files: list[Path]) -> list[float]:
    """Each day's P&L. An order fills at the snapshot after the one that it was placed on."""
    gains = []
    for file in files:
        for _, day in pd.read_parquet(file).groupby("expiry"):
            strikes = day["strike"].unique()
            strike = strikes[np.abs(strikes - day["underlying"].iloc[0]).argmin()]
            both = day[day["strike"] == strike].groupby("time")[["bid", "ask"]].sum()[1:] * 100
            credit = both["bid"].iloc[0] - 2 * COMMISSION
            is_stopped = (credit - both.mean(axis=1) < -STOP).shift(fill_value=False)
            cost = (
                abs(day["underlying"].iloc[-1] - strike) * 100 + COMMISSION
            )  # on the leg in the money
            if is_stopped.any():
                cost = both["ask"][is_stopped].iloc[0] + 2 * COMMISSION
            gains.append(credit - cost)
    return gains
