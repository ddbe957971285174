"""The nine-way hedging study against a Python loop that works out each contract's Greeks once.

The study is `configs/hedging_txo.yaml`, from a prepared `Store` to the text of its report: on real
TXO if BACKTEST_MARKET_DATA names the folder of exchange files, and otherwise simulated. The loop
(`hedging_loop.py`) is handed the positions and ready tables, and must give every book the study's
P&L to the cent. Both run in this process, on one thread, and start with no volatility remembered.
They take turns, and each one's least CPU time of seven counts.

The same loop with nothing cached is timed once, on a sample, and scaled by the days held.
"""

import gc
import os
import time
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtester import Chain, Market, MarketData, Store, Strategy, backtest
from backtester.research import wiring
from backtester.research.config import Config
from backtester.research.studies.hedging.report import document
from backtester.research.studies.hedging.runs import METHOD, Runs, StudyKeys, run_methods
from backtester.toolkit.hedging import volatilities
from benchmarks import hedging_loop
from benchmarks.harness import Figure, peak_megabytes
from strategies.hedged_short_options import HedgedShortOptions

CONFIG = Path(__file__).parent.parent / "configs" / "hedging_txo.yaml"
ROUNDS = 7
SAMPLE = 300  # positions of each method, for the loop that repeats its work


class TenTimesTheBooks(HedgedShortOptions):
    def pick(self, chain: Chain) -> Chain:
        sales = super().pick(chain)
        return sales[np.repeat(np.arange(len(sales)), 10)]  # type: ignore[no-any-return]


class LastDays(Strategy):
    def on_start(self, market: Market) -> None:
        self.days: dict[str, pd.Timestamp] = {}

    def on_close(self, market: Market) -> None:
        for expiry in market.chain("TXO").expiries:
            self.days[expiry.code] = pd.Timestamp(expiry.last_trading_day)


def measure() -> list[Figure]:
    config = study_config()
    data = wiring.load_data(config)
    store = Store(data)
    start = pd.Timestamp(config.keys.period.start)
    study(config.changed({"period.end": start.date() + timedelta(60)}, "the warm-up"), store)
    tables, rounds = loop_tables(data), []
    for _ in range(ROUNDS):
        volatilities._fourier.cache_clear()
        volatilities._historical.cache_clear()
        seconds, runs = _cpu_time(lambda: study(config, store))
        rounds.append((seconds, time_loop(tables, start, runs.books, hedging_loop.EVERYTHING)))
    (ours, loop), books = np.min(rounds, axis=0), runs.books
    label = f"{len(books):,} {'simulated' if data.simulated else 'real'} books in {ours:.1f} s"
    sample = books.groupby(METHOD).sample(SAMPLE, random_state=0)
    share = sample["days_left"].sum() / books["days_left"].sum()
    plain = time_loop(tables, start, sample, ()) / share
    figures = [
        Figure(
            f"Python loop, {name} / study",
            theirs / ours,
            f"{label}; the loop {theirs:.1f} s",
            target,
        )
        for name, theirs, target in [("Greeks cached", loop, 1.5), ("nothing cached", plain, 20)]
    ]
    memory = Figure("study's peak memory, MB", peak_megabytes(load_and_study), label, at_most=1000)
    return [*figures, memory, _growth(config, store)]


def study_config() -> Config:
    # The loop knows one rate of settlement tax, so the engine is given the same.
    config = Config.read(CONFIG, sets=[f"costs.option.expiry_tax={hedging_loop.FUTURE_TAX}"])
    if real := os.environ.get("BACKTEST_MARKET_DATA"):
        paths = [str(Path(real, "taiwan-2002-2006").absolute())]
        return config.changed({"data": {"paths": paths}}, "BACKTEST_MARKET_DATA")
    data = {"simulate": {"seed": 7, "start": "2002-01-02", "days": 1200}}
    return config.changed({"data": data, "period.start": "2004-02-02"}, "the benchmark")


def study(config: Config, store: Store) -> Runs:
    runs = run_methods(config, StudyKeys(), store)
    document(config.keys.name, runs, store).to_text()
    return runs


def load_and_study() -> None:
    config = study_config()
    study(config, wiring.load_store(config))


def loop_tables(data: MarketData) -> hedging_loop.Tables:
    calendar = LastDays()
    backtest(calendar, data)
    return hedging_loop.Tables(data, calendar.days)


def time_loop(
    tables: hedging_loop.Tables, start: pd.Timestamp, books: pd.DataFrame, cached: tuple[str, ...]
) -> float:
    """The loop's time, once it has given every book the engine's P&L to the cent."""
    total = 0.0
    gc.collect()
    for (rule, volatility), own in books.groupby(METHOD):
        first_day = int(tables.dates.searchsorted(start))
        loop = hedging_loop.Loop(tables, first_day, rule, volatility, cached)
        terms = [own[name].tolist() for name in ("expiry", "strike", "days_left")]
        started = time.process_time()
        pnl = list(map(loop.pnl, *terms))
        total += time.process_time() - started
        np.testing.assert_allclose(pnl, own["pnl"], 0, 0.005, err_msg=f"{rule}, {volatility}")
    return total


def _growth(config: Config, store: Store) -> Figure:
    def run(strategy: Strategy) -> int:
        return len(wiring.run_config(config, store, strategy=strategy).trades)

    one, books = _cpu_time(lambda: run(HedgedShortOptions(rule="delta_gamma")))
    ten, more = _cpu_time(lambda: run(TenTimesTheBooks(rule="delta_gamma")))
    assert more == 10 * books
    detail = f"delta_gamma, {books:,} and {more:,} books in one run"
    return Figure("time at ten times the books", ten / one, detail, at_most=11)


def _cpu_time(work: Callable[[], Any]) -> tuple[float, Any]:
    gc.collect()
    started = time.process_time()
    answer = work()
    return time.process_time() - started, answer
