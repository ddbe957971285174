"""Hedging on a simulated Black-Scholes market with no costs. `pytest -s` prints the figures."""

import numpy as np
import pytest
from scipy.stats import norm

from backtester import Hedger, Store, Strategy, backtest
from data_feeds import simulate
from strategies import HedgedShortOptions
from tests.markets import FREE

VOL, DAYS_LEFT = 0.2, 16


class HedgedAtIntervals(Strategy):
    """Sells each month's at-the-money call once for each interval between rebalances."""

    intervals: tuple = (1, 2, 4, 8)

    def on_start(self, market):
        self.hedgers = {
            days: Hedger(self, volatility=lambda options: VOL, clock="days")
            for days in self.intervals
        }
        self.books = {}

    def on_close(self, market):
        calls = market.chain("TXO").expiring().calls
        left = calls.trading_days[0]
        if left == DAYS_LEFT:
            call = calls.at_the_money()
            terms = {"spot": call.spot[0], "strike": call.strike[0], "years": call.days[0] / 365}
            self.books = {n: self.open_book("call", interval=n, **terms) for n in self.intervals}
            self.sell(call, book=np.array([*self.books.values()]))
        for interval, book in self.books.items():
            if 0 < left <= DAYS_LEFT and left % interval == 0:
                self.hedgers[interval].rebalance(market, book)

    def on_expiry(self, market, expired, final_price):
        for hedger in self.hedgers.values():
            hedger.settle(market, expired)


def textbook(**settings):
    return Store(simulate(market="black_scholes", start="2002-01-02", **settings))


def call_value(books, vol):
    deviation = vol * np.sqrt(books["years"])
    d1 = np.log(books["spot"] / books["strike"]) / deviation + deviation / 2
    return 50 * (books["spot"] * norm.cdf(d1) - books["strike"] * norm.cdf(d1 - deviation))


def standard_errors(values, expected=0.0):
    return (values - expected).mean() / (values - expected).sem()


@pytest.fixture(scope="module")
def fairly_priced():
    # The index drifts, so an unhedged or wrongly hedged call would not break even.
    store = textbook(days=3_000, rate=0, drift=0.1, level=5_000)
    return backtest(HedgedAtIntervals, store, **FREE).trades


def test_the_mean_is_statistically_zero(fairly_priced):
    daily = fairly_priced.query("interval == 1")["net_pnl"]
    print(f"\n{len(daily)} expiries: mean {daily.mean():.0f}, standard error {daily.sem():.0f}")
    assert len(daily) > 120
    assert abs(standard_errors(daily)) < 2.5


def test_the_sd_falls_with_the_square_root_of_the_rebalances(fairly_priced):
    share = fairly_priced["net_pnl"] / call_value(fairly_priced, VOL)
    sd = share.groupby(DAYS_LEFT // fairly_priced["interval"]).std()
    slope = np.polyfit(np.log(sd.index), np.log(sd), 1)[0]
    # Kamal and Derman's rule for an at-the-money option, as a share of its premium.
    theory = np.sqrt(np.pi / 4 / sd.index.to_numpy())
    print(f"\nsd {sd.round(3).to_dict()}, theory {theory.round(3)}, slope {slope:.2f}")
    assert slope == pytest.approx(-0.5, abs=0.12)
    assert sd.to_numpy() == pytest.approx(theory, rel=0.25)


def test_selling_dear_earns_the_difference_between_the_two_prices():
    store = textbook(days=1_500, rate=0, implied_volatility=0.3, seed=8)
    books = backtest(HedgedAtIntervals(intervals=(1,)), store, **FREE).trades
    pnl, edge = books["net_pnl"], call_value(books, 0.3) - call_value(books, VOL)
    print(f"\nmean {pnl.mean():.0f}, theory {edge.mean():.0f}, error {(pnl - edge).sem():.0f}")
    assert abs(standard_errors(pnl, edge)) < 2.5
    assert standard_errors(pnl) > 8


def test_with_a_rate_the_hedge_breaks_even_only_after_interest():
    strategy = HedgedShortOptions(volatility="implied", days_left=15)
    store = textbook(days=500, rate=0.1, volatility=0.05)
    trades = backtest(strategy, store, interest=True, **FREE).trades
    months = trades.groupby("expiry")[["net_pnl", "interest"]].mean()
    assert standard_errors(months["net_pnl"]) > 10
    assert abs(standard_errors(months["net_pnl"] + months["interest"])) < 2.5
