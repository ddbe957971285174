"""The one price path behind the fair market, and what any contract is worth along it.

A step is a place in the path. Times are the exchange's wall clock, in nanoseconds.
"""

import numpy as np
import pandas as pd

from backtester.arrays import Bools, Floats, Ints
from backtester.errors import DataError
from backtester.pricing import black76
from backtester.rules.catalogue import products
from backtester.rules.days import DAY, MINUTE, SECOND, to_day
from backtester.rules.expiries import resolve
from data_feeds.simulator.fair.settings import FairSettings
from data_feeds.simulator.schedule import NIGHT_SHARE, TRADING_DAY, Schedule

# A price limit would stop a contract from trading at its value.
RULES = {name: {"settles": "close", "price_limit": 0} for name in ("TX", "MTX", "TXO")}

HOUR = 60 * MINUTE
NIGHT_OPENS, NIGHT_LENGTH = 15 * HOUR, 14 * HOUR
OPENS, LENGTH = 8 * HOUR + 45 * MINUTE, 5 * HOUR
INDEX_OPENS, INDEX_CLOSES = 9 * HOUR, 13 * HOUR + 30 * MINUTE  # contracts expire at its close

_NIGHT_TIMES = NIGHT_OPENS + np.arange(0, NIGHT_LENGTH + 1, MINUTE)
_DAY_TIMES = OPENS + np.arange(0, LENGTH + 1, 5 * SECOND)
_STEPS = len(_NIGHT_TIMES) + len(_DAY_TIMES)
_EXPIRY_STEP = len(_NIGHT_TIMES) + int(_DAY_TIMES.searchsorted(INDEX_CLOSES))
_GAP_SHARE = 0.05  # of a day's variance, in the pause before each of its two sessions


class FairPath:
    """A driftless lognormal walk. It runs through the night whether or not anything trades."""

    def __init__(self, settings: FairSettings) -> None:
        self.settings, self.catalogue = settings, products(RULES)
        self.schedule = Schedule(self.catalogue["TX"].exchange, settings.start, settings.days)
        days = self.schedule.days
        self.midnights: Ints = days * DAY
        self.eves: Ints = np.append(days[0] - 1, days[:-1]) * DAY  # the trading day before
        times = [self.eves[:, None] + _NIGHT_TIMES, self.midnights[:, None] + _DAY_TIMES]
        self._times = np.hstack(times).ravel()

        variance = settings.volatility**2 * TRADING_DAY * _variance_shares()
        self._variance_so_far = np.cumsum(variance)
        noise = settings.random(0).standard_normal((len(days), _STEPS))
        walk = np.cumsum(np.sqrt(variance) * noise - variance / 2)
        self.levels: Floats = (settings.level * np.exp(walk)).round(2)
        self.previous_close = np.append(settings.level, self.levels[_STEPS - 1 : -1 : _STEPS])

    def step_at(self, time: Ints) -> Ints:
        return self._times.searchsorted(time, "right") - 1

    def expiry_step(self, code: str) -> int:
        calendar = self.schedule.calendar
        expiry = resolve(self.catalogue["TX"], code, calendar)
        return calendar.position(to_day(expiry.settlement_day)) * _STEPS + _EXPIRY_STEP

    def value(self, time: Ints, expires: Ints, strike: Floats, is_call: Bools) -> Floats:
        """The mean payoff of contracts that expire at these steps. A future has no strike."""
        step = np.minimum(self.step_at(time), expires)
        value, option = self.levels[step], ~np.isnan(strike)
        left = self._variance_at(expires[option]) - self._variance_at(step[option])
        value[option] = black76(value[option], strike[option], left, 0, 1, is_call[option])
        return value

    def fair_price(self, rows: pd.DataFrame) -> Floats:
        if "time" not in rows:
            raise DataError("fair_price: the rows have no 'time' column. Add one.")
        terms = rows.reindex(columns=["expiry", "strike", "right"])
        clock = pd.DatetimeIndex(rows["time"])
        if clock.tz is not None:
            clock = clock.tz_convert(self.schedule.calendar.exchange.zone).tz_localize(None)
        time = clock.as_unit("ns").asi8
        places, codes = pd.factorize(terms["expiry"])
        never = len(self.levels)  # the last entry, which the index's missing expiry picks
        expires = np.array([*(self.expiry_step(str(code)) for code in codes), never])[places]
        is_call = terms["right"].isin(["C"]).to_numpy()
        value = self.value(time, expires, terms["strike"].to_numpy(float), is_call)
        return np.where((time >= self._times[0]) & (time <= self._times[-1]), value, np.nan)

    def _variance_at(self, step: Ints) -> Floats:
        return step // _STEPS * self._variance_so_far[-1] + self._variance_so_far[step % _STEPS]


def _variance_shares() -> Floats:
    """Each step's part of a trading day's variance."""
    sessions = (NIGHT_SHARE - 2 * _GAP_SHARE, _NIGHT_TIMES), (1 - NIGHT_SHARE, _DAY_TIMES)
    return np.concatenate(
        [[_GAP_SHARE] + [share / (len(times) - 1)] * (len(times) - 1) for share, times in sessions]
    )
