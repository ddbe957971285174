"""Finished days' closes played again on a board of their own, so that no run needs a warm-up."""

from collections.abc import Callable

import numpy as np

from backtester.arrays import Floats
from backtester.market.board import Board, Now
from backtester.market.chain import Chain
from backtester.market.valuation import Valuation
from backtester.notices import Notices

Measure = Callable[[Chain, int], float]  # of a product's chain at a close, for a term in days


def spot(chain: Chain, days: int) -> float:
    return float(chain[:1].spot[0]) if len(chain) else np.nan


class Replay:
    """Figures are kept with the store, so that the runs of a sweep work each out once."""

    def __init__(self, valuation: Valuation) -> None:
        self._live, self._store = valuation, valuation.board.store
        self._valuation: Valuation | None = None

    @property
    def days_closed(self) -> int:
        board = self._live.board
        return int(self._store.days.searchsorted(board.day)) + board.is_closed

    def daily(self, measure: Measure, product: int, term: int, count: int | None) -> Floats:
        """The measure at each of the last `count` closes."""
        settings = self._live._default_rate, self._live.board.max_quote_age
        key = (measure.__name__, product, term, *settings)
        known, stop = self._store.measured.setdefault(key, {}), self.days_closed
        days = self._store.days[0 if count is None else max(stop - count, 0) : stop].tolist()
        for day in days:
            if day not in known:
                valuation = self._at_close(day)
                known[day] = measure(Chain(valuation, valuation.board.listed(product)), term)
        return np.array([known[day] for day in days], float)

    def _at_close(self, day: int) -> Valuation:
        if self._valuation is None or self._valuation.board.day > day:
            board = Board(self._store, Now(), Notices(), self._live.board.max_quote_age)
            self._valuation = Valuation(board, self._live._default_rate)
        board = self._valuation.board
        if not (board.day == day and board.is_closed):
            board.begin_day(day)
            board.clock.now = board.hours.opens
            board.open()
            board.clock.now = board.hours.closes
            board.close()
            self._live.board.cover_new_contracts()  # an earlier day's ticks may bring some
        return self._valuation
