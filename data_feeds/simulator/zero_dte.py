"""SPXW options on the day that they expire, quoted every minute."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
from pydantic import Field

from backtester.arrays import Floats
from backtester.errors import DataError
from backtester.market.data import MarketData
from backtester.pricing import black76
from backtester.rules.calendar import early_close
from backtester.rules.catalogue import products
from backtester.rules.days import DAY, MINUTE, to_date, to_day
from data_feeds.simulator.quotes import on_tick
from data_feeds.simulator.schedule import NIGHT_SHARE, TRADING_DAY, Schedule
from data_feeds.simulator.settings import Settings

_OPENS = (9 * 60 + 30) * MINUTE
_MINUTES = 390
_STRIKE_STEP = 5
_HALF_SPREAD = 0.02, 0.004  # in points, and as a fraction of the value
_MEAN_SIZE = 60


class ZeroDteSettings(Settings):
    first_listed = date(2022, 5, 11)  # since when SPXW has expired on every weekday

    start: date = date(2023, 1, 3)
    days: int = Field(60, ge=1, le=2500)
    level: float = Field(4000, ge=1000, le=100_000)
    volatility: float = Field(0.16, ge=0.01, le=1)
    strikes: int = Field(50, ge=1, le=500)


class SameDayQuotes:
    """A source of quotes that depends on the seed and the day alone."""

    def __init__(self, settings: ZeroDteSettings) -> None:
        self._settings, self._product = settings, products()["SPXW"]
        exchange = self._product.exchange
        days = Schedule(exchange, settings.start, settings.days).days.tolist()
        self._places = {to_date(day): place for place, day in enumerate(days)}
        self._minutes = [_MINUTES - early_close(exchange, day) // MINUTE for day in days]
        self._minute_variance = settings.volatility**2 * TRADING_DAY * (1 - NIGHT_SHARE) / _MINUTES
        self._previous, closed = [settings.level], (days[0] - 1) * DAY + _OPENS + _MINUTES * MINUTE
        self._nights: list[float] = []  # in calendar years
        for place, day in enumerate(days):
            self._nights.append((day * DAY + _OPENS - closed) / DAY / 365)
            self._previous.append(self.levels(place)[-1])
            closed = day * DAY + _OPENS + self._minutes[place] * MINUTE

    @property
    def days(self) -> Sequence[date]:
        return list(self._places)

    def levels(self, place: int) -> Floats:
        """The index at a day's open, and after each minute."""
        settings, minutes = self._settings, self._minutes[place]
        night = settings.volatility**2 * TRADING_DAY * NIGHT_SHARE
        variance = np.append(night, np.full(minutes, self._minute_variance))
        years = np.append(self._nights[place], np.full(minutes, MINUTE / DAY / 365))
        noise = settings.random(0, place).standard_normal(minutes + 1)
        moves = np.cumsum(settings.rate * years - variance / 2 + np.sqrt(variance) * noise)
        return (self._previous[place] * np.exp(moves)).round(2)

    def read(self, day: date) -> pd.DataFrame:
        if day not in self._places:
            raise DataError(f"The simulated market has no quotes on {day}. Pick one of its days.")
        settings, place = self._settings, self._places[day]
        levels = self.levels(place)
        lowest = max(round(levels[0] / _STRIKE_STEP) - settings.strikes // 2, 1)
        strikes = (lowest + np.arange(settings.strikes)) * float(_STRIKE_STEP)
        grid = np.meshgrid(np.arange(1, len(levels)), strikes, [0, 1], indexing="ij")
        minute, strike, is_put = (each.ravel() for each in grid)

        left = len(levels) - 1 - minute
        growth = np.exp(settings.rate * left * MINUTE / DAY / 365)
        variance = left * self._minute_variance
        value = black76(levels[minute] * growth, strike, variance, 0, 1, is_put == 0) / growth
        half_spread = _HALF_SPREAD[0] + _HALF_SPREAD[1] * value
        bid = on_tick(self._product, np.maximum(value - half_spread, 0), to_day(day), np.floor)
        sizes = settings.random(1, place).geometric(1 / _MEAN_SIZE, (2, len(bid)))
        same = np.zeros(len(bid), np.int8)
        columns = {
            "time": (to_day(day) * DAY + _OPENS + minute * MINUTE).astype("datetime64[ns]"),
            "product": pd.Categorical.from_codes(same, pd.Index(["SPXW"])),
            "expiry": pd.Categorical.from_codes(same, pd.Index([day.isoformat()])),
            "strike": strike,
            "right": pd.Categorical.from_codes(is_put, pd.Index(["C", "P"])),
            "bid": bid,
            "ask": on_tick(self._product, value + half_spread, to_day(day), np.ceil),
            "bid_size": sizes[0] * (bid > 0),
            "ask_size": sizes[1],
            "underlying": levels[minute],
        }
        return pd.DataFrame(columns)


def market(settings: ZeroDteSettings) -> MarketData:
    quotes = SameDayQuotes(settings)
    dates = pd.DatetimeIndex(quotes.days).as_unit("ns")
    paths = map(quotes.levels, range(len(dates)))
    ranges = [(path[0], path.max(), path.min(), path[-1]) for path in paths]
    index = pd.DataFrame(ranges, columns=["open", "high", "low", "close"])
    finals = {"product": "SPXW", "expiry": dates.strftime("%Y-%m-%d"), "price": index["close"]}
    rates = {"date": dates[:1], "days": 365, "rate": settings.rate, "currency": "USD"}
    return MarketData(
        quotes=quotes,
        index=pd.DataFrame({"date": dates, "product": "SPX_INDEX"}).join(index),
        settlements=pd.DataFrame({**finals, "date": dates}),
        rates=pd.DataFrame(rates),
        simulated=True,
    )
