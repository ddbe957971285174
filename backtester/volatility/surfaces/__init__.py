"""Implied-volatility surfaces. The public names are exported by `backtester.volatility`."""
