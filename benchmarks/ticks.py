"""Pair trading over two years of tick files, against pandas.read_csv only reading them.

The files are simulated, in TAIFEX's layout, and take about 2 GB in the temporary folder.
"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd

from backtester import MarketData, Result, backtest
from benchmarks.harness import Figure, peak_megabytes
from data_feeds import load, simulate
from data_feeds.simulator import write_tick_files
from strategies import VolatilityPair

DAYS = 500


def measure() -> list[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        files = write_tick_files(_market(DAYS).ticks, scratch, zipped=False)  # type: ignore[arg-type]
        tenth = files[: len(files) // 10]  # two files a day
        _confirm_same_trades(tenth, DAYS // 10)

        started = time.perf_counter()
        option_rows = sum(map(_read_with_pandas, files))
        reading = time.perf_counter() - started
        started = time.perf_counter()
        result = _run(files, DAYS)
        running = time.perf_counter() - started

        memory = peak_megabytes(_run, files, DAYS)
        memory_for_tenth = peak_megabytes(_run, tenth, DAYS // 10)
    size = f"{option_rows // 2:,} option trades in {DAYS} days, {len(result.trades):,} pairs"
    return [
        Figure(
            "Pair trading on tick files, time over pandas.read_csv",
            running / reading,
            f"{running:.1f} s against {reading:.1f} s; {size}",
            at_most=3,
        ),
        Figure("Pair trading on tick files, peak MB", memory, size, at_most=2000),
        Figure(
            "Pair trading on tick files, peak memory at ten times the days",
            memory / memory_for_tenth,
            f"{memory:.0f} MB against {memory_for_tenth:.0f} MB",
            at_most=1.25,
        ),
    ]


def _market(days: int) -> MarketData:
    """The paper's size: 7 million TXO calls and 13,000 TEO in two years."""
    return simulate(market="pair", days=days, txo_trades=14_000, teo_trades=26, rights="calls")


def _run(files: list[Path], days: int) -> Result:
    # Tick files hold no rates or final settlement prices.
    data = replace(_market(days), ticks=load(files, cache=False).ticks)
    return backtest(VolatilityPair, data)


def _confirm_same_trades(files: list[Path], days: int) -> None:
    """This also warms up the compiled code."""
    from_files, direct = _run(files, days), backtest(VolatilityPair, _market(days))
    assert len(direct.fills)
    pd.testing.assert_frame_equal(from_files.fills, direct.fills)


def _read_with_pandas(path: Path) -> int:
    """The number of option rows."""
    is_options = path.name.startswith("Options")
    return is_options * len(pd.read_csv(path, encoding="cp950", skiprows=[1] * is_options))
