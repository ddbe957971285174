"""The run's days and their hours, and the strategy's timers placed within them."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from backtester.engine.clock import Clock, Timer
from backtester.errors import ConfigError, StrategyError
from backtester.market.store import Store
from backtester.notices import Notices
from backtester.rules.calendar import stamp_of
from backtester.rules.days import SECOND, to_date, to_day
from backtester.rules.sessions import Hours

Times = Callable[[Hours], list[int]]  # when a timer fires in a trading day


class Schedule:
    """Days are numbered by their place in the data. Each runs from the close before to its own."""

    def __init__(
        self, store: Store, clock: Clock, notices: Notices, start: date | None, end: date | None
    ) -> None:
        self._clock, self._notices, self._exchange = clock, notices, store.exchange
        days = store.days
        first = 0 if start is None else int(days.searchsorted(to_day(start)))
        stop = len(days) if end is None else int(days.searchsorted(to_day(end), "right"))
        if first >= stop:
            raise ConfigError(
                f"period: there is no data from {start or 'the start'} to {end or 'the end'}. The "
                f"data runs from {to_date(days[0])} to {to_date(days[-1])}: choose dates within it."
            )
        self.days = range(first, stop)
        self.day: list[int] = days.tolist()
        self.hours, self._sessions = store.hours, store.sessions
        self._recurring: list[tuple[Times, Timer]] = []
        self._today: int | None = None

    def begin_day(self, number: int) -> None:
        self._today = number
        if self._recurring:
            self._recurring = [(when, timer) for when, timer in self._recurring if timer._is_live]
            for when, timer in self._recurring:
                self._set_for_day(number, when, timer)

    def add(
        self,
        timer: Timer,
        at: datetime | time | None,
        after: timedelta | None,
        every: timedelta | None,
        session: str,
    ) -> Timer:
        clock = self._clock
        if session not in ("day", "night", "both") or (session != "day" and every is None):
            raise StrategyError(
                f"schedule: cannot use session={session!r}. It is 'day', 'night' or 'both', and "
                "goes with every=; for a time at night, just give that time."
            )
        match at, after, every:
            case time() as daily, None, None:
                return self._repeat(
                    lambda hours: self._sessions.moments_of(hours.day, daily), timer
                )
            case datetime() as once, None, None:
                once = once if once.tzinfo else once.replace(tzinfo=ZoneInfo(self._exchange.zone))
                delay = stamp_of(once) - clock.now
            case (None, timedelta() as span, None) | (None, None, timedelta() as span):
                delay = round(span.total_seconds() * SECOND)
            case _:
                raise StrategyError(
                    "schedule takes one of at=datetime(...), at=time(...), after=timedelta(...) "
                    "and every=timedelta(...)."
                )
        if delay <= 0:
            raise StrategyError(f"schedule: {at or after or every} is not in the future.")
        if every is not None:
            return self._repeat(lambda hours: self._intervals(hours, delay, session), timer)
        clock.set(clock.now + delay, timer)
        return timer

    def _repeat(self, when: Times, timer: Timer) -> Timer:
        self._recurring.append((when, timer))
        if self._today is not None:
            self._set_for_day(self._today, when, timer)
        return timer

    def _intervals(self, hours: Hours, length: int, session: str) -> list[int]:
        spans = [] if session == "night" else [(hours.opens, hours.closes)]
        spans += [] if session == "day" else [self._sessions.night(hours.day)]
        return [
            each for opens, closes in spans for each in range(opens + length, closes + 1, length)
        ]

    def _set_for_day(self, number: int, when: Times, timer: Timer) -> None:
        hours = self.hours[number]
        for stamp in when(hours):
            if stamp > self._clock.now:
                self._clock.set(stamp, timer)
            message = "A daily timer came after a half day's early close"
            self._notices.add(message, stamp > hours.closes, to_date(hours.day))
