"""Whether one strategy earns more than another on the same trades or the same days."""

from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from backtester.analysis.samples import as_pair, varies
from backtester.errors import ConfigError, suggest

Alternative = Literal["two-sided", "greater", "less"]


class PairedTest(NamedTuple):
    mean_difference: float  # first less second
    standard_error: float
    t: float
    p_value: float
    pairs: int


def paired_t_test(
    first: ArrayLike, second: ArrayLike, alternative: Alternative = "two-sided"
) -> PairedTest:
    """Student's test for independent pairs. "greater" asks whether the first mean is larger.

    Pairs with a NaN are left out. `t` and `p_value` are NaN if the differences do not vary.
    """
    return newey_west_test(first, second, alternative, lags=0)


def newey_west_test(
    first: ArrayLike,
    second: ArrayLike,
    alternative: Alternative = "two-sided",
    lags: int | None = None,
) -> PairedTest:
    """The paired test for daily returns, whose differences may be autocorrelated.

    `lags` defaults to floor(4 (n / 100)^(2/9)). For overlapping holding periods give at least
    their length.
    """
    from scipy.special import stdtr

    if alternative not in get_args(Alternative):
        remedy = suggest(alternative, get_args(Alternative))
        raise ConfigError(f"Unknown alternative '{alternative}'. {remedy}")
    if lags is not None and lags < 0:
        raise ConfigError(f"lags is {lags}. Give 0 or more, or leave it out.")
    a, b = as_pair(first, second)
    differences, pairs = a - b, len(a)
    mean = float(differences.mean()) if pairs else np.nan
    if not varies(differences) or np.allclose(a, b, rtol=1e-12, atol=0):
        return PairedTest(mean, 0.0 if pairs > 1 else np.nan, np.nan, np.nan, pairs)

    lags = min(int(4 * (pairs / 100) ** (2 / 9)) if lags is None else lags, pairs - 1)
    # The squares of moving sums add up to the autocovariances under Bartlett's weights.
    sums = np.convolve(differences - mean, np.ones(lags + 1))
    error = float(np.sqrt(sums @ sums / (lags + 1) / (pairs * (pairs - 1))))
    t = mean / error
    below, above = stdtr(pairs - 1, t), stdtr(pairs - 1, -t)
    p_value = {"less": below, "greater": above, "two-sided": 2 * min(below, above)}[alternative]
    return PairedTest(mean, error, t, float(p_value), pairs)
