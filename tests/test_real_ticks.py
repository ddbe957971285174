"""TAIFEX's tick files of 2021-07-26, from the ZIPs to weighted implied volatilities."""

import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr

from backtester import Store, Strategy, backtest
from data_feeds import load
from strategies import VolatilityPair

EXPIRES = pd.Timestamp("2021-08-18 13:30")


@pytest.fixture(scope="module")
def folder(market_data):
    return market_data / "taiwan-ticks-2021-07-26"


@pytest.fixture(scope="module")
def store(folder):
    return Store(load(folder))


def august(path, columns):
    """The August contracts' day session, read with none of the project's code."""
    with zipfile.ZipFile(path) as archive, archive.open(archive.namelist()[0]) as file:
        rows = pd.read_csv(file, encoding="cp950", dtype=str, usecols=range(len(columns)))
    rows = rows.set_axis(columns, axis=1).apply(lambda column: column.str.strip())
    rows = rows[(rows["expiry"] == "202108") & (rows["date"] == "20210726")]
    rows = rows.assign(time=pd.to_datetime(rows["date"] + rows["time"], format="%Y%m%d%H%M%S"))
    return rows.astype({"price": float, "lots": float}).sort_values("time", kind="stable")


def iv_and_vega(price, forward, strike, years):
    def d1(iv):
        return np.log(forward / strike) / (iv * years**0.5) + iv * years**0.5 / 2

    def error(iv):
        return forward * ndtr(d1(iv)) - strike * ndtr(d1(iv) - iv * years**0.5) - price

    iv = brentq(error, 1e-4, 3) if price > max(forward - strike, 0) else np.nan
    return iv, forward * np.exp(-(d1(iv) ** 2) / 2) * (years / (2 * np.pi)) ** 0.5


@pytest.fixture(scope="module")
def expected(folder):
    """Each product's call IV by hour, from SciPy's root finder."""
    names = ["date", "product", "strike", "expiry", "right", "time", "price", "lots"]
    options = august(folder / "OptionsDaily_2021_07_26.zip", names).astype({"strike": float})
    names = ["date", "product", "expiry", "time", "price", "lots"]
    futures = august(folder / "Daily_2021_07_26.zip", names).rename(columns={"price": "forward"})
    found = {}
    for option, future in (("TXO", "TX"), ("TEO", "TE")):
        calls = options[(options["product"] == option) & (options["right"] == "C")]
        calls = calls.groupby(["time", "strike", "price"], as_index=False)["lots"].sum()
        calls = pd.merge_asof(calls, futures.loc[futures["product"] == future, ["time", "forward"]])
        calls = calls[(calls["strike"] / calls["forward"]).between(0.95, 1.05)]
        calls = calls[calls["time"] >= "2021-07-26 08:45"]
        years = (EXPIRES - calls["time"]) / pd.Timedelta(days=365)
        terms = calls["price"], calls["forward"], calls["strike"], years
        iv, vega = np.array(list(map(iv_and_vega, *terms))).T
        seconds = (calls["time"] - pd.Timestamp("2021-07-26 08:45")).dt.total_seconds()
        hour, weight = np.ceil(seconds.clip(lower=1) / 3600), vega * calls["lots"]
        found[f"iv_{option}"] = (iv * weight).groupby(hour).sum() / weight.groupby(hour).sum()
    return pd.DataFrame(found)


class Reader(Strategy):
    def on_start(self, market):
        self.heard = []
        self.subscribe("TEO")

    def on_trade(self, market, trade):
        self.heard.append(trade)

    def on_close(self, market):
        trades = {name: market.trades(name) for name in ("TXO", "TEO")}
        self.lots = {name: (len(each), each.volume.sum()) for name, each in trades.items()}
        self.first_trade = trades["TXO"].time[0]
        calls = market.trades(market.chain("TXO").expiring("202108").calls)
        self.buckets = calls[np.abs(calls.moneyness - 1) <= 0.05].buckets(60)
        self.bars = trades["TEO"].bars(60)


@pytest.fixture(scope="module")
def reader(store):
    backtest(strategy := Reader(), store)
    return strategy


def test_every_lot_reaches_the_strategy(reader):
    assert reader.lots == {"TXO": (385_328, 647_954), "TEO": (94, 459)}
    assert sum(trade.volume for trade in reader.heard) == reader.bars["volume"].sum() == 459


def test_friday_night_belongs_to_monday(reader):
    assert reader.first_trade.replace(tzinfo=None) == datetime(2021, 7, 23, 15)


def test_the_strategy_measures_both_products_by_bucket(store, expected):
    result = backtest(VolatilityPair, store)
    ivs = result.records[["iv_TXO", "iv_TEO"]]
    print(f"\n{ivs.round(4)}")
    assert ivs.index.strftime("%H:%M").tolist() == ["09:45", "10:45", "11:45", "12:45", "13:45"]
    np.testing.assert_allclose(ivs, expected, rtol=1e-7)
    assert ivs.count().tolist() == [5, 4]
    assert "A bucket was skipped: it had no usable TEO trade" in str(result.warnings)


def test_a_users_own_buckets_agree(reader, expected):
    np.testing.assert_allclose(reader.buckets["iv"][-5:], expected["iv_TXO"], rtol=1e-7)
