import numpy as np

from backtester import backtest
from data_feeds import simulate
from strategies import IvSpikeTiming


class AtLeastFifty:
    def charge(self, legs, terms):
        lots = np.abs(legs["filled"])
        legs["fee"] = np.where(lots > 0, np.maximum(50, 20 * lots), 0)


result = backtest(IvSpikeTiming(plan="buy_and_hold"), simulate(days=30), costs=AtLeastFifty())
assert result.metrics["costs"] == 50 * len(result.fills)
