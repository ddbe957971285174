import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import lfilter

from backtester.analysis.paired import newey_west_test, paired_t_test
from backtester.errors import ConfigError


@given(st.integers(0, 999), st.integers(2, 200), st.sampled_from(["two-sided", "greater", "less"]))
def test_matches_scipy(seed, pairs, alternative):
    a, b = np.random.default_rng(seed).normal(size=(2, pairs))
    expected = stats.ttest_rel(a, b, alternative=alternative)
    found = paired_t_test(a, b, alternative)
    assert (found.t, found.p_value) == pytest.approx((expected.statistic, expected.pvalue))


@pytest.mark.parametrize(("lags", "used"), [(None, 5), (1, 1), (22, 22)])
def test_newey_west_matches_statsmodels(lags, used):
    a, b = lfilter([1], [1, -0.5], np.random.default_rng(1).normal(size=(2, 500)))
    expected = sm.OLS(a - b, np.ones(500)).fit(
        cov_type="HAC", cov_kwds={"maxlags": used, "use_correction": True}, use_t=True
    )
    found = newey_west_test(a, b, lags=lags)
    assert found.standard_error == pytest.approx(expected.bse[0])
    assert found.p_value == pytest.approx(expected.pvalues[0])


def test_a_pair_with_a_nan_is_left_out():
    found = paired_t_test([1, 5, np.nan, 4, 9], [0, 2, 7, 2, np.nan])
    assert found == paired_t_test([1, 5, 4], [0, 2, 2])
    assert (found.mean_difference, found.pairs) == (2, 3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("a", "b"),
    [([], []), ([1], [2]), ([1, 2], [1, 2]), ([0.3, 0.4], [0.2, 0.3]), ([0.1 + 0.2, 1], [0.3, 1])],
)
def test_no_verdict_without_variation(a, b):
    assert np.isnan(newey_west_test(a, b).p_value)


def test_bad_settings_are_named():
    with pytest.raises(ConfigError, match="Did you mean 'two-sided'"):
        paired_t_test([1, 2], [2, 1], "two_sided")
    with pytest.raises(ConfigError, match="lags is -1"):
        newey_west_test([1, 2], [2, 1], lags=-1)
