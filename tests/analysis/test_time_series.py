import numpy as np
import pytest
import statsmodels.api as sm
from scipy import signal, special, stats
from statsmodels.multivariate.cancorr import CanCorr

from backtester.analysis.time_series import adf, autocorrelations, gph, mean_reversion, ray_tsay
from backtester.errors import ConfigError, DataError


def autoregressive(random, size, memory):
    noise = random.standard_normal(size + 200)
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[200:]


def integrated(random, size, d):
    """White noise through the binomial series of (1 - B)^-d."""
    steps = np.arange(2 * size)
    weights = special.binom(steps + d - 1, steps) if d else steps == 0
    return signal.fftconvolve(random.standard_normal(2 * size), weights)[size : 2 * size]


def volatilities(random, common, spread_memory=0.0, size=1500):
    factor = integrated(random, size, 0.8)
    other = factor if common else integrated(random, size, 0.8)
    own = [autoregressive(random, size, spread_memory) for _ in range(2)]
    return 0.9 * factor + own[0], other + own[1]


def test_adf_of_us_output_matches_the_reference_in_statsmodels():
    found = adf(sm.datasets.macrodata.load_pandas().data["realgdp"], lags=4)
    assert found == pytest.approx((0.975053, 0.993996, 4, 198), abs=1e-5)


def test_adf_tells_a_spread_from_a_random_walk():
    spread = autoregressive(np.random.default_rng(1), 500, 0.62)
    assert adf(spread).p_value < 0.001
    assert adf(spread.cumsum()).p_value > 0.1


def test_autocorrelations_match_statsmodels():
    series = autoregressive(np.random.default_rng(2), 80, 0.6)
    found = autocorrelations(series, [0, 1, 10, 50, 100])
    assert found[:4] == pytest.approx(sm.tsa.acf(series, nlags=50)[[0, 1, 10, 50]])
    assert np.isnan(found[4])


@pytest.mark.parametrize("d", [0.0, 0.25, 0.48, 0.95])
def test_gph_recovers_d_and_knows_its_error(d):
    random = np.random.default_rng(3)
    found = [gph(integrated(random, 2400, d)) for _ in range(200)]
    estimates = [one.d for one in found]
    assert np.mean(estimates) == pytest.approx(d, abs=0.03)
    assert np.std(estimates) == pytest.approx(found[0].standard_error, rel=0.2)


def test_gph_matches_a_regression_on_scipys_periodogram():
    series = integrated(np.random.default_rng(4), 1000, 0.3)
    frequency, power = (part[1:32] for part in signal.periodogram(series))
    line = stats.linregress(np.log(4 * np.sin(np.pi * frequency) ** 2), np.log(power))
    assert (gph(series).d, gph(series).frequencies) == (pytest.approx(-line.slope), 31)


def test_ray_tsay_matches_statsmodels_canonical_correlation():
    pair = np.column_stack(volatilities(np.random.default_rng(5), common=True))
    past = np.hstack([np.roll(pair, lag, axis=0) for lag in range(3, 8)])
    expected = CanCorr(pair[7:], past[7:])
    statistic = -(1500 - 5) * np.log(1 - expected.cancorr.min() ** 2)
    found = ray_tsay(*pair.T, lags=5, first_lag=3)
    assert found[:3] == pytest.approx((statistic, stats.chi2.sf(statistic, 9), 9))
    assert found.ratio == pytest.approx(0.9, abs=0.03)


def rejections(trials, **market):
    random = np.random.default_rng(6)
    found = [ray_tsay(*volatilities(random, **market)) for _ in range(trials)]
    return np.mean([(one.p_value < 0.05, one.robust_p_value < 0.05) for one in found], axis=0)


def test_ray_tsay_has_its_nominal_size():
    assert rejections(400, common=True) == pytest.approx([0.05, 0.05], abs=0.03)


def test_only_the_robust_p_value_keeps_its_size_when_the_spread_is_autocorrelated():
    plain, robust = rejections(400, common=True, spread_memory=0.62)
    assert plain > 0.1
    assert 0.01 < robust < 0.08


def test_ray_tsay_has_power_without_a_common_factor():
    assert rejections(50, common=False).min() > 0.9


def test_mean_reversion_matches_statsmodels_and_the_planted_speed():
    spread = 0.01 + 0.02 * autoregressive(np.random.default_rng(7), 2400, 0.55)
    expected = sm.OLS(np.diff(spread), sm.add_constant(spread[:-1] - spread.mean())).fit()
    found = mean_reversion(spread)
    assert (found.intercept, found.slope) == pytest.approx(expected.params)
    assert (found.intercept_error, found.slope_error) == pytest.approx(expected.bse)
    assert found.t == pytest.approx(expected.tvalues[1])
    assert found.slope == pytest.approx(-0.45, abs=0.05)


def test_half_life():
    assert mean_reversion(0.5 ** (np.arange(30) / 3)).half_life == pytest.approx(3)
    assert mean_reversion(1.1 ** np.arange(30)).half_life == np.inf


@pytest.mark.parametrize(
    "test", [adf, autocorrelations, gph, mean_reversion, lambda x: ray_tsay(x, np.sin(x))]
)
def test_short_and_constant_series_are_refused_and_nans_skipped(test):
    with pytest.raises(DataError, match="longer period"):
        test([1.0])
    with pytest.raises(DataError, match=r"every value is 0\.2"):
        test([0.2] * 200)
    series = np.random.default_rng(8).normal(size=200)
    assert test(np.insert(series, 9, np.nan)) == pytest.approx(test(series))


def test_other_bad_input_is_named():
    series = np.random.default_rng(9).normal(size=200)
    with pytest.raises(DataError, match="two different series"):
        ray_tsay(series, 2 * series)
    with pytest.raises(ConfigError, match="first_lag is 0"):
        ray_tsay(series, series[::-1], first_lag=0)
    with pytest.raises(ConfigError, match="bandwidth is 50"):
        gph(series, 50)
