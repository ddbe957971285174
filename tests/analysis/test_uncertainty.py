import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from backtester.analysis.uncertainty import sharpe_difference, sharpe_interval
from backtester.errors import ConfigError, DataError

ANNUAL = np.sqrt(252)


def streaky(random, days, memory):
    """AR(1) noise of unit variance."""
    noise = random.standard_normal(days + 50)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[50:]


def crashing(random, days):
    """Unit variance, with the rare large losses of a short option."""
    crashes = (random.random(days) < 0.02) - 0.02
    return (0.5 * random.standard_normal(days) - 5 * crashes) / np.sqrt(0.25 + 25 * 0.02 * 0.98)


def test_normal_returns_give_los_interval():
    returns = np.random.default_rng(1).normal(0.0008, 0.01, 20_000)
    sharpe = returns.mean() / returns.std(ddof=1)
    reach = 1.96 * np.sqrt((1 + sharpe**2 / 2) / len(returns)) * ANNUAL
    low, high = sharpe_interval(returns)
    assert (low + high) / 2 == pytest.approx(sharpe * ANNUAL)
    assert (high - low) / 2 == pytest.approx(reach, rel=0.08)


@pytest.mark.parametrize(
    "noise",
    [lambda r: streaky(r, 750, 0.0), lambda r: streaky(r, 750, 0.4), lambda r: crashing(r, 750)],
    ids=["independent", "autocorrelated", "crashing"],
)
def test_coverage(noise):
    random = np.random.default_rng(2)
    intervals = [sharpe_interval(0.06 + noise(random)) for _ in range(400)]
    assert 0.92 <= np.mean([low < 0.06 * ANNUAL < high for low, high in intervals]) <= 0.98


@given(st.integers(0, 1000), st.integers(20, 300), st.floats(1e-8, 1e8))
def test_size_does_not_matter_and_a_short_is_the_mirror_image(seed, days, size):
    returns = np.random.default_rng(seed).normal(0.1, 1, days)
    low, high = sharpe_interval(returns)
    assert sharpe_interval(-size * returns) == pytest.approx((-high, -low))
    inner = sharpe_interval(returns, level=0.5)
    assert low < inner.low < inner.high < high


def test_the_seed_decides_and_nans_are_left_out():
    returns = np.random.default_rng(3).normal(size=100)
    assert sharpe_interval(returns) == sharpe_interval(pd.Series([np.nan, *returns]))
    assert sharpe_interval(returns) != sharpe_interval(returns, seed=1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "returns", [[], [0.01, -0.02] * 9, [0.0] * 99, [0.1] * 99, [0.0] * 99 + [0.1]]
)
def test_too_little_to_say(returns):
    assert np.isnan(sharpe_interval(returns)).all()


def test_difference_matches_jobson_korkie_memmel_on_normal_returns():
    random = np.random.default_rng(4)
    a, b = random.multivariate_normal([0.07, 0.06], [[1, 0.8], [0.8, 1]], 20_000).T
    sa, sb, rho = a.mean() / a.std(), b.mean() / b.std(), np.corrcoef(a, b)[0, 1]
    variance = (2 - 2 * rho + (sa**2 + sb**2) / 2 - sa * sb * rho**2) / len(a)
    found = sharpe_difference(a, b)
    assert found.difference == pytest.approx((sa - sb) * ANNUAL, rel=1e-3)
    assert found.high - found.difference == pytest.approx(1.96 * variance**0.5 * ANNUAL, rel=0.08)


@pytest.mark.parametrize(("edge", "least", "most"), [(0.0, 0.02, 0.09), (0.1, 0.9, 1.0)])
def test_difference_has_its_size_and_power(edge, least, most):
    random = np.random.default_rng(5)
    rejections = []
    for _ in range(250):
        market, own, other = (streaky(random, 500, 0.3) for _ in range(3))
        found = sharpe_difference(0.05 + edge + market + own / 4, 3 * (0.05 + market + other / 4))
        assert (found.p_value <= 0.05) == (not found.low <= 0 <= found.high)
        rejections.append(found.p_value <= 0.05)
    assert least <= np.mean(rejections) <= most


def test_leverage_is_no_difference_and_idleness_has_no_ratio():
    returns = np.random.default_rng(6).normal(0.1, 1, 200)
    assert sharpe_difference(returns, 3 * returns) == (0, 0, 0, 1)
    assert np.isnan(sharpe_difference(returns, 0 * returns)).all()


def test_bad_input_is_named():
    with pytest.raises(ConfigError, match="level is 95"):
        sharpe_interval([1, 2], level=95)
    with pytest.raises(DataError, match="infinite at position 1"):
        sharpe_interval([1, np.inf])
    with pytest.raises(DataError, match="numbers only"):
        sharpe_interval(["a"])
    with pytest.raises(DataError, match="2 and 3 values"):
        sharpe_difference([1, 2], [1, 2, 3])
    with pytest.raises(DataError, match="different indexes"):
        sharpe_difference(pd.Series([1, 2]), pd.Series([1, 2], index=[1, 2]))
