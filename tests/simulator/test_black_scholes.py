import numpy as np
import pytest

from tests.simulator.measures import market, with_ivs

SETTINGS = {"market": "black_scholes", "volatility": 0.2, "implied_volatility": 0.26}


def test_every_option_has_the_implied_volatility_asked_for():
    options = with_ivs(market(**SETTINGS), "TXO", "TX")
    near = options[(options["moneyness"].abs() < 0.05) & (options["days"] > 0)]
    assert np.abs(near["iv"].to_numpy() - 0.26).max() < 1e-8


def test_the_index_has_the_volatility_asked_for_in_calendar_time():
    index = market(**SETTINGS).index
    years = index["date"].diff().dt.days / 365
    scaled = np.log(index["close"]).diff() / np.sqrt(years)
    assert scaled.std() == pytest.approx(0.2, rel=0.08)
    assert abs(scaled.kurt()) < 0.5


def test_the_index_grows_at_the_drift_and_futures_at_the_rate():
    data = market(market="black_scholes", volatility=0, drift=0.1, rate=0.03, days=10)
    index = data.index.set_index("date")["close"]
    assert index["2016-01-14"] / index["2016-01-04"] == pytest.approx(np.exp(0.1 * 10 / 365))
    assert data.futures["close"][0] / index["2016-01-04"] == pytest.approx(np.exp(0.03 * 16 / 365))
    assert set(data.rates["rate"]) == {0.03}


def test_everything_trades_with_no_spread():
    options = market(**SETTINGS).options
    assert (options["volume"] > 0).all()
    assert (options[["bid", "ask", "settlement"]].eq(options["close"], axis=0)).all(axis=None)


def test_contracts_settle_at_the_index_close_even_before_2008():
    data = market(market="black_scholes", start="2005-01-03", days=30)
    final = data.settlements.iloc[0]
    assert str(final["date"].date()) == "2005-01-19"
    assert final["price"] == data.index.set_index("date")["close"]["2005-01-19"]
    assert data.products["TXO"]["settles"] == "close"
