"""Runs side by side: their metrics, the settings that differ, and tests against a baseline."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtester.analysis import metrics, newey_west_test, sharpe_difference
from backtester.errors import ConfigError, suggest
from backtester.reports import charts
from backtester.reports.document import Document, Section
from backtester.reports.doubt_table import compared_doubts
from backtester.reports.formatting import number
from backtester.reports.metric_table import RATIO, interval, metric_section
from backtester.reports.plain import flattened, plain
from backtester.reports.result import Result
from backtester.reports.run_summary import span
from backtester.reports.stats import STATS, asked_for

FEWEST_COMMON_DAYS = 20


def compare(
    results: Iterable[Result | str | Path],
    baseline: str | None = None,
    *,
    show: Iterable[str] | str | None = None,
    rank_by: str | None = None,
) -> Document:
    """Takes results or saved runs' folders. The baseline is the first unless one is named.

    `show` adds figures of `result.stats`, and `rank_by` puts the best run by one of them first.
    """
    more = asked_for(show, rank_by)
    loaded = [each if isinstance(each, Result) else Result.load(each) for each in results]
    if not loaded:
        raise ConfigError("There is nothing to compare. Give one run or more.")
    runs = dict(zip(distinct(result.name for result in loaded), loaded, strict=True))
    if baseline is not None and baseline not in runs:
        raise ConfigError(f"baseline: no run is named '{baseline}'. {suggest(baseline, runs)}")
    spans = {f"{span(result)}, in {result.currency}" for result in loaded}
    sections = [
        _results(runs, more, rank_by),
        compared_doubts(runs),
        _curves(runs),
        _differences(runs),
        _tests(runs, baseline or next(iter(runs))),
    ]
    warnings = merged_warnings(runs)
    if len(spans) > 1:
        warnings.insert(0, "The runs differ in period or currency; the tests use their common days")
    simulated = any(result.simulated for result in loaded)
    subtitle = spans.pop() if len(spans) == 1 else ""
    shown = list(filter(None, sections))
    return Document("Comparison", subtitle, simulated, warnings, shown, kind="comparison")


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with a number after each that repeats an earlier one."""
    chosen: list[str] = []
    for name in names:
        taken = {each.lower() for each in chosen}
        candidates = [name, *(f"{name} ({n})" for n in range(2, len(chosen) + 2))]
        chosen.append(next(each for each in candidates if each.lower() not in taken))
    return chosen


def merged_warnings(runs: Mapping[str, Result]) -> list[str]:
    """Each warning once, after the names of its runs unless they all have it."""
    having: dict[str, list[str]] = {}
    for name, result in runs.items():
        for warning in result.warnings:
            having.setdefault(str(warning), []).append(name)
    return [
        warning if len(names) == len(runs) else f"{', '.join(names)}: {warning}"
        for warning, names in having.items()
    ]


def _results(runs: Mapping[str, Result], more: list[str], rank_by: str | None) -> Section:
    figures = {
        name: run.metrics | {key: run.stats[key] for key in more} for name, run in runs.items()
    }
    if rank_by is None:
        return metric_section(figures, more)
    scores = pd.Series({name: each[rank_by] for name, each in figures.items()})
    ranked = (scores * STATS[rank_by].better).sort_values(ascending=False, kind="stable").index
    section = metric_section({name: figures[name] for name in ranked}, more)
    section.note = f"Ranked by {STATS[rank_by].ranking}, the best on the left."
    return section


def _curves(runs: Mapping[str, Result]) -> Section:
    growth = {name: run.equity["equity"] / run.starting_cash - 1 for name, run in runs.items()}
    falls = {name: metrics.drawdown(run.equity, run.starting_cash) for name, run in runs.items()}
    pictures = [
        charts.lines(title, pd.DataFrame(curves), percent=True, wide=True)
        for title, curves in (("Return since the start", growth), ("Drawdown", falls))
    ]
    return Section("Equity", charts=pictures)


def _differences(runs: Mapping[str, Result]) -> Section | None:
    def settings(result: Result) -> dict[str, Any]:
        data = {"data": "simulated" if result.simulated else "real"}
        given = flattened(plain(result.config)).items()
        return data | {
            key: str(value) for key, value in given if key != "name" and value is not None
        }

    table = pd.DataFrame({name: settings(result) for name, result in runs.items()}, dtype=object)
    table = table[table.nunique(axis=1, dropna=False) > 1].rename_axis("setting")
    return Section("Settings that differ", table=table) if len(table) else None


def _tests(runs: Mapping[str, Result], baseline: str) -> Section | None:
    others = {name: result for name, result in runs.items() if name != baseline}
    if not others:
        return None
    rows = [_test(result.returns, runs[baseline].returns) for result in others.values()]
    table = pd.DataFrame(rows, pd.Index(list(others), name="run"))
    texts = {
        name: {
            "Common days": number(row["days"], ",.0f"),
            "Sharpe difference": number(row["sharpe_difference"], RATIO),
            "95% interval": interval(row["low"], row["high"]),
            "p, same Sharpe": number(row["sharpe_p"], ".3f"),
            "Mean return difference, a year": number(row["return_difference"], ".2%"),
            "p, same return": number(row["return_p"], ".3f"),
        }
        for name, row in table.iterrows()
    }
    note = (
        f"Each run less {baseline}, day by day: a block bootstrap for the Sharpe ratio, Newey-West "
        "errors for the return. A p above 0.05 means that luck could explain the difference."
    )
    return Section("Against the baseline", note, table, shown=pd.DataFrame(texts).rename_axis(""))


def _test(returns: pd.Series, baseline: pd.Series) -> dict[str, float]:
    common = pd.concat([returns, baseline], axis=1, join="inner").dropna()
    both = common.to_numpy().T
    names = ("sharpe_difference", "low", "high", "sharpe_p", "return_difference", "return_p")
    figures = [np.nan] * len(names)
    if both.shape[1] >= FEWEST_COMMON_DAYS:
        periods = metrics.periods_a_year(common.index)
        sharpe, mean = sharpe_difference(both[0], both[1], periods), newey_west_test(*both)
        annual = (both[0] - both[1]).mean() * periods
        figures = [sharpe.difference, sharpe.low, sharpe.high, sharpe.p_value, annual, mean.p_value]
    return {"days": both.shape[1], **dict(zip(names, figures, strict=True))}
