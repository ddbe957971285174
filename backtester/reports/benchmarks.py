"""Whatever a user gives as a benchmark, as a series of levels."""

import os
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from backtester.analysis.benchmark import Benchmark
from backtester.engine.review.tables import NO_BENCHMARK, UNDERLYING, named_benchmark
from backtester.errors import ConfigError, DataError
from backtester.market.store import Store
from backtester.reports import run_tables
from backtester.reports.folders import SUMMARY, read_summary

_LEVEL_COLUMNS = ("adj close", "close", "level", "value")


def chosen_benchmark(given: Any, store: Store) -> Benchmark | str:
    is_name = isinstance(given, str) and not is_path(given)
    return named_benchmark(given, store) if is_name else as_benchmark(given)


def as_benchmark(given: Any) -> Benchmark:
    """From a Series of levels, a result, a saved run's folder or a CSV file."""
    if isinstance(given, Benchmark):
        return given
    if isinstance(given, pd.Series):
        return Benchmark.of_series(given)
    if hasattr(given, "starting_cash"):
        return _of_run(given.name, given.simulated, given.equity, given.starting_cash)
    if not (isinstance(given, str | PathLike) and is_path(given)):
        shown = repr(str(given)) if isinstance(given, str | PathLike) else type(given).__name__
        raise ConfigError(
            f"benchmark: cannot use {shown}. Give a saved run's folder or a CSV file of dates and "
            "levels that exists; from Python, also a Series of levels or a Result."
        )
    path = Path(given).expanduser()
    if path.is_file():
        return _of_file(path)
    summary = read_summary(path)
    if summary.get("kind") != "run":
        raise DataError(f"benchmark: {path} holds a {summary.get('kind')}. Give one run's folder.")
    equity = run_tables.read_table(path, "equity", summary)
    return _of_run(summary["name"], summary["simulated"], equity, summary["starting_cash"])


def setting_of(given: Any, chosen: Benchmark | str) -> str:
    """How a run's config names it."""
    return str(given) if isinstance(given, str | PathLike) else str(chosen)


def is_path(given: str | PathLike[str]) -> bool:
    """Whether it is a file or a saved result, and so not the name of something in the data."""
    if given in (UNDERLYING, NO_BENCHMARK):
        return False
    path = os.path.expanduser(given)
    return os.path.isfile(path) or os.path.isfile(os.path.join(path, SUMMARY))


def _of_run(name: str, simulated: bool, equity: pd.DataFrame, starting_cash: float) -> Benchmark:
    return Benchmark.of_run(name + " (simulated)" * simulated, equity, starting_cash)


def _of_file(path: Path) -> Benchmark:
    try:
        table = pd.read_csv(path, index_col=0, thousands=",", encoding="utf-8-sig")
        names = {str(name).strip().lower(): name for name in table.columns}
        known = [names[name] for name in _LEVEL_COLUMNS if name in names]
        if not known and table.shape[1] != 1:
            raise ValueError("it does not say which column holds the levels")
        levels = table[known[0] if known else table.columns[0]].astype(float)
        levels.index = _dates(table.index.astype(str))
    except (OSError, ValueError) as error:
        raise DataError(
            f"benchmark: cannot read {path} ({str(error).splitlines()[0]}). Give a CSV file with "
            "dates such as 2024-01-31 in its first column, and levels in one named 'close'."
        ) from None
    return Benchmark.of_series(levels.rename(path.stem))


def _dates(texts: pd.Index) -> pd.DatetimeIndex:
    """ISO dates; or with slashes, if only one of the two orders fits them all."""
    if not texts.str.fullmatch(r"\d\d?/\d\d?/\d{4}").all():
        return pd.to_datetime(texts.str.replace(r"[ T].*", "", regex=True), format="ISO8601")
    orders = [pd.to_datetime(texts, format=f, errors="coerce") for f in ("%m/%d/%Y", "%d/%m/%Y")]
    if len(fitting := [dates for dates in orders if dates.notna().all()]) != 1:
        raise ValueError("its dates do not show whether the month or the day comes first")
    return fitting[0]
