"""A run set against an index, any series of levels, or another run."""

import numpy as np
import pandas as pd

from backtester.analysis import metrics
from backtester.analysis.samples import varies
from backtester.errors import DataError

FIGURES = ("beta", "alpha", "up_capture", "down_capture", "correlation", "benchmark_return")
LONGEST_GAP = pd.Timedelta(days=14)  # between the level that a run starts from and its first day


class Benchmark:
    def __init__(self, name: str, levels: pd.Series) -> None:
        self.name, self.levels = name, levels  # by day
        self.__name__ = name  # as settings and a sweep's cells show it

    @classmethod
    def of_index(cls, product: str, levels: pd.Series) -> "Benchmark":
        return cls(f"{product} (price index, no dividends)", levels)

    @classmethod
    def of_run(cls, name: str, equity: pd.DataFrame, starting_cash: float) -> "Benchmark":
        eve = equity.index[:1] - pd.Timedelta(days=1)
        return cls(name, pd.concat([pd.Series(1.0, eve), _growth(equity, starting_cash)]))

    @classmethod
    def of_series(cls, series: pd.Series) -> "Benchmark":
        remedy = "Give a Series of prices or levels, indexed by date."
        try:
            if series.index.dtype.kind in "biuf":
                raise ValueError("its index holds numbers")
            times = pd.DatetimeIndex(pd.to_datetime(series.index, format="ISO8601"))
            levels = pd.Series(series.to_numpy(float), times.tz_localize(None).as_unit("ns"))
        except (TypeError, ValueError) as error:
            cause = str(error).splitlines()[0]
            raise DataError(f"benchmark: cannot use this series ({cause}). {remedy}") from None
        levels = levels[levels.index.notna()].dropna().sort_index(kind="stable")
        if len(bad := levels[~(levels > 0) | np.isinf(levels)]):
            raise DataError(
                f"benchmark: is {bad.iloc[0]:g} on {bad.index[0]:%Y-%m-%d}. {remedy} For returns, "
                "give (1 + returns).cumprod()."
            )
        by_day = levels.groupby(levels.index.normalize()).last()
        return cls("benchmark" if series.name is None else str(series.name), by_day)

    def table(self, days: pd.Index) -> pd.DataFrame:
        """Its levels on the run's days, after the one that the run starts from."""
        dates = self.levels.index
        before = self.levels[(dates < days[0]) & (dates >= days[0] - LONGEST_GAP)].iloc[-1:]
        levels = self.levels[dates.isin(days) | dates.isin(before.index)]
        columns = {"level": levels, "name": pd.Categorical([self.name] * len(levels))}
        return pd.DataFrame(columns).rename_axis("date")

    def require_overlap(self, days: pd.Index) -> None:
        if len(self.table(days)) < min(len(days), 2):
            raise DataError(
                f"benchmark: {self.name} has under two levels from {days[0]:%Y-%m-%d} to "
                f"{days[-1]:%Y-%m-%d}. Give one that covers the run."
            )

    def __repr__(self) -> str:
        return self.name


def curves(equity: pd.DataFrame, starting_cash: float, levels: pd.Series) -> pd.DataFrame:
    """The growth of 1 in each, without the run's interest, on the days that both have."""
    both = pd.DataFrame({"run": _growth(equity, starting_cash), "benchmark": levels})
    both.loc[both.index < equity.index[0], "run"] = 1.0
    both = both.dropna()
    return both / both.iloc[0] if len(both) else both


def relative_figures(growth: pd.DataFrame) -> dict[str, float]:
    """Alpha and the captures are compounded to a year, as empyrical has them."""
    figures = dict.fromkeys(FIGURES, np.nan)
    if len(growth) > 1:
        figures["benchmark_return"] = growth["benchmark"].iloc[-1] - 1
    returns = growth.pct_change().iloc[1:]
    own, other = returns.to_numpy().T
    if not (varies(other) and (growth > 0).all(axis=None)):
        return figures
    periods = metrics.periods_a_year(returns.index)

    def capture(days: np.ndarray) -> float:
        if not days.any():
            return np.nan
        mine, theirs = (np.expm1(np.log1p(each[days]).mean() * periods) for each in (own, other))
        return float(mine / theirs)

    beta = np.cov(own, other)[0, 1] / other.var(ddof=1)
    return figures | {
        "beta": beta,
        "alpha": (1 + (own - beta * other).mean()) ** periods - 1,
        "up_capture": capture(other > 0),
        "down_capture": capture(other < 0),
        "correlation": np.corrcoef(own, other)[0, 1] if varies(own) else np.nan,
    }


def _growth(equity: pd.DataFrame, starting_cash: float) -> pd.Series:
    if not equity["interest"].any():
        return equity["equity"] / starting_cash
    return (1 + metrics.daily_returns(equity, starting_cash)).cumprod()
