"""The run's days and their hours, and the strategy's timers placed within them."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from backtester.engine.clock import Clock, Timer
from backtester.errors import ConfigError, StrategyError
from backtester.market.store import Store
from backtester.rules.calendar import moment, moments
from backtester.rules.days import SECOND, to_date, to_day


class Schedule:
    """Days are numbered by their place in the data. Each runs from the close before to its own."""

    def __init__(self, store: Store, clock: Clock, start: date | None, end: date | None) -> None:
        self._clock, self._exchange = clock, store.exchange
        exchange, days = store.exchange, store.days
        first = 0 if start is None else int(days.searchsorted(to_day(start)))
        stop = len(days) if end is None else int(days.searchsorted(to_day(end), "right"))
        if first >= stop:
            raise ConfigError(
                f"period: there is no data from {start or 'the start'} to {end or 'the end'}. The "
                f"data runs from {to_date(days[0])} to {to_date(days[-1])}: choose dates within it."
            )
        self.days = range(first, stop)
        self.day: list[int] = days.tolist()
        self.opens: list[int] = moments(days, exchange.opens, exchange.zone).tolist()
        self.closes: list[int] = moments(days, exchange.closes, exchange.zone).tolist()
        self._eve = store.calendar.on_or_before(self.day[0] - 1)
        # Far enough back for a first night that began before a weekend.
        self.begins = [moment(self._eve - 3, exchange.closes, exchange.zone), *self.closes]
        self._recurring: list[tuple[time | int, Timer]] = []
        self._today: int | None = None

    def moment(self, number: int, clock_time: time) -> int:
        """That time of day within a trading day: a time after the close is on the eve."""
        eve = self.day[number - 1] if number else self._eve
        day = eve if clock_time > self._exchange.closes else self.day[number]
        return moment(day, clock_time, self._exchange.zone)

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
    ) -> Timer:
        clock = self._clock
        match at, after, every:
            case time() as daily, None, None:
                return self._repeat(daily.replace(tzinfo=None), timer)
            case datetime() as once, None, None:
                once = once if once.tzinfo else once.replace(tzinfo=ZoneInfo(self._exchange.zone))
                delay = round(once.timestamp() * 1e6) * 1000 - clock.now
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
            return self._repeat(delay, timer)
        clock.set(clock.now + delay, timer)
        return timer

    def _repeat(self, when: time | int, timer: Timer) -> Timer:
        self._recurring.append((when, timer))
        if self._today is not None:
            self._set_for_day(self._today, when, timer)
        return timer

    def _set_for_day(self, number: int, when: time | int, timer: Timer) -> None:
        if isinstance(when, time):
            times = range(first := self.moment(number, when), first + 1)
        else:
            times = range(self.opens[number] + when, self.closes[number] + 1, when)
        for stamp in times:
            if stamp > self._clock.now:
                self._clock.set(stamp, timer)
