"""The level and slope of each smile at the forward, read from the nearest quotes alone."""

from typing import NamedTuple

import numpy as np

from backtester.arrays import Floats
from backtester.volatility.surfaces.least_squares import nested_fits
from backtester.volatility.surfaces.quotes import IvQuotes

# A quadratic through a whole smile misses its middle when the wings are long, as SPX's are.
_NEAREST = 8


class AtTheMoney(NamedTuple):
    """A row for each expiry."""

    years: Floats
    level: Floats
    slope: Floats  # in ln(K/F); NaN with one strike

    @property
    def thirty_days(self) -> float:
        return float(np.interp(30 / 365, self.years, self.level))


def at_the_money(quotes: IvQuotes) -> AtTheMoney:
    order = np.lexsort((np.abs(quotes.log_moneyness), quotes.years))
    years, first, counts = np.unique(quotes.years[order], return_index=True, return_counts=True)
    rows = order[np.arange(len(order)) - first.repeat(counts) < _NEAREST]
    k, iv = quotes.log_moneyness[rows], quotes.iv[rows]
    starts = np.r_[0, counts.clip(None, _NEAREST).cumsum()]
    level, slope, _ = nested_fits(np.array([k**0, k, k * k]), iv, starts, [3]).coefficients[:, 0].T
    lowest, highest = (edge.reduceat(iv, starts[:-1]) for edge in (np.minimum, np.maximum))
    return AtTheMoney(years, level.clip(lowest, highest), slope)
