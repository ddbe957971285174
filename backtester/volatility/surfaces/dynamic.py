"""Rosenberg's dynamic model: a moving at-the-money level, times a smile that never changes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from backtester.arrays import Floats
from backtester.errors import DataError
from backtester.volatility.surfaces.at_the_money import at_the_money
from backtester.volatility.surfaces.columns import Table, groups
from backtester.volatility.surfaces.least_squares import nested_fits
from backtester.volatility.surfaces.quotes import (
    QuoteFilters,
    require_some,
    usable_quotes,
)
from backtester.volatility.surfaces.surface import checked

FEWEST_DAYS = 6
LEVEL_TERMS = ("1", "yesterday", "rise", "fall")
SHAPE_TERMS = ("1", "Z", "Z^2")


@dataclass(frozen=True, eq=False)
class DynamicModel:
    """`level` gives today's at-the-money IV from yesterday's and the underlying's rise or fall.

    `shape` gives ln(IV / at-the-money IV) from Z = ln(K/F) / (at-the-money IV x sqrt(T)).
    """

    level: pd.Series
    shape: pd.Series
    level_adjusted_r2: float
    shape_adjusted_r2: float
    _quoted_z: tuple[float, float]
    _quoted_iv: tuple[float, float]

    def at_the_money(self, yesterday: float, log_return: float) -> float:
        if not (0 < yesterday < np.inf and np.isfinite(log_return)):
            raise DataError(
                "The dynamic model needs yesterday's at-the-money volatility and today's return, "
                f"not {yesterday} and {log_return}."
            )
        terms = _level_terms(np.array([yesterday]), np.array([log_return]))
        return float(self._bounded(np.nan_to_num(self.level) @ terms)[0])

    def iv(
        self, strike: ArrayLike, years: ArrayLike, forward: ArrayLike, at_the_money: float
    ) -> Any:
        """Always positive and finite."""
        log_moneyness = np.log(checked("strike", strike) / checked("forward", forward))
        level = checked("at_the_money", at_the_money)
        z = np.clip(log_moneyness / level / np.sqrt(checked("years", years)), *self._quoted_z)
        return self._bounded(level * np.exp(np.polyval(np.nan_to_num(self.shape)[::-1], z)))

    def _bounded(self, iv: Floats) -> Floats:
        return np.clip(iv, self._quoted_iv[0] / 2, self._quoted_iv[1] * 2)


def fit_dynamic(table: Table, filters: QuoteFilters | None = None) -> DynamicModel:
    """Fits many days at once. The columns are `fit_surface`'s, with `date` and the index's `spot`.

    A day's at-the-money IV is that at 30 days, unless the table has an `at_the_money` column.
    """
    quotes = require_some(usable_quotes(table, filters), "The option quotes")
    if "spot" not in table:
        raise DataError("The dynamic model needs a spot column: the underlying's level that day.")
    day, _ = groups(table, "date", quotes.row)
    first_rows = quotes.row[np.unique(day, return_index=True)[1]]
    if "at_the_money" in table:
        levels = np.asarray(table["at_the_money"], float)[first_rows]
    else:
        days = np.split(np.argsort(day, kind="stable"), np.bincount(day).cumsum()[:-1])
        levels = np.array([at_the_money(quotes[rows]).thirty_days for rows in days])
    spots = np.asarray(table["spot"], float)[first_rows]
    if not (np.isfinite(levels + spots) & (levels > 0) & (spots > 0)).all():
        raise DataError("The dynamic model needs a positive spot and at_the_money on every day.")
    return fit_levels_and_shape(levels, spots, quotes.moneyness, quotes.iv, levels[day])


def fit_levels_and_shape(
    levels: Floats, spots: Floats, moneyness: Floats, iv: Floats, at_the_money: Floats
) -> DynamicModel:
    """The first two columns have a row for each day, and the others one for each quote."""
    if len(levels) < FEWEST_DAYS:
        raise DataError(
            f"The dynamic model needs {FEWEST_DAYS} days of usable quotes and has {len(levels)}. "
            "Give a longer period."
        )
    terms = _level_terms(levels[:-1], np.diff(np.log(spots)))
    level, level_r2 = _regress(terms, levels[1:], LEVEL_TERMS)
    z = moneyness / at_the_money
    shape, shape_r2 = _regress(np.array([z**0, z, z * z]), np.log(iv / at_the_money), SHAPE_TERMS)
    return DynamicModel(level, shape, level_r2, shape_r2, (z.min(), z.max()), (iv.min(), iv.max()))


def _level_terms(yesterday: Floats, returns: Floats) -> Floats:
    """A fall enters by its size, as a rise does."""
    return np.array([np.ones(len(returns)), yesterday, returns.clip(0), (-returns).clip(0)])


def _regress(terms: Floats, target: Floats, names: tuple[str, ...]) -> tuple[pd.Series, float]:
    fits = nested_fits(terms, target, np.array([0, len(target)]), [len(terms)])
    return pd.Series(fits.coefficients[0, 0], names), float(fits.adjusted_r2[0, 0])
