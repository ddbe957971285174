import numpy as np
import pytest

from data_feeds.simulator import vix
from tests.simulator.measures import market, t_statistic, with_ivs


@pytest.fixture(scope="module")
def data():
    return market(market="vix")


@pytest.fixture(scope="module")
def options(data):
    return with_ivs(data, "VIX", "VX")


def test_the_index_reverts_and_jumps_upward(data):
    level = np.log(data.index["close"])
    assert 0.94 < level.autocorr() < 0.992
    assert level.diff().skew() > 1


def test_the_long_run_mean_is_the_starting_level():
    paths = (vix._moves(vix.VixSettings(seed=seed, days=10_000))[:, 1] for seed in range(5))
    assert np.mean([np.exp(moves.cumsum()) for moves in paths]) == pytest.approx(1, abs=0.04)


def test_far_futures_move_less_than_the_index(data):
    far = data.futures.groupby("date")["settlement"].last()
    assert 0 < np.polyfit(data.index["close"], far, 1)[0] < 0.3


def test_iv_rises_with_strike_and_falls_with_maturity(options):
    usable = options[(options["settlement"] > 0.1) & options["days"].between(8, 149)]
    usable = usable[usable["moneyness"].between(-0.25, 0.65)]
    keys = [(usable["moneyness"] * 5).round(), usable["days"] // 30]
    table = usable.groupby(keys)["iv"].median().unstack().to_numpy()
    assert (np.diff(table, axis=0) > 0).all()
    assert (np.diff(table, axis=1) < 0).all()


def test_futures_and_calls_are_fair_games(data, options):
    change = data.futures.groupby("expiry")["settlement"].diff()
    assert abs(t_statistic(change.groupby(data.futures["date"]).first().dropna())) < 2.5
    later = options.groupby(["expiry", "strike", "right"])["settlement"].shift(-1)
    held = (options["right"] == "C") & options["moneyness"].between(0, 0.3)
    change = (later - options["settlement"])[held].groupby(options["date"]).mean().dropna()
    assert abs(t_statistic(change)) < 2.5


def test_february_2016_settles_on_its_wednesday_morning(data):
    final = data.settlements.set_index(["product", "expiry"]).loc["VIX", "201602"]
    assert str(final["date"].date()) == "2016-02-17"
    assert final["price"] == data.index.set_index("date")["open"]["2016-02-17"]
