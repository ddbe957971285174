"""Configs, sweeps, the look-ahead check and the studies. Each is a Python function first."""
