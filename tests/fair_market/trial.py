"""Runs a strategy on one form of the fair market, and values its fills at fair prices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from backtester import Store, backtest
from data_feeds import simulate
from tests.fair_market.hunters import HUNTERS
from tests.fair_market.intraday_hunters import INTRADAY_HUNTERS
from tests.fair_market.margin_hunters import MARGIN_HUNTERS
from tests.fair_market.order_hunters import ORDER_HUNTERS, QUOTE_HUNTERS
from tests.fair_market.path_hunters import PATH_HUNTERS
from tests.fair_market.plain import PLAIN

SEED = 7
SIGNIFICANT = 3.5  # a t value; among some 300 of them, chance alone often gives a 3
BAR_MINUTES = 15
# Daily rows cost little to run and say least about each fill, so they get the most days.
FORMS = {
    "daily": {"form": "daily", "days": 800},
    "nights": {"form": "daily", "nights": True, "days": 150},
    "bars": {"form": "bars", "days": 100},
    "ticks": {"form": "ticks", "days": 30},
    "mixed": {"form": ["daily", "ticks"], "nights": True, "days": 20},
    "quotes": {"form": "quotes", "days": 20},
}
COMPARED_DAYS = 100  # of one path, on which daily rows and bars are each set beside ticks


def plain(form):
    """Quotes have no last trade, from which two of them take their prices."""
    return [each for each in PLAIN if form != "quotes" or "Option" not in each.__name__]


def strategies(form):
    everywhere = [*PLAIN, *HUNTERS, *MARGIN_HUNTERS, *PATH_HUNTERS, *ORDER_HUNTERS]
    if form == "quotes":
        return [*plain(form), *MARGIN_HUNTERS, *ORDER_HUNTERS, *QUOTE_HUNTERS]
    return everywhere if FORMS[form]["form"] == "daily" else everywhere + INTRADAY_HUNTERS


@dataclass(frozen=True)
class Gain:
    by_day: pd.Series  # money; fills on one day share their luck, so a day is one observation
    lots: float
    point_value: float  # of all those lots

    @property
    def points_a_lot(self):
        return self.by_day.sum() / self.point_value if self.lots else 0.0

    @property
    def t(self):
        error = self.by_day.sem()
        return self.by_day.mean() / error if error else 0.0

    def over(self, other):
        return Gain(self.by_day - other.by_day, self.lots, self.point_value)

    def __str__(self):
        return f"{self.points_a_lot:+.1f} (t {self.t:+.1f})" if self.lots else "no fills"


class Trial:
    def __init__(self, form, seed=SEED, **changes):
        settings = {"futures_trades": 300, "option_trades": 60, "bar_minutes": BAR_MINUTES}
        self._data = simulate(seed, "fair", **{**settings, **FORMS[form], **changes})
        self._fills = {}

    def gain(self, strategy):
        """Against the fair price at the close of each fill's day."""
        fills = self.fills(strategy)
        return self._against(fills, fills["date"] + pd.Timedelta("13:45:00"))

    def gain_at_once(self, strategy):
        """Against the first fair price that is certainly no earlier than the fill.

        With bars or ticks this has far less noise than the close, but misses a fill that was
        granted or refused on the strength of later prices.
        """
        fills = self.fills(strategy)
        close = fills["date"] + pd.Timedelta("13:45:00")
        if self._data.bars is None and self._data.ticks is None and self._data.quotes is None:
            return self._against(fills, close)
        wait = pd.Timedelta(minutes=BAR_MINUTES * (self._data.bars is not None))
        soon = (fills["time"].dt.tz_localize(None) + wait).clip(upper=close)
        return self._against(fills, soon.where(fills["product"] != "TAIEX", close))

    def fills(self, strategy):
        if strategy not in self._fills:
            running = strategy()
            margin = getattr(running, "margin", "none")
            fills = backtest(running, self._store, costs="none", margin=margin).fills
            self._fills[strategy] = fills[fills["cause"] != "expiry"]
        return self._fills[strategy]

    @cached_property
    def _store(self):
        return Store(self._data)

    def _against(self, fills, time):
        fair = self._data.fair_price(fills.assign(time=time))
        assert not np.isnan(fair).any()
        size = fills["quantity"] * fills["multiplier"]
        by_day = (size * (fair - fills["price"])).groupby(fills["date"]).sum()
        by_day = by_day.reindex(self._data.index["date"], fill_value=0.0)
        return Gain(by_day, fills["quantity"].abs().sum(), size.abs().sum())
