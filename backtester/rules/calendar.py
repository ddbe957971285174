"""Trading days: the data's own where there is data, the exchange's published ones elsewhere."""

from datetime import date, datetime, time
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from backtester.arrays import Array, Ints
from backtester.rules.days import DAY, MINUTE, to_date, to_day
from backtester.rules.exchanges import Exchange

# Lunar New Year has shut Taiwan for 13 days; a longer gap is missing data, not a holiday.
LONGEST_CLOSURE = 14

_SHORTEST_SEASON = 30 * DAY  # no zone changes its clocks and back within it


def published_days(exchange: Exchange, first: int, last: int) -> Ints:
    """The days from `first` to `last` that the exchange's published calendar has open."""
    if last < first:
        return np.empty(0, np.int64)
    start, end = to_date(first).year // 5 * 5, to_date(last).year // 5 * 5 + 4
    days = _published_years(exchange.calendar, start, end)[0]
    return days[(days >= first) & (days <= last)]


def early_close(exchange: Exchange, day: int) -> int:
    """How many nanoseconds early the exchange closes that day."""
    when = to_date(day)
    # The published calendar is slow to load, and half days lie beside three holidays.
    is_near = (when.month, when.day // 10) in ((7, 0), (11, 2), (12, 2), (12, 3))
    if not (exchange.has_half_days and is_near):
        return 0
    first_year = when.year // 5 * 5
    closes = _published_years(exchange.calendar, first_year, first_year + 4)[1].get(day)
    return moment(day, exchange.expiry_closes, exchange.zone) - closes if closes else 0


@cache
def _published_years(name: str, first_year: int, last_year: int) -> tuple[Ints, dict[int, int]]:
    """The trading days, and the moment at which each half day ends."""
    import exchange_calendars

    start, end = date(first_year, 1, 1), date(last_year, 12, 31)
    try:
        calendar = exchange_calendars.get_calendar(name, start=start, end=end)
        sessions = calendar.sessions
        early = {to_day(day): calendar.closes[day].value for day in calendar.early_closes}
    except ValueError:  # beyond the years for which holidays are known
        sessions, early = pd.bdate_range(start, end), {}
    return sessions.to_numpy().astype("datetime64[D]").astype(np.int64), early


def to_utc(local: Array, zone: str) -> Ints:
    """Wall-clock times in a zone, as nanoseconds since the epoch."""
    local = local.astype("datetime64[ns]", copy=False)
    if len(local) > 1000:  # a day's prints, or years of Taipei's, nearly always share one offset
        clock = local.view(np.int64)
        first, last = int(clock.min()), int(clock.max())
        if last - first < 900 * _SHORTEST_SEASON:
            samples = np.array([*range(first, last, _SHORTEST_SEASON), last])
            offsets = to_utc(samples, zone) - samples
            if (offsets == offsets[0]).all():
                return clock + offsets[0]  # type: ignore[no-any-return]
    times = pd.DatetimeIndex(local, copy=False)
    zoned = times.tz_localize(zone, ambiguous=False, nonexistent="shift_forward")
    return zoned.asi8


def moments(days: Ints, clock: time, zone: str) -> Ints:
    return to_utc(days * DAY + (clock.hour * 60 + clock.minute) * MINUTE, zone)


def moment(day: int, clock: time, zone: str) -> int:
    return stamp_of(datetime.combine(to_date(day), clock, ZoneInfo(zone)))


def stamp_of(when: datetime) -> int:
    return round(when.timestamp() * 1e6) * 1000


def zoned(stamp: int, zone: str) -> datetime:
    return datetime.fromtimestamp(stamp // 1000 / 1e6, ZoneInfo(zone))


class Calendar:
    """Trading days, known ahead. Days are numbers as in `days.to_day`."""

    def __init__(self, exchange: Exchange, seen: Ints) -> None:
        self.exchange = exchange
        parts = [seen]
        for gap in np.flatnonzero(np.diff(seen) > LONGEST_CLOSURE):
            parts.append(published_days(exchange, seen[gap] + 1, seen[gap + 1] - 1))
        self.days: Ints = np.unique(np.concatenate(parts))
        self._known_through = int(self.days[-1])

    def _extend(self, through: int) -> None:
        if through > self._known_through:
            through += 2 * LONGEST_CLOSURE
            later = published_days(self.exchange, self._known_through + 1, through)
            self.days = np.concatenate([self.days, later])
            self._known_through = through

    def position(self, day: int) -> int:
        """The place of the first trading day on or after `day`."""
        if day > self.days[-1]:
            self._extend(day + LONGEST_CLOSURE)
        return int(self.days.searchsorted(day))

    def on_or_after(self, day: int) -> int:
        if day < self.days[0]:
            return day
        position = self.position(day)
        return int(self.days[position])

    def on_or_before(self, day: int) -> int:
        if day < self.days[0]:
            return day
        position = self.position(day)
        return day if self.days[position] == day else int(self.days[position - 1])

    def before(self, day: int) -> int:
        """The trading day before that one."""
        if day > self.days[0]:
            return self.on_or_before(day - 1)
        earlier = published_days(self.exchange, day - 2 * LONGEST_CLOSURE, day - 1)
        return int(earlier[-1])

    def not_a_holiday(self, day: int) -> int:
        """As `on_or_before`, but a day that only the data lacks stays where it is."""
        found = self.on_or_before(day)
        return int(max([found, *published_days(self.exchange, found + 1, day)]))

    def shift(self, when: date, trading_days: int) -> date:
        """The trading day that many trading days after `when`."""
        position = self.position(self.on_or_before(to_day(when))) + trading_days
        while position >= len(self.days):
            self._extend(self._known_through + 2 * (position - len(self.days) + 1))
        return to_date(self.days[max(position, 0)])
