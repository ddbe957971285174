"""How bad it got: drawdowns, the worst days and the shape of the tail."""

import numpy as np
import pandas as pd

from backtester.analysis import metrics
from backtester.analysis.samples import varies
from backtester.analysis.uncertainty import sharpe_interval


def drawdowns(equity: pd.DataFrame, starting_cash: float) -> pd.DataFrame:
    """Each fall from a peak, deepest first. Lengths are in calendar days; one that has not
    recovered is counted to the last day. A fall from the starting cash begins on the first day."""
    days, level = equity.index, equity["equity"].to_numpy()
    peak = np.maximum.accumulate(np.maximum(level, starting_cash))
    is_down = level < peak * (1 - 1e-12)
    starts, stops = np.flatnonzero(np.diff(is_down, prepend=False, append=False)).reshape(-1, 2).T
    lows = np.array([a + level[a:b].argmin() for a, b in zip(starts, stops, strict=True)], int)
    began, ended = days[np.maximum(starts - 1, 0)], days[np.minimum(stops, len(days) - 1)]
    recovered = ended.where(stops < len(days))
    columns = {
        "depth": 1 - level[lows] / peak[lows],
        "loss": peak[lows] - level[lows],
        "peak": began,
        "trough": days[lows],
        "recovered": recovered,
        "days": (ended - began).days,
        "days_to_recover": (recovered - days[lows]).days.astype(float),
    }
    table = pd.DataFrame(columns)
    return table.sort_values("depth", ascending=False, kind="stable", ignore_index=True)


def worst_days(equity: pd.DataFrame, starting_cash: float, count: int) -> pd.DataFrame:
    pnl = metrics.daily_pnl(equity, starting_cash)
    table = pd.DataFrame({"pnl": pnl, "return": metrics.daily_returns(equity, starting_cash)})
    return table[pnl < 0].nsmallest(count, "pnl")


def tail_figures(returns: pd.Series) -> dict[str, float]:
    """Of daily returns as they were, with losses positive. Kurtosis is the excess over normal."""
    known = returns.dropna()
    ordered, figures = np.sort(known.to_numpy()), {}
    for level in (95, 99):
        share = (100 - level) / 100
        tail = ordered[: int((len(ordered) - 1) * share) + 1]
        figures[f"var_{level}"] = -np.quantile(ordered, share) + 0.0
        figures[f"es_{level}"] = -tail.mean() + 0.0
    shape = (known.skew(), known.kurt()) if varies(ordered) else (np.nan, np.nan)
    return figures | dict(zip(("skew", "kurtosis"), shape, strict=True))


def loss_figures(equity: pd.DataFrame, starting_cash: float) -> dict[str, float]:
    level, used = equity["equity"], margin_use(equity)
    falls = drawdowns(equity, starting_cash)
    return {
        "worst_day": metrics.daily_pnl(equity, starting_cash).min(),
        "drawdown_loss": (level.cummax().clip(lower=starting_cash) - level).max(),
        "longest_drawdown": falls["days"].to_numpy().max(initial=0),
        "mean_margin_use": used.mean(),
        "peak_margin_use": used.max(),
    }


def margin_use(equity: pd.DataFrame) -> pd.Series:
    return equity["margin"] / equity["equity"].where(equity["equity"] > 0)


def pnl_interval(equity: pd.DataFrame, starting_cash: float) -> dict[str, float]:
    """The Sharpe ratio's bootstrap on daily P&L, put back into money over the whole run."""
    pnl = metrics.daily_pnl(equity, starting_cash)
    ends = np.array(sharpe_interval(pnl, 1)) * pnl.std() * len(pnl) + equity["interest"].iloc[-1]
    if (equity["equity"] <= 0).any():  # the days after ruin are no sample of the strategy
        ends[:] = np.nan
    return {"pnl_low": ends[0], "pnl_high": ends[1]}
