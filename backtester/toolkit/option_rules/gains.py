"""Every open book's gain before costs, from the ledger, cheaply enough to ask at each price."""

from datetime import date

import numpy as np

from backtester.engine.portfolio import Portfolio
from backtester.market.market import Market
from backtester.rules.days import to_date


class Gains:
    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio, self._ledger = portfolio, portfolio._ledger
        self._as_of = (-1, -1)

    def by_book(self, market: Market) -> dict[int, float]:
        ledger, board = self._ledger, self._ledger.board
        # Within a day, only a fill alters anything but the marks.
        if self._as_of != (as_of := (ledger.fill_count, board.day)):
            self._as_of = as_of
            self._regroup()
        worth = np.bincount(self._places, self._sizes * board.column("mark", self._ids))
        return dict(zip(self._books, (worth + self._fixed).tolist(), strict=True))

    def first_day(self, book: int) -> date:
        """The trading day of the book's first fill."""
        store, opened = self._ledger.board.store, self._ledger.books["opened"][book]
        place = int(store.days.searchsorted(self._ledger.board.day))
        while place and store.hours[place].begins >= opened:
            place -= 1
        return to_date(store.days[place])

    def _regroup(self) -> None:
        held = self._portfolio.positions()
        books, self._places = np.unique(held.book, return_inverse=True)
        self._books, self._ids = books.tolist(), held.contracts.id
        self._sizes = held.quantity * held.contracts.multiplier
        self._fixed = self._ledger.books["realised"][books] - np.bincount(self._places, held.cost)
