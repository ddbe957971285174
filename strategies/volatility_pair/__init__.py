"""Kuo, Chen and Chen: trade the spread between the implied volatilities of two related options."""

from strategies.volatility_pair.strategy import VolatilityPair

__all__ = ["VolatilityPair"]
