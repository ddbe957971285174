"""Figures for closed trades, as a whole or in groups."""

import calendar

import numpy as np
import pandas as pd

from backtester.arrays import Floats


def outcome_figures(trades: pd.DataFrame) -> dict[str, float]:
    """From `trades` or the log. A run of losses is in order of closing."""
    pnl = trades["net_pnl"].to_numpy()[trades["closed"].array.argsort(kind="stable")]
    wins, losses = pnl[pnl > 0], pnl[pnl < 0]
    runs = np.flatnonzero(np.diff(pnl < 0, prepend=False, append=False)).reshape(-1, 2)
    return {
        "profit_factor": _over(wins.sum(), -losses.sum()),
        "mean_win": _over(wins.sum(), len(wins)),
        "mean_loss": _over(losses.sum(), len(losses)),
        "worst_trade": pnl.min() if len(pnl) else np.nan,
        "longest_losing_run": int(np.diff(runs).max(initial=0)),
    }


def log_figures(log: pd.DataFrame) -> dict[str, float]:
    pnl, credit, margin = (log[name].to_numpy(float) for name in ("net_pnl", "credit", "margin"))
    return {
        "premium_kept": _share(pnl, credit),
        "return_on_margin": _share(pnl, margin),
        "mean_days_held": log["days_held"].mean(),
        "worst_open_loss": log["worst"].min(),
    }


def grouping(log: pd.DataFrame, by: str) -> pd.Series:
    """The year is that of the exit, and the weekday that of the entry."""
    if by == "weekday":
        days = pd.Categorical.from_codes(log["opened"].dt.day_of_week, list(calendar.day_name))
        return pd.Series(days, log.index, name=by)
    return log["closed"].dt.year.rename(by) if by == "year" else log[by]


def summary(log: pd.DataFrame, groups: pd.Series) -> pd.DataFrame:
    """A row for each group. Trades that belong to none have a row too."""
    codes, labels = pd.factorize(groups, use_na_sentinel=False)
    parts = log[["closed", "net_pnl", "credit", "margin", "days_held", "worst"]].groupby(codes)
    rows = [_row(part) for _, part in parts]
    table = pd.DataFrame(rows, labels.rename(groups.name), list(_row(log.iloc[:0])))
    try:
        return table.sort_index()
    except TypeError:  # a tag with both numbers and text
        return table


def _row(log: pd.DataFrame) -> dict[str, float]:
    pnl = log["net_pnl"]
    counts = {"trades": len(log), "hit_ratio": (pnl > 0).mean(), "net_pnl": pnl.sum()}
    return counts | outcome_figures(log) | log_figures(log)


def _share(pnl: Floats, base: Floats) -> float:
    return _over(pnl[base > 0].sum(), base[base > 0].sum())


def _over(top: float, bottom: float) -> float:
    return top / bottom if bottom > 0 else np.nan
