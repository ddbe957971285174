"""The daily tables of a simulated market, built up one product at a time."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from backtester.arrays import Array, Floats, Ints
from backtester.market.data import MarketData
from backtester.rules.days import to_date, to_day
from data_feeds.simulator.listing import Listing, Strikes, listed_strikes
from data_feeds.simulator.model import Model
from data_feeds.simulator.quotes import Liquidity, exact_quotes, market_quotes
from data_feeds.simulator.schedule import CLOSE, OPEN, Schedule
from data_feeds.simulator.settings import Settings

_SHARE_LEFT_OPEN = 0.2  # of the lots traded


class Tables:
    """With `exact`, nothing is rounded, everything trades and there are no spreads."""

    def __init__(self, settings: Settings, schedule: Schedule, exact: bool = False) -> None:
        self._settings, self._schedule, self._exact = settings, schedule, exact
        self._parts: dict[str, list[pd.DataFrame]] = defaultdict(list)

    def add_index(self, name: str, model: Model) -> None:
        prices = {k: self._level(getattr(model.path, k)) for k in ("open", "high", "low", "close")}
        self._parts["index"].append(
            pd.DataFrame({"date": self._schedule.dates, "product": name, **prices})
        )

    def add_futures(self, listed: Listing, model: Model, liquidity: Liquidity) -> None:
        scale = np.array([listed.product.index_scale(to_date(d)) for d in self._schedule.days])
        fair = self._forwards(listed, model) / scale[listed.term.day]
        activity = _by_maturity(listed, liquidity) + 2e-4  # far futures are thin, but do trade
        rows = np.arange(len(activity))
        self._add("futures", listed, rows, {}, fair, activity, liquidity)
        self.add_settlements(listed, model)

    def add_options(
        self, listed: Listing, model: Model, liquidity: Liquidity, strikes: Strikes
    ) -> None:
        rows, strike = listed_strikes(listed, model.path.previous, strikes)
        rows, strike = rows.repeat(2), strike.repeat(2)
        is_call = np.arange(len(rows)) % 2 == 0
        term, forward = listed.term[rows], self._forwards(listed, model)[:, rows]
        values = [
            model.expected_payoffs(term, elapsed, scenarios, strike, is_call)
            * np.exp(-model.rate * term.years(elapsed))
            for elapsed, scenarios in ((OPEN, forward[:1]), (CLOSE, forward[1:]))
        ]
        deviation = max(model.volatility, 0.01) * np.sqrt(term.years(CLOSE) + 0.02)
        out_of_the_money = np.where(is_call, 1, -1) * np.log(strike / forward[0]) / deviation
        by_strike = np.exp(-np.maximum(1.8 * out_of_the_money, -6 * out_of_the_money))
        activity = _by_maturity(listed, liquidity)[rows] * by_strike
        keys = {"strike": strike, "right": pd.Index(["P", "C"]).take(is_call.astype(int))}
        self._add("options", listed, rows, keys, _bars(np.vstack(values)), activity, liquidity)
        self.add_settlements(listed, model)

    def add_settlements(self, listed: Listing, model: Model) -> None:
        days = self._schedule.days
        over = [e for e in listed.expiries if to_day(e.settlement_day) <= days[-1]]
        if not over:
            return
        day = days.searchsorted([to_day(e.settlement_day) for e in over])
        morning = [e.settles_in_morning for e in over]
        price = self._level(np.where(morning, model.path.open[day], model.path.final[day]))
        price /= [listed.product.index_scale(e.settlement_day) for e in over]
        keys = {"product": listed.product.name, "expiry": [e.code for e in over]}
        self._parts["settlements"].append(
            pd.DataFrame({**keys, "price": price, "date": self._schedule.dates[day]})
        )

    def market_data(self, **others: Any) -> MarketData:
        dates = self._schedule.dates
        month_starts = np.unique(dates.astype("datetime64[M]"), return_index=True)[1]
        rate = {"rate": self._settings.rate, "currency": self._schedule.calendar.exchange.currency}
        self._parts["rates"] = [pd.DataFrame({"date": dates[month_starts], "days": 365, **rate})]
        tables = {
            name: pd.concat(parts).sort_values("date", kind="stable", ignore_index=True)
            for name, parts in self._parts.items()
        }
        return MarketData(**tables, **others, simulated=True)

    def _level(self, index: Floats) -> Floats:
        return index if self._exact else index.round(2)

    def _forwards(self, listed: Listing, model: Model) -> Floats:
        """Rows of open, high, low and close."""
        path, term = model.path, listed.term
        expiring = term.trading_days == 0
        close = np.where(expiring, self._level(path.final)[term.day], path.close[term.day])
        later = [
            model.forward(s, term, CLOSE) for s in (path.high[term.day], path.low[term.day], close)
        ]
        return _bars(np.array([model.forward(path.open[term.day], term, OPEN), *later]))

    def _add(
        self,
        table: str,
        listed: Listing,
        rows: Ints,
        keys: dict[str, Any],
        fair: Floats,
        activity: Floats,
        liquidity: Liquidity,
    ) -> None:
        product, day, expiry = listed.product, listed.term.day[rows], listed.expiry[rows]
        quotes: dict[str, Array]
        if self._exact:
            quotes = exact_quotes(fair)
        else:
            stream = int.from_bytes(product.name.encode())
            randoms = self._settings.random(stream, 0), self._settings.random(stream, 1)
            days = self._schedule.days[day]
            quotes = market_quotes(product, fair, days, activity, liquidity, randoms)
        codes = pd.Index([e.code for e in listed.expiries]).take(expiry)
        names = {"date": self._schedule.dates[day], "product": product.name, "expiry": codes}
        frame = pd.DataFrame({**names, **keys, **quotes})
        traded = frame.groupby([expiry, *keys], sort=False)["volume"].cumsum()
        frame["open_interest"] = np.ceil(_SHARE_LEFT_OPEN * traded).astype(np.int64)
        self._parts[table].append(frame)


def _bars(values: Floats) -> Floats:
    """Open, high, low and close from values at the open, two extremes and the close."""
    return np.array([values[0], values.max(axis=0), values.min(axis=0), values[3]])


def _by_maturity(listed: Listing, liquidity: Liquidity) -> Floats:
    return np.exp(-np.maximum(listed.term.calendar_days - 30, 0) / liquidity.fade_days)
