from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from backtester.analysis.overfitting import deflated_sharpe, overfitting_probability
from backtester.errors import ConfigError, DataError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def noise(days, trials, seed=0):
    return np.random.default_rng(seed).normal(0, 0.01, (days, trials))


def test_bailey_and_lopez_de_prados_example():
    """The best of 100 trials with variance 1/2: a ratio of 2.5 on 1,250 days, skew -3 and
    kurtosis 10. Their hurdle is 0.1132 a day and their deflated ratio 0.9004."""
    # A skew of -3 allows no kurtosis below 10, and only a two-valued series reaches it.
    share = optimize.brentq(lambda p: (1 - 2 * p) / np.sqrt(p * (1 - p)) - 3, 0.01, 0.5)
    shape = stats.zscore(np.where(np.arange(1250) < round(1250 * share), -1.0, 0.0), ddof=1)
    assert stats.skew(shape) == pytest.approx(-3, abs=0.005)
    assert stats.kurtosis(shape, fisher=False) == pytest.approx(10, abs=0.02)
    # Two columns whose ratios are 1 apart have the variance 1/2.
    returns = shape[:, None] + np.array([1.5, 2.5]) / np.sqrt(250)
    found = deflated_sharpe(returns, periods_per_year=250, trials=100)
    assert (found.best, found.sharpe) == (1, pytest.approx(2.5))
    assert found.expected_best / np.sqrt(250) == pytest.approx(0.1132, abs=5e-5)
    assert found.probability == pytest.approx(0.9004, abs=1e-4)


def test_the_hurdle_is_what_the_luckiest_noise_shows():
    found = [deflated_sharpe(noise(250, 50, seed)) for seed in range(200)]
    hurdle = np.mean([one.expected_best for one in found])
    assert hurdle == pytest.approx(np.mean([one.sharpe for one in found]), rel=0.04)
    assert np.mean([one.probability > 0.95 for one in found]) < 0.05


def test_a_single_trial_is_close_to_a_t_test():
    returns = noise(2000, 1) + 0.0005
    expected = stats.ttest_1samp(returns[:, 0], 0, alternative="less").pvalue
    assert deflated_sharpe(returns).probability == pytest.approx(expected, abs=0.002)


def test_matches_the_procedure_done_split_by_split():
    returns = noise(123, 10) + np.linspace(0, 0.002, 10)
    pieces = np.array_split(returns, 8)
    logits, outcomes = [], []
    for half in combinations(range(8), 4):
        train = np.vstack([pieces[i] for i in half])
        test = np.vstack([pieces[i] for i in range(8) if i not in half])
        winner = np.argmax(train.mean(0) / train.std(0, ddof=1))
        sharpes = test.mean(0) / test.std(0, ddof=1)
        rank = np.sum(sharpes <= sharpes[winner]) / 11
        logits.append(np.log(rank / (1 - rank)))
        outcomes.append(sharpes[winner] * np.sqrt(252))
    found = overfitting_probability(returns, blocks=8)
    assert found.logits == pytest.approx(logits)
    assert found.out_of_sample == pytest.approx(outcomes)
    assert found.probability == pytest.approx(np.mean(np.array(logits) < 0))
    assert found.probability_of_loss == pytest.approx(np.mean(np.array(outcomes) < 0))


@pytest.mark.parametrize("trials", [2, 3, 20])
def test_noise_scores_a_half(trials):
    found = [overfitting_probability(noise(120, trials, seed), blocks=6) for seed in range(300)]
    assert np.mean([one.probability for one in found]) == pytest.approx(0.5, abs=0.05)


def test_a_real_edge_passes_and_an_edge_that_reverses_fails():
    returns = noise(1000, 40)
    returns[:, 7] += 0.003
    assert overfitting_probability(returns).probability < 0.01
    assert deflated_sharpe(returns).probability > 0.95
    # With every mean at zero, what a trial wins in one half it loses in the other.
    assert overfitting_probability(returns - returns.mean(axis=0)).probability > 0.99


@given(st.permutations(range(7)), st.integers(0, 99))
def test_ties_and_idle_trials_do_not_make_the_order_matter(order, seed):
    a, b, c = noise(60, 3, seed).T
    returns = np.column_stack([a, a, 2 * a, b, 0 * b, 0 * b + 1e-4, np.where(c > 0.02, c, 0)])
    found, shuffled = (overfitting_probability(r, blocks=6) for r in (returns, returns[:, order]))
    assert 0 <= found.probability <= 1
    assert shuffled.probability == pytest.approx(found.probability)
    assert shuffled.logits == pytest.approx(found.logits)


def test_a_short_history_gets_fewer_blocks():
    found = overfitting_probability(noise(35, 4))
    assert (found.blocks, len(found.logits)) == (6, 20)


@pytest.mark.parametrize("returns", [noise(19, 5), noise(0, 5), noise(50, 0), np.zeros((50, 3))])
def test_too_little_to_say(returns):
    assert np.isnan(deflated_sharpe(returns).probability)
    assert np.isnan(overfitting_probability(returns).probability)


@pytest.mark.parametrize("copies", [1, 3])
def test_no_choice_cannot_overfit(copies):
    assert np.isnan(overfitting_probability(np.tile(noise(99, 1), copies)).probability)


def test_an_idle_trial_beats_losers_but_has_no_probability():
    found = deflated_sharpe(np.column_stack([noise(99, 2) - 0.01, np.zeros(99)]))
    assert (found.best, found.sharpe) == (2, 0)
    assert np.isnan(found.probability)


def test_bad_input_is_named():
    with pytest.raises(DataError, match="NaN in row 1, column 0"):
        deflated_sharpe([[1, 2], [np.nan, 3]])
    with pytest.raises(DataError, match="a row for each day"):
        overfitting_probability([1, 2, 3])
    with pytest.raises(ConfigError, match="even number"):
        overfitting_probability(noise(99, 2), blocks=7)
    with pytest.raises(ConfigError, match="one column"):
        deflated_sharpe(noise(99, 1), trials=50)
