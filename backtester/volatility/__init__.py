"""Volatility estimators, indices and surfaces."""

from backtester.volatility.fourier import fourier_volatility, fourier_volatility_path
from backtester.volatility.historical import historical_volatility
from backtester.volatility.indices import IvIndices, iv_indices, model_free_index
from backtester.volatility.model_free import (
    ModelFreeVariance,
    model_free_variance,
    model_free_volatility,
)
from backtester.volatility.surfaces.dynamic import DynamicModel, fit_dynamic
from backtester.volatility.surfaces.fitting import SurfaceModel, fit_surface
from backtester.volatility.surfaces.parametric import parametric_fits
from backtester.volatility.surfaces.quotes import IvQuotes, QuoteFilters, usable_quotes
from backtester.volatility.surfaces.surface import Surface

__all__ = [
    "DynamicModel",
    "IvIndices",
    "IvQuotes",
    "ModelFreeVariance",
    "QuoteFilters",
    "Surface",
    "SurfaceModel",
    "fit_dynamic",
    "fit_surface",
    "fourier_volatility",
    "fourier_volatility_path",
    "historical_volatility",
    "iv_indices",
    "model_free_index",
    "model_free_variance",
    "model_free_volatility",
    "parametric_fits",
    "usable_quotes",
]
