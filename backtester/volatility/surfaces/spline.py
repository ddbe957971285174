"""Borovkova and Permana's surface: a quadratic smile for each expiry, and a spline across them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from backtester.arrays import Floats
from backtester.volatility.surfaces.least_squares import nested_fits
from backtester.volatility.surfaces.parametric import TERMS, polynomial_terms
from backtester.volatility.surfaces.quotes import IvQuotes
from backtester.volatility.surfaces.surface import Surface, TermCurve


def _equal(smile: IvQuotes) -> Floats:
    return np.ones(len(smile))


def _open_interest(smile: IvQuotes) -> Floats:
    return np.where(np.isfinite(smile.open_interest), smile.open_interest, 0).clip(0)


def _normal(smile: IvQuotes) -> Floats:
    distance = smile.strike - smile.strike[np.abs(smile.log_moneyness).argmin()]
    if not distance.any():
        return _equal(smile)
    return np.exp(-((distance / distance.std(ddof=1)) ** 2) / 2)


WEIGHTINGS = {"spline": _equal, "spline_open_interest": _open_interest, "spline_normal": _normal}


class SplineSurface(Surface):
    """A cubic spline in M reproduces a quadratic, so the bicubic spline needs only its T half."""

    def __init__(self, model: str, quotes: IvQuotes, forwards: TermCurve) -> None:
        super().__init__(model, quotes, forwards)
        ordered = quotes[np.argsort(quotes.years, kind="stable")]
        starts = np.r_[ordered.years.searchsorted(self.expiries), len(ordered)]
        weights = np.concatenate(
            [self._weights(ordered[span]) for span in map(slice, starts, starts[1:])]
        )
        terms = polynomial_terms(ordered.moneyness, ordered.years)[:3]
        self._coefficients = nested_fits(terms, ordered.iv, starts, [3], weights).coefficients[:, 0]
        weighed = np.where(weights > 0, terms[1], np.nan)
        self._quoted = [edge.reduceat(weighed, starts[:-1]) for edge in (np.fmin, np.fmax)]
        if np.isnan(self._coefficients).any():
            self.notes.append(
                "An expiry had too few strikes for a curve, so its smile was straight"
            )

    def _weights(self, smile: IvQuotes) -> Floats:
        weights = WEIGHTINGS[self.model](smile)
        if weights.any():
            return weights
        self.notes = ["An expiry had no open interest, so its quotes weighed the same"]
        return _equal(smile)

    @property
    def coefficients(self) -> pd.DataFrame:
        return pd.DataFrame(self._coefficients, pd.Index(self.expiries, name="years"), TERMS[:3])

    @property
    def _parameter_count(self) -> int:
        return int(np.isfinite(self._coefficients).sum())

    @cached_property
    def _shares(self) -> Callable[[Floats], Floats]:
        """Each expiry's share of the value at a given time: a spline is linear in its knots."""
        if len(self.expiries) == 1:
            return lambda years: np.ones((len(years), 1))
        from scipy.interpolate import CubicSpline

        return CubicSpline(self.expiries, np.eye(len(self.expiries)), bc_type="natural")

    def _volatility(self, log_moneyness: Floats, years: Floats) -> Floats:
        moneyness = np.clip((log_moneyness / np.sqrt(years))[:, None], *self._quoted)
        level, slope, bend = np.nan_to_num(self._coefficients).T
        smiles = level + moneyness * (slope + moneyness * bend)
        return (self._shares(np.clip(years, self.expiries[0], self.expiries[-1])) * smiles).sum(1)
