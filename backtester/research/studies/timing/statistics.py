"""Tables 1 to 6: the indices' moments, and regressions of the underlying's returns on them."""

from itertools import product

import numpy as np
import pandas as pd

from backtester.reports import charts
from backtester.reports.document import Section
from backtester.reports.formatting import number
from backtester.research.studies.timing.runs import History
from strategies.iv_spike_timing import IvSpikeTiming

_Rows = dict[tuple[object, ...], dict[str, float]]
_LEADS = _SPANS = range(1, 6)
_ESTIMATES = ("days", "intercept", "intercept t", "slope", "t", "p", "R2", "adjusted R2")


def moments(history: History) -> Section:
    levels = history.within(history.levels)
    table = pd.DataFrame(
        {
            "days": levels.count(),
            "mean": levels.mean(),
            "sd": levels.std(),
            "skewness": levels.skew(),
            "kurtosis": levels.kurt() + 3,
        }
    )
    formats = {"mean": ".3f", "sd": ".3f", "skewness": ".2f", "kurtosis": ".2f"}
    horizon = levels.columns[-1][1]
    shown = levels.xs(horizon, axis=1, level="horizon")
    drawn = [
        charts.lines(f"The indices at {horizon} trading days", shown, percent=True),
        charts.lines("The underlying", history.within(history.spot)),
    ]
    note = "A normal distribution has a kurtosis of 3."
    return Section("Table 1a: levels of the indices", note, table, formats, charts=drawn)


def correlations(history: History) -> Section:
    changes, returns = history.within(history.changes), history.within(history.returns())
    rows = [
        {"return": change.corr(returns)}
        | changes.xs(horizon, axis=1, level="horizon").corrwith(change).to_dict()
        for (_, horizon), change in zip(
            changes.columns, (c for _, c in changes.items()), strict=True
        )
    ]
    table = pd.DataFrame(rows, changes.columns)
    note = "Daily log changes, with the underlying's return and with each other at one horizon."
    return Section("Table 1b: correlations", note, table, dict.fromkeys(table.columns, ".3f"))


def return_regressions(history: History) -> Section:
    changes = history.within(history.changes)
    rows = {
        (day, *key): _regress(changes[key], history.returns(lead))
        for (lead, day), key in product(enumerate(["same day", "next day"]), changes.columns)
    }
    table = pd.DataFrame(rows.values(), _index(rows, "return of", "index", "horizon"))
    formats = dict.fromkeys(["intercept", "slope", "R2", "adjusted R2"], ".4f")
    return Section(
        "Table 2: returns on index changes",
        "Least squares of the underlying's log return on the index's log change.",
        table,
        formats | {"t": ".2f"},
        shown=table.drop(columns=["intercept t", "p"]),
    )


def extremes(history: History, strategy: IvSpikeTiming, dip_threshold: float) -> list[Section]:
    """With the paper's two horizons, these are its tables 3 to 6."""
    signals = history.changes if strategy.signal_on == "changes" else history.levels
    later = {(k, n): history.returns(k, n) for k, n in product(_LEADS, _SPANS)}
    horizons = signals.columns.unique("horizon")
    sections = []
    for place, (kind, horizon) in enumerate(product(["spikes", "dips"], horizons)):
        rows: _Rows = {}
        for index in signals.columns.unique("index"):
            values = signals[index, horizon].dropna()
            window = values.rolling(horizon)
            if kind == "spikes":
                is_extreme = values > window.mean() + strategy.spike_threshold(index) * window.std()
            else:
                is_extreme = values < window.mean() - dip_threshold * window.std()
            x = history.within(history.changes[index, horizon].loc[values.index[is_extreme]])
            rows |= {(index, k, n): _regress(x, returns) for (k, n), returns in later.items()}
        table = pd.DataFrame(rows.values(), _index(rows, "index", "k", "n"))
        label = f"Table {3 + place}" if len(horizons) == 2 else "Tables 3-6"
        sections.append(_extremes_section(f"{label}: after {kind}, horizon {horizon}", table))
    return sections


def _extremes_section(title: str, table: pd.DataFrame) -> Section:
    texts = [
        "-" if np.isnan(t) else f"{number(slope, '.3f')} ({number(t, '.1f')}){'*' * (p < 0.05)}"
        for slope, t, p in zip(table["slope"], table["t"], table["p"], strict=True)
    ]
    cells = pd.Series(texts, table.index)
    shown = pd.DataFrame({f"n = {n}": cells.xs(n, level="n") for n in _SPANS})
    shown.insert(0, "days", table["days"].xs(1, level="n"))
    note = (
        "Slope (t) of the n-day return that starts k days later on that day's log change. "
        f"* is p < 0.05: {(table['p'] < 0.05).sum()} of {table['p'].count()} overlapping tests."
    )
    return Section(title, note, table, shown=shown)


def _index(rows: _Rows, *names: str) -> pd.MultiIndex:
    return pd.MultiIndex.from_tuples(list(rows), names=names)


def _regress(x: pd.Series, y: pd.Series) -> dict[str, float]:
    from scipy.stats import linregress

    xs, ys = x.to_numpy(), y.reindex(x.index).to_numpy()
    known = np.isfinite(xs + ys)
    xs, ys, days = xs[known], ys[known], int(known.sum())
    if days < 3 or not (np.ptp(xs) and np.ptp(ys)):
        return dict.fromkeys(_ESTIMATES, np.nan) | {"days": days}
    fit = linregress(xs, ys)
    r2 = fit.rvalue**2
    intercept = (fit.intercept, fit.intercept / fit.intercept_stderr)
    slope = (fit.slope, fit.slope / fit.stderr, fit.pvalue)
    estimates = (days, *intercept, *slope, r2, 1 - (1 - r2) * (days - 1) / (days - 2))
    return dict(zip(_ESTIMATES, estimates, strict=True))
