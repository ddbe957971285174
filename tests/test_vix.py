"""VIX options and VX futures, from the files to the ledger."""

import csv
from datetime import datetime

import numpy as np
import pytest

from backtester import Store
from backtester.volatility import QuoteFilters
from data_feeds import load, simulate
from tests.markets import play


@pytest.fixture(scope="module")
def vx_files(market_data):
    """Each 2007 contract's settlement prices by day, read without our readers."""
    contracts = {}
    for path in (market_data / "us" / "vx").iterdir():
        rows = csv.reader(path.read_text(encoding="latin-1").splitlines())
        prices = {
            datetime.strptime(row[0], "%m/%d/%Y").date(): float(row[6])
            for row in rows
            if row and row[0][:1].isdigit()
        }
        contracts[f"{max(prices):%Y%m}"] = prices
    return contracts


def test_the_expiry_rule_gives_the_last_days_of_the_real_files(market_data, vx_files):
    data, expiries = load(market_data / "us" / "vx"), {}
    data.settlements = None  # so that the rule alone decides
    play(data, {"close": lambda s, m: expiries.update({e.code: e for e in m.chain("VX").expiries})})
    found = {code: [e.last_trading_day, e.settlement_day] for code, e in expiries.items()}
    assert found == {code: sorted(prices)[-2:] for code, prices in vx_files.items()}
    assert len(found) == 12


def test_a_future_held_through_the_rescale_keeps_its_value(market_data, vx_files):
    steps = {("close", 0): lambda s, m: s.buy(m.chain("VX").expiring("200705"), 3)}
    result = play(load(market_data / "us" / "vx"), steps, start="2007-03-20", end="2007-05-18")
    worth = {
        day: price * (100 if str(day) < "2007-03-26" else 1000)
        for day, price in vx_files["200705"].items()
    }
    equity = result.equity["equity"].loc[:"2007-05-16"]
    expected = 3 * np.diff([worth[day] for day in equity.index.date])
    assert np.diff(equity) == pytest.approx(expected)
    paid = result.fills["price"].iloc[0] * 100
    assert result.trades["net_pnl"].tolist() == pytest.approx([3 * (13_630 - paid)])


def test_the_forward_is_the_future_and_not_the_index():
    rows = []

    def read(s, m):
        surface, futures = m.chain("VIX").surface(), m.chain("VX")
        options = m.chain("VIX").expiring(min_days=60)
        future = futures.expiring(options.expiries[0]).price[0]
        rows.append((options.forward[0], surface.forward(options.years[0]), future, m.spot("VIX")))

    play(simulate(market="vix", days=30), {"close": read})
    of_chain, of_surface, future, spot = np.array(rows).T
    assert of_chain == pytest.approx(future)
    assert of_surface == pytest.approx(future)
    assert np.abs(future - spot).mean() > 0.5


@pytest.fixture(scope="module")
def june_2016(market_data):
    folder, seen = market_data / "us", []
    store = Store(load([folder / "vix_datashop_2016-06-01.csv", *folder.glob("DGS*.csv")]))
    filters = QuoteFilters(rights="both")
    play(store, {"close": lambda s, m: seen.append(m.chain("VIX").surface("svi", filters))})
    return seen[0]


def test_on_parity_forwards_real_calls_and_puts_have_one_volatility(june_2016):
    quotes = june_2016.quotes.to_frame()
    near = quotes[(quotes.strike / quotes.forward - 1).abs() < 0.1]
    sides = near.pivot(index=["years", "strike"], columns="is_call", values="iv").dropna()
    assert len(sides) > 25
    assert (sides[True] - sides[False]).abs().median() < 0.01
    forwards = june_2016.forward(june_2016.expiries)
    assert (np.diff(forwards) > 0).all()
    assert forwards[-1] > 14.65 + 4  # far from the spot VIX that the file calls the underlying


def test_real_iv_rises_with_strike_and_falls_with_maturity_beyond_a_month(june_2016):
    years = june_2016.expiries
    smiles = june_2016.iv(np.array([[0.9], [1.0], [1.1], [1.3]]), years, forward=1)
    assert (np.diff(smiles, axis=0) > 0).all()
    assert (np.diff(smiles[1]) < 0).tolist() == [True, False, False, *[True] * 5]
