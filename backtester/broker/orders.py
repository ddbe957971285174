"""An order, and the record of every order placed."""

import numpy as np
from numba import njit

from backtester.arrays import Array, Floats, Ints, grown
from backtester.broker.legs import DUST, REASONS, Reason
from backtester.rules.terms import INDEX

ORDER_ROW = np.dtype(
    [("time", "i8"), ("quantity", "f8"), ("limit", "f8"), ("stop", "f8"), ("unfilled", "f8")]
    + [(name, "i4") for name in ("order", "book", "trip", "contract")]
    + [("at", "i1"), ("reason", "i1")],
    align=True,
)
TIMINGS = (None, "open", "close", "final")
VALID, NOT_A_NUMBER, FRACTION = range(3)


class Order:
    """One or many legs. `status` is "working", "filled", "unfilled" or "cancelled"."""

    __slots__ = (
        "_all_or_none",
        "_arrives",
        "_at",
        "_closes",
        "_forced",
        "_legs",
        "_met_market",
        "_needs_one_moment",
        "_next_print",
        "_row",
        "_until_filled",
        "id",
        "status",
    )

    def __init__(
        self, legs: Array, at: str | None, all_or_none: bool, until_filled: bool, forced: bool
    ) -> None:
        self._legs, self._at, self._forced = legs, at, forced
        self._all_or_none, self._until_filled = all_or_none, until_filled
        self.id = self._row = self._arrives = self._next_print = 0
        self._closes = self._met_market = self._needs_one_moment = False
        self.status = "working"

    @property
    def is_working(self) -> bool:
        return self.status == "working"

    @property
    def contract_id(self) -> Ints:
        return self._legs["contract"].copy()

    @property
    def book(self) -> Ints:
        return self._legs["book"].copy()

    @property
    def filled(self) -> Floats:
        """Each leg's lots so far, negative for a sale."""
        return self._legs["done"].copy()

    @property
    def price(self) -> Floats:
        """Each leg's mean price so far; NaN before its first fill."""
        done = self._legs["done"]
        return self._legs["done_value"] / np.where(done == 0, np.nan, done)

    @property
    def reason(self) -> str:
        """Why it has not filled, or not in full."""
        reasons = self._legs["reason"][self._legs["reason"] >= 0]
        own = reasons[reasons != Reason.OTHER_LEG]
        return REASONS[own[0] if len(own) else reasons[0]] if len(reasons) else ""

    def __repr__(self) -> str:
        return f"Order({self.id}, {len(self._legs)} legs, {self.status})"


class OrderLog:
    def __init__(self) -> None:
        self._rows = np.zeros(64, ORDER_ROW)
        self._size = self.count = 0

    @property
    def rows(self) -> Array:
        return self._rows[: self._size]

    def enter(
        self, order: Order, specs: Array, terms: Array, books: Array, now: int, whole_lots: bool
    ) -> tuple[int, int]:
        """Completes and logs the legs. Returns a fault and its leg, or VALID and the count kept."""
        legs = order._legs
        if self._size + len(legs) > len(self._rows):
            self._rows = grown(self._rows, self._size + len(legs))
        details = (self._size, now, self.count + 1, TIMINGS.index(order._at), whole_lots)
        fault, count = _enter(legs, specs, terms, books, self._rows, *details)
        if fault == VALID and count:
            self.count += 1
            order.id, order._row = self.count, self._size
            self._size += count
        if fault == VALID and count < len(legs):
            order._legs = legs[:count]
        return fault, count

    def note_unfilled(self, order: Order, which: Array) -> None:
        rows = self._rows[order._row : order._row + len(order._legs)]
        rows["unfilled"][which] = order._legs["quantity"][which]
        rows["reason"][which] = order._legs["reason"][which]


@njit(cache=True)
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
            return NOT_A_NUMBER, place
        if (
            whole_lots
            and leg["kind"] != INDEX
            and abs(leg["quantity"] - round(leg["quantity"])) > DUST
        ):
            return FRACTION, place
        if abs(leg["quantity"]) >= DUST:
            row = rows[first_row + kept]
            row["time"], row["order"], row["at"], row["reason"] = now, order, at, -1
            row["book"], row["trip"] = leg["book"], books[leg["book"]]["trip"]
            row["contract"], row["quantity"] = leg["contract"], leg["quantity"]
            row["limit"], row["stop"] = leg["limit"], leg["stop"]
            legs[kept] = leg
            kept += 1
    return VALID, kept


@njit(cache=True)
def take_fills(legs: Array, board: Array) -> tuple[int, int, int, int]:
    """Counts the fills against the order and the market's volume.

    Returns how many legs are left, were given up, had no known volume, and had no trade.
    """
    left = given_up = unknown_volume = untraded = 0
    for leg in legs:
        if leg["filled"] != 0:
            board[leg["contract"]]["taken"] += abs(leg["filled"])
            leg["done"] += leg["filled"]
            leg["done_value"] += leg["filled"] * leg["price"]
            leg["quantity"] -= leg["filled"]
            if abs(leg["quantity"]) < DUST:
                leg["quantity"], leg["reason"] = 0.0, -1
            unknown_volume += leg["kind"] != INDEX and np.isnan(leg["volume"])
            untraded += leg["kind"] != INDEX and leg["volume"] == 0
        left += leg["quantity"] != 0
        given_up += leg["quantity"] == 0 and leg["reason"] >= 0
    return left, given_up, unknown_volume, untraded
