"""Static arbitrage in a fitted surface, looked for on a grid of each expiry's quoted strikes."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from backtester.arrays import Floats
from backtester.volatility.surfaces.quotes import IvQuotes

_GRID_POINTS = 101
_ROUNDING = 1e-7


def find_arbitrage(
    volatility: Callable[[Floats, Floats], Floats], quotes: IvQuotes
) -> pd.DataFrame:
    """`density` is the least of Durrleman's g, which has the sign of the implied density.

    `variance_gain` is the least rise in total variance since the expiry before, at equal ln(K/F).
    Either is NaN where there are no strikes to compare.
    """
    years, expiry = np.unique(quotes.years, return_inverse=True)
    low, high = np.full(len(years), np.inf), np.full(len(years), -np.inf)
    np.minimum.at(low, expiry, quotes.log_moneyness)
    np.maximum.at(high, expiry, quotes.log_moneyness)

    def total_variance(grid: Floats, times: Floats) -> Floats:
        flat = volatility(grid.ravel(), np.repeat(times, grid.shape[1]))
        return flat.reshape(grid.shape) ** 2 * times[:, None]

    grid = np.linspace(low, high, _GRID_POINTS, axis=1)
    density = np.where(high > low, _durrleman(grid, total_variance(grid, years)).min(1), np.nan)

    start, stop = np.maximum(low[1:], low[:-1]), np.minimum(high[1:], high[:-1])
    shared = np.linspace(start, stop, _GRID_POINTS, axis=1)
    gains = total_variance(shared, years[1:]) - total_variance(shared, years[:-1])
    gain = np.r_[np.nan, np.where(stop >= start, gains.min(1), np.nan)]
    found = {"butterfly": density < -_ROUNDING, "calendar": gain < -_ROUNDING}
    columns = {**found, "density": density, "variance_gain": gain}
    return pd.DataFrame(columns, pd.Index(years, name="years"))


def _durrleman(grid: Floats, variance: Floats) -> Floats:
    step, k, w = grid[:, 1:2] - grid[:, :1], grid[:, 1:-1], variance[:, 1:-1]
    with np.errstate(all="ignore"):
        slope = (variance[:, 2:] - variance[:, :-2]) / (2 * step)
        bend = np.diff(variance, 2) / step**2
    return (1 - k * slope / (2 * w)) ** 2 - slope**2 / 4 * (1 / w + 1 / 4) + bend / 2
