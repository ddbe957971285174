"""The run's days once more, on a board of their own, with no strategy and no broker."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from backtester.arrays import Array, Floats, Ints, run_starts
from backtester.engine.journal import PUT_OFF
from backtester.engine.loop import Loop
from backtester.market.board import Board, Now
from backtester.market.valuation import Valuation
from backtester.notices import Notices
from backtester.rules.days import SECOND


class Replay:
    def __init__(self, loop: Loop) -> None:
        self._schedule, settings = loop.schedule, loop.settings
        self.board = Board(
            loop.board.store, Now(), Notices(), round(settings.max_quote_age * SECOND)
        )
        self.valuation = Valuation(self.board, settings.default_rate)
        self._steps: deque[tuple[int, Callable[[], None]]] = deque()

    def days(self) -> Iterator[int]:
        """Begins each day, from the one before the run, and closes it afterwards."""
        board, store, numbers = self.board, self.board.store, self._schedule.days
        for number in range(max(numbers.start - 1, 0), numbers.stop):
            board.clock.now = self._schedule.hours[number].begins
            board.begin_day(self._schedule.day[number])
            if store.night_quotes and board.has_rows(night=True):
                opens, closes = store.sessions.night(board.day)
                self._steps += (
                    (opens, partial(board.open, True)),
                    (closes, partial(board.close, True)),
                )
            self._steps += (board.hours.opens, board.open), (board.hours.closes, board.close)
            yield board.day
            self.advance(board.hours.closes)

    def advance(self, now: int) -> None:
        clock = self.board.clock
        while self._steps and self._steps[0][0] <= now:
            clock.now, step = self._steps.popleft()
            step()
        clock.now = now

    def levels(self, ids: Ints) -> tuple[Floats, Floats]:
        """Spots and forwards. Amid prints that leave the index out, the forward stands for both."""
        board, spots, forwards = self.board, self.valuation.spots(ids), self.valuation.forwards(ids)
        if board.tape is None or board.is_closed:
            return spots, forwards
        indices = board.contracts.index_of[board.contracts.specs["product"][ids]]
        is_taped = board.own_rows["taped_day"][indices] == board.day
        return np.where(is_taped | np.isnan(forwards), spots, forwards), forwards


def find_forwards(loop: Loop, marks: dict[str, Array]) -> None:
    """Fills in those that the journal put off."""
    if not len(rows := np.flatnonzero(marks["forward"] == PUT_OFF)):
        return
    starts = run_starts(days := marks["day"][rows])
    by_day = dict(zip(days[starts].tolist(), np.split(rows, starts[1:]), strict=True))
    replay = Replay(loop)
    for day in replay.days():
        if (todays := by_day.get(day)) is not None:
            replay.advance(replay.board.hours.closes)
            marks["forward"][todays] = replay.valuation.option_forwards(marks["id"][todays])
