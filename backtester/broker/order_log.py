"""The record of every order placed, and of what was left unfilled."""

import numpy as np

from backtester.arrays import Array, Bools, Floats, grown
from backtester.broker.ledger import Ledger
from backtester.broker.legs import DUST
from backtester.broker.orders import TIMINGS, Ticket
from backtester.broker.resizing import has_odd_lots
from backtester.compiled import unchecked
from backtester.errors import StrategyError
from backtester.rules.terms import INDEX

ORDER_ROW = np.dtype(
    [("time", "i8"), ("quantity", "f8"), ("limit", "f8"), ("stop", "f8"), ("unfilled", "f8")]
    + [(name, "i4") for name in ("order", "book", "trip", "contract")]
    + [("at", "i1"), ("reason", "i1")],
    align=True,
)
_VALID, _NOT_A_NUMBER, _FRACTION = range(3)
_FAULTS = {
    _NOT_A_NUMBER: "the quantity is {quantity}. Leave out legs whose size is not known.",
    _FRACTION: "{quantity:g} is not a whole number of lots. Round it, or use ideal fills.",
}


class OrderLog:
    def __init__(self, ledger: Ledger, whole_lots: bool) -> None:
        self._ledger, self._board, self._whole_lots = ledger, ledger.board, whole_lots
        self._rows = np.zeros(64, ORDER_ROW)
        self._size = self.count = 0
        self.refusals: list[tuple[int, Array]] = []  # when, and the rows as they then stood

    @property
    def rows(self) -> Array:
        return self._rows[: self._size]

    def enter(self, ticket: Ticket, latency: int) -> None:
        """Completes and logs the legs, leaving out those of no size."""
        board, legs, now = self._board, ticket.legs, self._board.clock.now
        if self._size + len(legs) > len(self._rows):
            self._rows = grown(self._rows, self._size + len(legs))
        specs, terms, books = board.contracts.specs, board.terms.table, self._ledger.books
        whole = self._whole_lots and not (board.has_lot_sizes and has_odd_lots(self._ledger, legs))
        details = (self._size, now, self.count + 1, TIMINGS.index(ticket.at), whole)
        fault, count = _enter(legs, specs, terms, books, self._rows, *details)
        if fault:
            problem = _FAULTS[fault].format(quantity=legs[count]["quantity"])
            raise StrategyError(f"Order for {board.contracts[legs[count]['contract']]}: {problem}")
        self.count += count > 0
        ticket.accept(self.count if count else 0, self._size, count, now, latency)
        self._size += count

    def forget(self) -> None:
        """Only while no order is working."""
        self._size = 0

    def note_unfilled(self, ticket: Ticket, which: Bools, lots: Floats) -> Array:
        rows = self._rows[ticket.log_row : ticket.log_row + len(which)]
        rows["unfilled"][which] += lots
        rows["reason"][which] = ticket.legs["reason"][which]
        return rows[which]


@unchecked
def _enter(
    legs: Array,
    specs: Array,
    terms: Array,
    books: Array,
    rows: Array,
    first_row: int,
    now: int,
    order: int,
    at: int,
    whole_lots: bool,
) -> tuple[int, int]:
    kept = 0
    for place in range(len(legs)):
        leg = legs[place]
        leg["product"], leg["final"] = specs[leg["contract"]]["product"], np.nan
        leg["kind"] = terms[leg["product"]]["kind"]
        if not np.isfinite(leg["quantity"]):
            return _NOT_A_NUMBER, place
        if (
            whole_lots
            and leg["kind"] != INDEX
            and abs(leg["quantity"] - round(leg["quantity"])) > DUST
        ):
            return _FRACTION, place
        if abs(leg["quantity"]) >= DUST:
            row = rows[first_row + kept]
            row["time"], row["order"], row["at"], row["reason"] = now, order, at, -1
            row["book"], row["trip"] = leg["book"], books[leg["book"]]["trip"]
            row["contract"], row["quantity"] = leg["contract"], leg["quantity"]
            row["limit"], row["stop"], row["unfilled"] = leg["limit"], leg["stop"], 0.0
            if kept != place:
                legs[kept] = leg
            kept += 1
    return _VALID, kept
