"""The nine-way hedging study against Python loops over the same positions.

On real TXO if BACKTEST_MARKET_DATA names the folder of exchange files; otherwise simulated.
"""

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
from benchmarks import hedging_loop
from benchmarks.harness import Figure, peak_megabytes
from strategies.hedged_short_options import HedgedShortOptions

CONFIG = Path(__file__).parent.parent / "configs" / "hedging_txo.yaml"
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
    # Another window, so that the warm-up leaves no Fourier estimate for the timed study to reuse.
    brief = {"period.end": start.date() + timedelta(60), "strategy.params.fourier_window": 400}
    study(config.changed(brief, "the warm-up"), store)
    ours, runs = _cpu_time(lambda: study(config, store))
    books, tables = runs.books, loop_tables(data)
    label = f"{len(books):,} {'simulated' if data.simulated else 'real'} books in {ours:.1f} s"
    sample = books.groupby(METHOD).sample(SAMPLE, random_state=0)
    figures = []
    for name, positions, cached, target in [
        ("each position on its own", sample, (), 20),
        ("volatilities and slopes cached", books, hedging_loop.DAILY_INPUTS, None),
        ("Greeks cached too", books, hedging_loop.EVERYTHING, None),
    ]:
        seconds = time_loop(tables, start, positions, cached)
        seconds *= float(books["days_left"].sum() / positions["days_left"].sum())
        detail = f"{label}; the loop takes {seconds:.1f} s, timed on {len(positions):,}"
        figures.append(Figure(f"Python loop, {name} / study", seconds / ours, detail, target))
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
    started = time.process_time()
    answer = work()
    return time.process_time() - started, answer
