from backtester import Hedger, Strategy, backtest
from data_feeds import simulate


class HedgedStraddle(Strategy):
    def on_start(self, market):
        self.hedger = Hedger(self, rule="delta", volatility="implied", hedge_with="MTX", band=0.05)

    def on_close(self, market):
        if self.portfolio.is_flat:
            self.sell(market.chain("TXO").expiring(min_days=20).at_the_money(), 10)
        self.hedger.rebalance(market)

    def on_expiry(self, market, expired, final_price):
        self.hedger.settle(market, expired)


data = simulate(seed=7, days=120)
print(backtest(HedgedStraddle, data).trades)


import numpy as np


def two_week_volatility(options):
    return np.sqrt(252 * np.mean(np.diff(np.log(options.closes(11))) ** 2))


def under_hedge(options):
    return 0.9 * options.greeks.delta


class MyStraddle(HedgedStraddle):
    def on_start(self, market):
        self.hedger = Hedger(self, under_hedge, two_week_volatility, "MTX")


print(backtest(MyStraddle, data, start="2016-02-01").trades)
