import numpy as np
import pytest

from data_feeds.simulator import taiex
from data_feeds.simulator.schedule import CLOSE, Term
from tests.simulator.measures import market, t_statistic, with_ivs


@pytest.fixture(scope="module")
def options():
    return with_ivs(market(), "TXO", "TX")


@pytest.fixture(scope="module")
def put_iv(options):
    near = options[(options["moneyness"].abs() < 0.015) & options["days"].between(10, 45)]
    return near[near["right"] == "P"].groupby("date")["iv"].mean()


def test_returns_have_fat_tails_clustered_volatility_and_opening_gaps():
    index = market().index
    returns = np.log(index["close"]).diff()
    assert returns.std() * np.sqrt(248) == pytest.approx(0.2, abs=0.05)
    assert returns.kurt() > 1
    assert returns.abs().autocorr() > 0.08
    gaps = np.log(index["open"] / index["close"].shift())
    assert 0.25 < gaps.var() / returns.var() < 0.5


def test_highs_and_lows_are_those_of_a_continuous_path():
    index = market().index
    parkinson = (np.log(index["high"] / index["low"]) ** 2).mean() / (4 * np.log(2))
    assert parkinson == pytest.approx(np.log(index["close"] / index["open"]).var(), rel=0.12)


def test_put_iv_spikes_now_and_then_and_rises_when_the_index_falls(put_iv):
    change = np.log(put_iv).diff()
    spikes = change > change.rolling(22).mean() + 2 * change.rolling(22).std()
    assert 10 <= spikes.sum() <= 35
    assert change.corr(np.log(market().index.set_index("date")["close"]).diff()) < -0.3


def test_low_strikes_have_higher_ivs(options):
    month = options[options["days"].between(20, 40) & (options["right"] == "P")]
    means = [month[(month["moneyness"] - m).abs() < 0.01]["iv"].mean() for m in (-0.08, -0.04, 0)]
    assert (np.diff(means) < -0.01).all()


def test_near_strikes_trade_and_many_far_ones_do_not(options):
    near = (options["moneyness"].abs() < 0.02) & options["days"].between(5, 60)
    assert (options[near]["volume"] > 0).mean() > 0.99
    assert 0.3 < (options[~near]["volume"] == 0).mean() < 0.7


def test_futures_and_straddles_are_fair_games(options):
    tx = market().futures.query("product == 'TX'")
    change = tx.groupby("expiry")["settlement"].diff().groupby(tx["date"]).first().dropna()
    assert abs(t_statistic(change)) < 2.5
    later = options.groupby(["expiry", "strike", "right"])["settlement"].shift(-1)
    held = (options["moneyness"].abs() < 0.01) & (options["days"] < 40)
    change = (later - options["settlement"])[held].groupby(options["date"]).mean().dropna()
    assert abs(t_statistic(change)) < 2.5


def test_option_values_are_the_mean_payoffs_of_the_simulated_index():
    days, strikes = 21, np.array([0.85, 0.92, 0.97, 1, 1.03, 1.07])
    settings = (taiex.TaiexSettings(seed=seed, days=days) for seed in range(4000))
    finals = np.exp([taiex._moves(each)[0].sum() for each in settings])
    model = taiex.JumpingVariance(None, 0, 0.2, np.full((1, 11), 0.2**2 * taiex._MEAN_VARIANCE))
    zeros = np.zeros(len(strikes), int)
    term = Term(zeros, zeros + 30, zeros + days, zeros > 0)
    [values] = model.expected_payoffs(term, CLOSE, np.ones((1, 6)), strikes, strikes > 1)
    for strike, value in zip(strikes, values, strict=True):
        payoffs = np.maximum(finals - strike if strike > 1 else strike - finals, 0)
        assert abs(t_statistic(payoffs - value)) < 3
