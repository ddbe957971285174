"""The clock: the present moment, and the timers that wait for theirs."""

import heapq
from collections.abc import Callable
from itertools import count

from backtester.market.board import Now
from backtester.rules.days import NEVER

# Among timers set for the same moment, the strategy's fire after an open and before the rest.
OPENING, STRATEGY, EXCHANGE = range(3)


class Timer:
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action
        self._is_live = True

    def cancel(self) -> None:
        self._is_live = False


class Clock(Now):
    __slots__ = ("_numbers", "_queue", "alarm", "next_timer")

    def __init__(self) -> None:
        super().__init__()
        self.alarm = 0  # the loop looks up from the tape when it reaches this time
        self.next_timer = NEVER
        self._queue: list[tuple[int, int, int, Timer]] = []
        self._numbers = count()

    def set(self, when: int, timer: Timer, rank: int = STRATEGY) -> None:
        heapq.heappush(self._queue, (when, rank, next(self._numbers), timer))
        self.next_timer, self.alarm = self._queue[0][0], 0

    def fire_next(self) -> None:
        when, _, _, timer = heapq.heappop(self._queue)
        self.next_timer = self._queue[0][0] if self._queue else NEVER
        if timer._is_live:
            self.now = max(self.now, when)
            timer._action()
