"""Dumas, Fleming and Whaley's four polynomials in moneyness M and years T, by least squares."""

import numpy as np
import pandas as pd

from backtester.arrays import Floats
from backtester.volatility.surfaces.columns import Table, groups
from backtester.volatility.surfaces.least_squares import nested_fits
from backtester.volatility.surfaces.quotes import (
    IvQuotes,
    QuoteFilters,
    require_some,
    usable_quotes,
)
from backtester.volatility.surfaces.surface import Surface, TermCurve

TERMS = ("1", "M", "M^2", "T", "M*T", "T^2")
TERM_COUNTS = {"constant": 1, "smile": 3, "smile_time": 5, "smile_time_squared": 6}


def polynomial_terms(moneyness: Floats, years: Floats) -> Floats:
    m, t = moneyness, years
    return np.array([np.ones(len(m)), m, m * m, t, m * t, t * t])


class ParametricSurface(Surface):
    def __init__(self, model: str, quotes: IvQuotes, forwards: TermCurve) -> None:
        super().__init__(model, quotes, forwards)
        size, moneyness = TERM_COUNTS[model], quotes.moneyness
        terms = polynomial_terms(moneyness, quotes.years)[:size]
        fits = nested_fits(terms, quotes.iv, np.array([0, len(quotes)]), [size])
        self._coefficients = fits.coefficients[0, 0]
        self._quoted = moneyness.min(), moneyness.max()
        if self._parameter_count < size:
            self.notes.append("A surface had too few strikes or expiries for some of its terms")

    @property
    def coefficients(self) -> pd.DataFrame:
        return pd.DataFrame([self._coefficients], [self.model], TERMS[: len(self._coefficients)])

    @property
    def _parameter_count(self) -> int:
        return int(np.isfinite(self._coefficients).sum())

    def _volatility(self, log_moneyness: Floats, years: Floats) -> Floats:
        moneyness = np.clip(log_moneyness / np.sqrt(years), *self._quoted)
        terms = polynomial_terms(moneyness, np.clip(years, self.expiries[0], self.expiries[-1]))
        return np.nan_to_num(self._coefficients) @ terms[: len(self._coefficients)]


def parametric_fits(
    table: Table, by: str | None = "date", filters: QuoteFilters | None = None
) -> pd.DataFrame:
    """All four polynomials for each value of the column `by`, or pooled if that is None.

    A day with no usable quote has no rows.
    """
    quotes = require_some(usable_quotes(table, filters), "The option quotes")
    if by is None:
        group, names = np.zeros(len(quotes), np.int64), pd.Index([0])
    else:
        group, names = groups(table, by, quotes.row)
    order, counts = np.argsort(group, kind="stable"), np.bincount(group)
    terms = polynomial_terms(quotes.moneyness[order], quotes.years[order])
    fits = nested_fits(terms, quotes.iv[order], np.r_[0, counts.cumsum()], [*TERM_COUNTS.values()])
    index = pd.MultiIndex.from_product([names, list(TERM_COUNTS)], names=[by, "model"])
    frame = pd.DataFrame(fits.coefficients.reshape(-1, len(TERMS)), index, TERMS).assign(
        adjusted_r2=fits.adjusted_r2.ravel(),
        rmse=fits.rmse.ravel(),
        quotes=counts.repeat(len(TERM_COUNTS)),
    )
    return frame.droplevel(0) if by is None else frame
