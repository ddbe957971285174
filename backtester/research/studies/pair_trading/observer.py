"""The strategy, following many rules at once and keeping the series that the tables describe."""

from datetime import datetime
from typing import Any

import numpy as np

from backtester.market.market import Market
from strategies.volatility_pair import VolatilityPair
from strategies.volatility_pair.gauge import Reading
from strategies.volatility_pair.leg import Sample
from strategies.volatility_pair.trader import Rule

MONEYNESS = ("under 0.99", "0.99 to 1.01", "over 1.01")
DAYS_LEFT = ("up to 12", "13 to 22", "over 22")


class Observer(VolatilityPair):
    def __init__(self, rules: list[Rule], **params: Any) -> None:
        super().__init__(**params)
        self._rules = rules
        self.returns: dict[datetime, tuple[float, float]] = {}
        self.ivs: dict[datetime, tuple[float, float]] = {}
        # By product, moneyness and days left: the count of trades, and their total IV and vega.
        self.totals = np.zeros((2, len(MONEYNESS), len(DAYS_LEFT), 3))

    def rules(self) -> list[Rule]:
        return self._rules

    def learn(self, market: Market, reading: Reading) -> dict[str, float]:
        first, second = reading.first, reading.second
        if reading.returns:
            self.returns[reading.end] = reading.returns
        if not (first.is_empty or second.is_empty):
            self.ivs[reading.end] = first.mean_iv(), second.mean_iv()
        self._count(0, first, self.gauge.first.options.trading_days)
        self._count(1, second, self.gauge.second.options.trading_days)
        return super().learn(market, reading)

    def _count(self, leg: int, sample: Sample, days_left: np.ndarray) -> None:
        if sample.is_empty:
            return
        term = np.searchsorted([12, 22], days_left[0])
        groups = (sample.moneyness >= 0.99).astype(int) + (sample.moneyness > 1.01)
        for place, values in enumerate((None, sample.iv, sample.vega)):
            self.totals[leg, :, term, place] += np.bincount(groups, values, len(MONEYNESS))
