"""When a trading day's sessions run. The clock, timers, bars and expiry all ask here.

A trading day runs from the close before it to its own: first the night, then the day session.
Moments are nanoseconds since the epoch.
"""

from datetime import date, datetime, time
from typing import NamedTuple

import numpy as np

from backtester.arrays import Ints
from backtester.rules.calendar import (
    Calendar,
    early_close,
    moment,
    moments,
    published_days,
    session_moment,
    stamp_of,
    zoned,
)
from backtester.rules.days import DAY, LONGEST_CLOSURE, to_date
from backtester.rules.exchange import Exchange


class Hours(NamedTuple):
    day: int
    date: date
    begins: int  # the close before
    opens: int
    index_opens: int
    index_closes: int
    closes: int
    expires: int  # when the contracts that settle at its close do


def opens_on(exchange: Exchange, days: Ints) -> Ints:
    return moments(days - exchange.opens_on_the_eve, exchange.opens, exchange.zone)


def closes_on(exchange: Exchange, days: Ints) -> Ints:
    closes = moments(days + exchange.dates_ahead(exchange.closes), exchange.closes, exchange.zone)
    if exchange.has_half_days:
        return closes - np.array([early_close(exchange, day) for day in days.tolist()], np.int64)
    return closes


def expires_at(exchange: Exchange, day: int, in_morning: bool = False) -> int:
    if in_morning:
        if exchange.morning_settlement == exchange.opens:
            return moment(day - exchange.opens_on_the_eve, exchange.opens, exchange.zone)
        return session_moment(exchange, day, exchange.morning_settlement)
    usual = session_moment(exchange, day, exchange.expiry_closes)
    if early := early_close(exchange, day):
        last = max(exchange.expiry_closes, exchange.index_closes, key=exchange.minutes_in)
        return min(usual, session_moment(exchange, day, last) - early)
    return usual


def between(earlier: time, later: time) -> int:
    """Nanoseconds from one time of day to another."""
    return moment(0, later, "UTC") - moment(0, earlier, "UTC")


class Sessions:
    def __init__(self, calendar: Calendar) -> None:
        self._calendar, self._exchange = calendar, calendar.exchange

    def hours(self, days: Ints) -> list[Hours]:
        exchange = self._exchange
        opens, closes = opens_on(exchange, days), closes_on(exchange, days)
        # The first day starts far enough back for a night that began before a weekend.
        begins = np.append(moment(days[0] - 4, exchange.closes, exchange.zone), closes[:-1])
        index_opens = opens + between(exchange.opens, exchange.index_opens) % DAY
        index_closes = closes - between(exchange.index_closes, exchange.closes) % DAY
        expires = index_closes
        if exchange.expiry_closes != exchange.index_closes:
            expires = np.array([expires_at(exchange, day) for day in days.tolist()], np.int64)
        dates = days.astype("datetime64[D]")
        columns = (days, dates, begins, opens, index_opens, index_closes, closes, expires)
        return list(map(Hours._make, zip(*(column.tolist() for column in columns), strict=True)))

    def night(self, day: int) -> tuple[int, int]:
        """When that trading day's night opens and closes. With no night, both are the open."""
        exchange = self._exchange
        if not exchange.has_night:
            opens = moment(day - exchange.opens_on_the_eve, exchange.opens, exchange.zone)
            return opens, opens
        return self.moment(day, exchange.night_opens), self.moment(day, exchange.night_closes)

    def moment(self, day: int, clock: time) -> int:
        """When the exchange's wall clock shows that time within the trading day."""
        exchange = self._exchange
        if exchange.opens >= exchange.closes:
            day += exchange.dates_ahead(clock)
        elif clock >= exchange.night_opens > exchange.closes and not exchange.night_follows_close:
            day -= 1
        elif clock > exchange.closes:
            day = self._calendar.before(day)
        elif clock <= exchange.night_closes < exchange.opens and exchange.night_follows_close:
            day = self._calendar.before(day) + 1
        return moment(day, clock, exchange.zone)

    def moments_of(self, day: int, clock: time) -> list[int]:
        """As `moment`, for a time in any zone. A change to summer time can leave none, or two."""
        if clock.tzinfo is None:
            return [self.moment(day, clock)]
        dates = map(to_date, range(self._calendar.before(day) - 1, day + 2))
        stamps = (stamp_of(datetime.combine(date, clock)) for date in dates)
        zone = self._exchange.zone
        return [each for each in stamps if self.moment(day, zoned(each, zone).time()) == each]

    def bar_ends(self, hours: Hours, times: Ints, length: int) -> Ints:
        """Bars run from their session's open and include their end. The first has the open too."""
        opens, closes = np.full(len(times), hours.opens), np.full(len(times), hours.closes)
        if (at_night := times < hours.opens).any():
            opens[at_night], closes[at_night] = self.night(hours.day)
        ends = opens + (-((opens - times) // length) + (times == opens)) * length
        return np.minimum(ends, np.where(times <= closes, closes, np.maximum(times, hours.opens)))


def trading_days(times: Ints, exchange: Exchange, known: Ints) -> tuple[Ints, Ints]:
    """The days that these sorted prints belong to, and the days on which their nights began.

    `known` are days that other data has. As everywhere, the data's days outrank the published ones.
    """
    dates = np.arange(times[0] // DAY - 1, times[-1] // DAY + 3)
    # Round the clock, the moment that two days share is the first one's close.
    starts = times.searchsorted(opens_on(exchange, dates) + exchange.is_round_the_clock)
    stops = times.searchsorted(closes_on(exchange, dates), "right")
    by_day = dates[stops > starts]
    nights = dates[starts > np.append(0, stops[:-1])]  # the dates that have prints before dawn
    eves = nights[:0]
    if exchange.night_follows_close:
        began = times.searchsorted(moments(nights - 1, exchange.night_opens, exchange.zone))
        ends = nights - (exchange.night_closes > exchange.closes)
        ended = times.searchsorted(moments(ends, exchange.night_closes, exchange.zone), "right")
        eves = nights[ended > began] - 1
    seen = np.union1d(by_day, known)
    owners = [
        day if day in seen or day in eves else _owner(day, exchange, seen, eves)
        for day in nights.tolist()
    ]
    return np.union1d(by_day, np.array(owners, np.int64)), eves


def _owner(date: int, exchange: Exchange, seen: Ints, eves: Ints) -> int:
    """The trading day of a night that ends on a date with no day session in the data."""
    place = int(seen.searchsorted(date))
    following = np.union1d(seen[place : place + 1], eves[eves > date][:1])[:1]
    is_closure = place > 0 and seen[place - 1] == date - 1
    if is_closure and len(following) and following[0] - date <= LONGEST_CLOSURE:
        return int(following[0])
    return int(min([*following, *published_days(exchange, date, date + 2 * LONGEST_CLOSURE)[:1]]))
