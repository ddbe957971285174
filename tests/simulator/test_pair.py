import pickle
from datetime import date, time

import numpy as np
import pandas as pd
import pytest

from backtester.errors import DataError
from data_feeds.simulator import simulate
from tests.simulator.measures import PRODUCTS, hourly_ivs, t_statistic, trades_with_ivs


@pytest.fixture(scope="module")
def planted():
    return trades_with_ivs(simulate(market="pair", days=500, txo_trades=150))


@pytest.fixture(scope="module")
def unplanted():
    return trades_with_ivs(simulate(market="pair", days=250, txo_trades=150, spread=0))


def test_the_ivs_have_the_papers_statistics(planted):
    ivs = hourly_ivs(planted)
    assert ivs.mean().to_dict() == pytest.approx({"TXO": 0.286, "TEO": 0.309}, abs=0.06)
    assert ivs["TXO"].autocorr() == pytest.approx(0.99, abs=0.006)
    ratio = ivs["TXO"] / ivs["TEO"]
    assert (ratio.mean(), ratio.std()) == pytest.approx((0.916, 0.071), abs=0.01)
    spread = ivs["TXO"] - ratio.mean() * ivs["TEO"]
    assert spread.std() == pytest.approx(0.0208, rel=0.1)
    assert spread.autocorr() == pytest.approx(0.62, abs=0.05)


def test_the_futures_have_the_papers_statistics():
    ticks = simulate(market="pair", days=500, txo_trades=0, teo_trades=0).ticks
    trades = pd.concat(ticks.read(day) for day in ticks.days)
    hour = (trades["time"] - pd.Timedelta(minutes=45)).dt.floor("h")
    last = trades.groupby(["expiry", hour, "product"])["price"].last().unstack()
    returns = np.log(last).groupby("expiry").diff().groupby("time").first()
    assert returns.std().to_dict() == pytest.approx({"TX": 0.0092, "TE": 0.0101}, rel=0.2)
    assert returns["TX"].corr(returns["TE"]) == pytest.approx(0.94, abs=0.015)


def fading_the_spread(trades):
    """Daily hedged gains from a TEO signal, entered at the next print and left at the one after."""
    teo, txo = (trades[trades["product"] == name].dropna() for name in ("TEO", "TXO"))
    teo = pd.merge_asof(teo, txo[["time", "expiry", "iv"]], on="time", by="expiry")
    contract = teo.groupby(["expiry", "strike", "right"])[["price", "forward", "delta"]]
    entry, leave = contract.shift(-1), contract.shift(-2)
    move = leave - entry
    side = np.sign(teo["iv_y"] - 0.916 * teo["iv_x"])
    gain = side * (move["price"] - entry["delta"] * move["forward"])
    return gain.groupby(teo["time"].dt.date).sum()


def test_fading_the_spread_earns_only_if_one_is_planted(planted, unplanted):
    assert t_statistic(fading_the_spread(planted)) > 8
    assert abs(t_statistic(fading_the_spread(unplanted))) < 2.5


def test_trades_keep_to_the_rules(planted):
    assert planted["forward"].notna().all()
    assert planted["time"].dt.time.between(time(8, 45), time(13, 45)).all()
    expiring = planted[(planted["expiry"] == "200812") & (planted["time"] > "2008-12-17")]
    assert "2008-12-17 13:00" < str(expiring["time"].max()) < "2008-12-17 13:30"
    for name, trades in planted.groupby("product"):
        ticks = trades["price"] / PRODUCTS[name].tick_size(trades["price"], date(2008, 1, 2))
        assert np.abs(ticks - ticks.round()).max() < 1e-6
        assert ticks.min() > 0.5


def test_the_number_and_kind_of_trades_can_be_set():
    ticks = simulate(market="pair", days=1, txo_trades=14_000, teo_trades=0, rights="calls").ticks
    options = ticks.read(ticks.days[0]).dropna()
    assert set(zip(options["product"], options["right"], strict=True)) == {("TXO", "C")}
    assert len(options) == pytest.approx(14_000, rel=0.03)
    assert set(simulate(market="pair", days=1, daily=True, rights="puts").options["right"]) == {"P"}


def test_a_day_is_the_same_however_it_is_reached():
    ticks = simulate(market="pair", days=5).ticks
    in_order = [ticks.read(day) for day in ticks.days]
    copy = pickle.loads(pickle.dumps(simulate(market="pair", days=9).ticks))
    pd.testing.assert_frame_equal(copy.read(ticks.days[3]), in_order[3])
    with pytest.raises(DataError, match="no trades on 2007-01-07"):
        ticks.read(date(2007, 1, 7))


def test_the_source_holds_no_trades():
    sizes = [len(pickle.dumps(simulate(market="pair", days=n).ticks)) for n in (20, 220)]
    assert (sizes[1] - sizes[0]) / 200 < 1000  # bytes a day; a day's trades take 100 times that


def test_daily_tables_are_the_same_market_as_the_ticks():
    ticks, daily = (simulate(market="pair", days=20, daily=daily) for daily in (False, True))
    assert daily.ticks is ticks.options is None
    assert len(ticks.settlements.merge(daily.settlements)) == len(ticks.settlements) == 4
    trades = ticks.ticks.read(date(2007, 1, 10))
    opens = trades[trades["strike"].isna()].groupby(["product", "expiry"])["price"].first()
    futures = daily.futures[daily.futures["date"] == "2007-01-10"].set_index(["product", "expiry"])
    assert opens.tolist() == futures["open"][opens.index].tolist()
    contracts = trades.dropna()[["product", "expiry", "strike", "right"]]
    assert len(contracts.merge(daily.options[daily.options["date"] == "2007-01-10"])) == len(
        contracts
    )
