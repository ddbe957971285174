"""Volatility estimators, indices and surfaces."""

from backtester.volatility.fourier import fourier_volatility, fourier_volatility_path
from backtester.volatility.historical import historical_volatility
from backtester.volatility.indices import IvIndices, iv_indices
from backtester.volatility.model_free import (
    ModelFreeVariance,
    model_free_variance,
    model_free_volatility,
)

__all__ = [
    "IvIndices",
    "ModelFreeVariance",
    "fourier_volatility",
    "fourier_volatility_path",
    "historical_volatility",
    "iv_indices",
    "model_free_variance",
    "model_free_volatility",
]
