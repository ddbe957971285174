"""Example configs and the starter strategy, which `run-backtest init` copies."""
