"""Statistics for judging a result."""

from backtester.analysis.overfitting import deflated_sharpe, overfitting_probability
from backtester.analysis.paired import newey_west_test, paired_t_test
from backtester.analysis.time_series import adf, autocorrelations, gph, mean_reversion, ray_tsay
from backtester.analysis.uncertainty import sharpe_difference, sharpe_interval

__all__ = [
    "adf",
    "autocorrelations",
    "deflated_sharpe",
    "gph",
    "mean_reversion",
    "newey_west_test",
    "overfitting_probability",
    "paired_t_test",
    "ray_tsay",
    "sharpe_difference",
    "sharpe_interval",
]
