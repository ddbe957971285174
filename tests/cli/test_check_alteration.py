"""The altered market is the real one up to the cut, and different in every price after it."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backtester import Store, Strategy, backtest
from backtester.research.checking.altered import Alteration
from data_feeds import simulate

PRICES = ["open", "high", "low", "close", "settlement", "bid", "ask"]


def altered(data, cut, step=0.03):
    return Alteration(Store(data), pd.Timestamp(cut, tz="Asia/Taipei").value, step).of(data)


def changed(before, after):
    """Whether all the prices changed, or none. A mixture is an error."""
    before, after = np.asarray(before, float), np.asarray(after, float)
    assert (np.isnan(before) == np.isnan(after)).all()
    (answer,) = set((before != after)[before > 0])
    return answer


@pytest.fixture(scope="module")
def daily():
    return simulate(seed=7, days=40)


@pytest.mark.parametrize("name", ["options", "futures", "index"])
@pytest.mark.parametrize("step", [0.03, -0.03])
def test_a_cut_inside_a_day_keeps_its_open_alone(daily, name, step):
    old, new = getattr(daily, name), getattr(altered(daily, "2016-01-12 10:00", step), name)
    prices, days = old.columns.intersection(PRICES), old["date"]
    for rows, columns, expected in [
        (days < "2016-01-12", prices, False),
        (days == "2016-01-12", ["open"], False),
        (days == "2016-01-12", prices.drop(["open", "high", "low"]), True),
        (days > "2016-01-12", prices, True),
    ]:
        assert changed(old.loc[rows, columns], new.loc[rows, columns]) == expected
    assert new.drop(columns=prices).equals(old.drop(columns=prices))
    traded = new.dropna(subset="close")
    assert (traded["high"] >= traded[["open", "close"]].max(axis=1)).all()
    assert (traded["low"] <= traded[["open", "close"]].min(axis=1)).all()


@pytest.mark.parametrize(
    ("start", "kept", "lost"),
    [
        ("2016-01-04", "2016-01-20 13:45", "2016-01-20 13:44"),
        ("2007-01-02", "2007-01-18 09:15", "2007-01-18 09:14"),  # settled the morning after
    ],
)
def test_a_final_price_changes_until_it_is_struck(start, kept, lost):
    data = simulate(start=start, days=20)
    real = data.settlements["price"]
    assert not changed(real, altered(data, kept).settlements["price"])
    assert changed(real, altered(data, lost).settlements["price"])


def test_products_move_by_different_amounts(daily):
    ratios = altered(daily, "2016-01-12").futures["close"] / daily.futures["close"]
    last = ratios.groupby(daily.futures["product"], observed=True).last()
    assert abs(last["TX"] - last["MTX"]) > 0.001


def test_rates_change_from_the_next_day(daily):
    rates = pd.DataFrame({"date": ["2016-01-12", "2016-01-13"], "days": 30, "rate": 0.01})
    new = altered(replace(daily, rates=rates), "2016-01-12 08:00").rates
    assert (new["rate"] != 0.01).tolist() == [False, True]


def test_a_night_session_belongs_to_the_evening_before(daily):
    monday = daily.futures[daily.futures["date"] == "2016-01-11"]
    both = pd.concat([daily.futures.assign(session="day"), monday.assign(session="night")])
    night = altered(replace(daily, futures=both), "2016-01-08 20:00").futures.tail(len(monday))
    assert not changed(monday["open"], night["open"])
    assert changed(monday["close"], night["close"])


def test_bars_and_ticks_change_after_the_cut():
    data, cut = simulate(market="pair", days=2), pd.Timestamp("2007-01-02 11:00")
    day = data.ticks.days[0]
    ticks = data.ticks.read(day)
    futures = ticks[ticks["product"] == "TX"].drop_duplicates("time")
    bars = futures.assign(**dict.fromkeys(PRICES[:4], futures["price"])).drop(columns="price")
    streamed = altered(data, "2007-01-02 11:00").ticks.read(day)
    framed = altered(replace(data, ticks=ticks, bars=bars), "2007-01-02 11:00")
    for old, new in [(ticks, streamed), (ticks, framed.ticks), (bars, framed.bars)]:
        prices, later = old.columns.intersection(["price", *PRICES]), old["time"] > cut
        assert changed(old.loc[later, prices], new.loc[later, prices])
        assert not changed(old.loc[~later, prices], new.loc[~later, prices])
        assert new["volume"].equals(old["volume"])


def test_quotes_change_after_the_cut_and_stay_uncrossed():
    data = simulate(market="zero_dte", days=2, strikes=4)
    day = data.quotes.days[0]
    old, cut = data.quotes.read(day), pd.Timestamp(f"{day} 11:00", tz="America/New_York")
    alteration = Alteration(Store(data), cut.value, -0.03)
    later, prices = old["time"] > cut.tz_localize(None), ["bid", "ask", "underlying"]
    streamed, framed = alteration.of(data), alteration.of(replace(data, quotes=old))
    for new in (streamed.quotes.read(day), framed.quotes):
        assert changed(old.loc[later, prices], new.loc[later, prices])
        assert not changed(old.loc[~later, prices], new.loc[~later, prices])
        assert (new["bid"] < new["ask"]).all()
        assert new.drop(columns=prices).equals(old.drop(columns=prices))


class Witness(Strategy):
    """Trades, and records all that it can see."""

    def on_start(self, market):
        self.schedule(self.look, every=timedelta(minutes=100))

    def on_close(self, market):
        if self.portfolio.is_flat:
            self.sell(market.chain("TXO").expiring(min_days=1).at_the_money())
        self.look(market)

    def look(self, market):
        chain = market.chain("TXO")
        seen = {name: np.nansum(getattr(chain, name)) for name in (*PRICES, "iv", "mark")}
        self.record(**seen, spot=market.spot("TXO"), equity=self.portfolio.equity)

    on_open = on_settlement = look


@settings(max_examples=10)
@given(day=st.integers(8, 14), minute=st.sampled_from([0, 525, 625, 824, 825, 900]))
def test_the_engine_shows_nothing_of_a_later_price(daily, day, minute):
    cut = pd.Timestamp(Store(daily).dates[day]) + timedelta(minutes=minute)
    real, other = (
        backtest(Witness, data, end="2016-01-29").records.tz_localize(None)
        for data in (daily, altered(daily, cut))
    )
    assert real.loc[:cut].equals(other.loc[:cut])
    assert real["spot"].iloc[-1] != other["spot"].iloc[-1]
