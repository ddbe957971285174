"""Gatheral's SVI smile for each expiry, with total variance straight in time between them."""

import numpy as np
import pandas as pd

from backtester.arrays import Floats, Ints
from backtester.volatility.surfaces.quotes import IvQuotes
from backtester.volatility.surfaces.surface import Surface, TermCurve
from backtester.volatility.surfaces.svi_fit import fit_svi

_PARAMETERS = ("a", "b", "rho", "m", "sigma")


class SviSurface(Surface):
    """Total variance is a + b (rho (k - m) + sqrt((k - m)^2 + sigma^2)), with k = ln(K/F)."""

    def __init__(self, model: str, quotes: IvQuotes, forwards: TermCurve) -> None:
        super().__init__(model, quotes, forwards)
        self._coefficients = np.full((len(self.expiries), len(_PARAMETERS)), np.nan)
        k, variance = quotes.log_moneyness, quotes.iv**2 * quotes.years
        self._quoted = np.empty((len(self.expiries), 2))
        for place, years in enumerate(self.expiries):
            rows = quotes.years == years
            self._quoted[place] = k[rows].min(), k[rows].max()
            if len(np.unique(k[rows])) >= len(_PARAMETERS):
                self._coefficients[place] = fit_svi(k[rows], variance[rows])
            else:
                self._coefficients[place, 0] = quotes.iv[rows].mean() ** 2 * years
        if np.isnan(self._coefficients).any():
            self.notes.append("An expiry had under five strikes, so its SVI smile was flat")

    @property
    def coefficients(self) -> pd.DataFrame:
        return pd.DataFrame(self._coefficients, pd.Index(self.expiries, name="years"), _PARAMETERS)

    @property
    def _parameter_count(self) -> int:
        return int(np.isfinite(self._coefficients).sum())

    def _volatility(self, log_moneyness: Floats, years: Floats) -> Floats:
        expiries = self.expiries
        within = np.clip(years, expiries[0], expiries[-1])
        place = np.interp(within, expiries, np.arange(len(expiries)))
        before = place.astype(np.int64)
        after = np.minimum(before + 1, len(expiries) - 1)
        # Beyond the expiries the smile keeps its shape in M, as the other models' do.
        k = log_moneyness * np.sqrt(within / years)
        earlier, later = self._variance(k, before), self._variance(k, after)
        return np.sqrt(np.maximum(earlier + (place - before) * (later - earlier), 0) / within)

    def _variance(self, k: Floats, expiry: Ints) -> Floats:
        a, b, rho, m, sigma = np.nan_to_num(self._coefficients)[expiry].T
        k = np.clip(k, *self._quoted[expiry].T)  # a wing that no quote pins down can be wild
        return a + b * (rho * (k - m) + np.hypot(k - m, sigma))
