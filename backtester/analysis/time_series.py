"""Tests of memory, common factors and mean reversion, for volatilities and their spreads.

NaNs are left out and the gaps closed, as a bucket with no trades is skipped.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtester.analysis.samples import as_pair, as_series, varies
from backtester.arrays import Floats
from backtester.errors import ConfigError, DataError


class UnitRootTest(NamedTuple):
    statistic: float
    p_value: float  # small: the series is stationary
    lags: int
    observations: int


class LongMemory(NamedTuple):
    d: float
    standard_error: float
    frequencies: int


class CommonFactorTest(NamedTuple):
    statistic: float
    p_value: float  # upper tail; small: the series share no common factor
    degrees_of_freedom: int
    robust_p_value: float  # the same, allowing for an autocorrelated spread
    ratio: float  # first - ratio x second is the mix with the least memory


class MeanReversion(NamedTuple):
    intercept: float
    intercept_error: float
    slope: float
    slope_error: float
    t: float  # of the slope; against a random walk, judge it by `adf`
    half_life: float  # in observations; infinite if deviations do not shrink


def adf(series: ArrayLike, lags: int | None = None) -> UnitRootTest:
    """The augmented Dickey-Fuller test with a constant. By default AIC chooses the lags."""
    from statsmodels.tsa.stattools import adfuller

    _at_least("lags", lags or 0, 0)
    values = _usable(as_series(series, "series"), "The ADF test", 10 + 2 * (lags or 0))
    with warnings.catch_warnings():
        # statsmodels is changing its result from a tuple; the leading fields stay.
        warnings.simplefilter("ignore", FutureWarning)
        result = adfuller(values, maxlag=lags, autolag="AIC" if lags is None else None)
    return UnitRootTest(float(result[0]), float(result[1]), int(result[2]), int(result[3]))


def autocorrelations(series: ArrayLike, lags: Sequence[int] = range(1, 11)) -> Floats:
    """The sample autocorrelation at each lag; NaN where the series is too short for it."""
    _at_least("The smallest lag", min(lags, default=0), 0)
    values = _usable(as_series(series, "series"), "An autocorrelation", 2)
    centred, size = values - values.mean(), len(values)
    products = [centred[lag:] @ centred[: size - lag] if lag < size else np.nan for lag in lags]
    return np.array(products) / (centred @ centred)


def gph(series: ArrayLike, bandwidth: float = 0.5) -> LongMemory:
    """Geweke and Porter-Hudak's order of integration, from the lowest n^bandwidth frequencies.

    The estimate cannot rise far above 1: for such a series, add 1 to the d of its differences.
    """
    if not 0 < bandwidth < 1:
        raise ConfigError(f"bandwidth is {bandwidth}. Give a power between 0 and 1, such as 0.5.")
    values = _usable(as_series(series, "series"), "The GPH estimate", 16)
    size = len(values)
    harmonics = np.arange(1, min(int(size**bandwidth), (size - 1) // 2) + 1)
    power = np.abs(np.fft.rfft(values - values.mean())) ** 2
    harmonics = harmonics[power[harmonics] > 1e-24 * power.max()]
    if len(harmonics) < 3:
        raise DataError(
            f"The GPH estimate needs 3 low frequencies with any power and has {len(harmonics)}."
            " Give a longer series or a larger bandwidth."
        )
    regressor = -np.log(4 * np.sin(np.pi * harmonics / size) ** 2)
    regressor -= regressor.mean()
    scatter = regressor @ regressor
    d = regressor @ np.log(power[harmonics]) / scatter
    return LongMemory(float(d), float(np.pi / np.sqrt(6 * scatter)), len(harmonics))


def ray_tsay(
    first: ArrayLike, second: ArrayLike, lags: int = 5, first_lag: int = 10
) -> CommonFactorTest:
    """Ray and Tsay's test. The null is a common factor: some mix of the two series is
    uncorrelated with `lags` past values of both, from `first_lag` back."""
    from scipy.special import chdtrc

    _at_least("lags", lags, 1)
    _at_least("first_lag", first_lag, 1)
    name, reach = "The Ray-Tsay test", first_lag + lags - 1
    pair = np.column_stack([_usable(s, name, reach + 10 * lags) for s in as_pair(first, second)])
    size, scales = len(pair), pair.std(axis=0)
    pair = pair / scales
    present = pair[reach:]
    past = np.hstack([pair[reach - lag : size - lag] for lag in range(first_lag, reach + 1)])
    (basis, to_basis), (past_basis, _) = _orthonormal(present), _orthonormal(past)
    mixes, correlations, _ = np.linalg.svd(basis.T @ past_basis)
    statistic = -(size - lags) * np.log1p(-(correlations[-1] ** 2))
    weights = to_basis @ mixes[:, -1] / scales
    robust = _hansen_statistic(basis @ mixes, past_basis, first_lag)
    freedom = 2 * (lags - 1) + 1
    return CommonFactorTest(
        float(statistic),
        float(chdtrc(freedom, statistic)),
        freedom,
        float(chdtrc(freedom, robust)),
        float(-weights[1] / weights[0]),
    )


def mean_reversion(spread: ArrayLike) -> MeanReversion:
    """Regresses each change of a spread on its last distance from the sample mean."""
    values = as_series(spread, "spread")
    _usable(values[:-1], "The mean-reversion regression", 3)
    design = np.column_stack([np.ones(len(values) - 1), values[:-1] - values.mean()])
    changes = np.diff(values)
    inverse = np.linalg.inv(design.T @ design)
    intercept, slope = coefficients = inverse @ design.T @ changes
    residuals = changes - design @ coefficients
    errors = np.sqrt(np.diag(inverse) * (residuals @ residuals) / (len(changes) - 2))
    with np.errstate(divide="ignore", invalid="ignore"):
        half_life = np.log(0.5) / np.log(abs(1 + slope)) if abs(1 + slope) < 1 else np.inf
        t = slope / errors[1]
    return MeanReversion(*map(float, (intercept, errors[0], slope, errors[1], t, half_life)))


def _orthonormal(columns: Floats) -> tuple[Floats, Floats]:
    """Uncorrelated mixes of the columns, each of length 1, and the weights that make them."""
    centred = columns - columns.mean(axis=0)
    scatters, directions = np.linalg.eigh(centred.T @ centred)
    if scatters[0] <= 1e-13 * scatters[-1]:
        raise DataError(
            "The Ray-Tsay test needs noise in each series, but one is an exact function of the"
            " other or of its own past. Check that two different series were given."
        )
    weights = directions / np.sqrt(scatters)
    return centred @ weights, weights


def _hansen_statistic(variates: Floats, past: Floats, first_lag: int) -> float:
    """Hansen's J for "the second variate, less some of the first, is uncorrelated with the past".

    Under the null the products are autocorrelated up to `first_lag`, which Bartlett's weights
    over twice that distance allow for.
    """
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    factor, spread = variates.T
    products = past * spread[:, None]
    weight = np.linalg.pinv(S_hac_simple(products, nlags=2 * (first_lag - 1)))
    moments, slope = products.sum(axis=0), past.T @ factor
    explained = (slope @ weight @ moments) ** 2 / (slope @ weight @ slope)
    return max(float(moments @ weight @ moments - explained), 0.0)


def _at_least(name: str, value: int, least: int) -> None:
    if value < least:
        raise ConfigError(f"{name} is {value}. Give {least} or more.")


def _usable(values: Floats, test: str, fewest: int) -> Floats:
    if len(values) < fewest:
        raise DataError(
            f"{test} needs {fewest} usable values and has {len(values)}. Give a longer period."
        )
    if not varies(values):
        raise DataError(f"{test} needs a series that varies, but every value is {values[0]:g}.")
    return values
