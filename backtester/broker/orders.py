"""An order: what its strategy can read, and the changes that the broker makes to it."""

from enum import Enum, StrEnum, auto

import numpy as np

from backtester.arrays import Array, Bools, Floats, Ints
from backtester.broker.legs import REASONS, Reason
from backtester.market.sight import NOTHING
from backtester.rules.days import NEVER
from backtester.rules.products import Conversion

TIMINGS = (None, "open", "close", "final")


class Status(StrEnum):
    WORKING = "working"
    FILLED = "filled"
    UNFILLED = "unfilled"
    CANCELLED = "cancelled"


class Purpose(Enum):
    TRADE = auto()
    CLOSE = auto()  # a leg refused for margin waits, as a wing does for its short leg to go
    TARGET = auto()
    ROLL = auto()
    LIQUIDATE = auto()


_WORKING, _LIQUIDATE = Status.WORKING, Purpose.LIQUIDATE  # an enum is slow to look up


class Order:
    """One or many legs. `status` is "working", "filled", "unfilled" or "cancelled"."""

    __slots__ = ("_exits", "_legs", "_status", "id")

    def __init__(self, legs: Array) -> None:
        self._legs, self._status, self.id = legs, Status.WORKING, 0
        self._exits: tuple[Order, ...] = ()

    @property
    def status(self) -> str:
        return self._status.value

    @property
    def is_working(self) -> bool:
        return self._status is _WORKING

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
    def stop(self) -> Floats:
        """Where each leg's stop stands now; NaN if it has none, or once it is set off."""
        return self._legs["stop"].copy()

    @property
    def exits(self) -> list["Order"]:
        """The stops and targets that a bracket's fills have left, each stop before its target."""
        return list(self._exits)

    @property
    def reason(self) -> str:
        """Why it has not filled, or not in full."""
        reasons = self._legs["reason"][self._legs["reason"] >= 0]
        own = reasons[reasons != Reason.OTHER_LEG]
        return REASONS[own[0] if len(own) else reasons[0]] if len(reasons) else ""

    def __repr__(self) -> str:
        return f"Order({self.id}, {len(self._legs)} legs, {self.status})"


class Behaviour:
    """Something more that an order does as it is matched."""

    def before_offer(self, ticket: "Ticket") -> None: ...

    def after_match(self, ticket: "Ticket") -> None:
        """The fill model has answered, and nothing is booked yet."""

    def after_range(self, ticket: "Ticket", worked: Bools) -> None:
        """These legs worked the whole range of a row or a bar."""

    def after_fill(self, ticket: "Ticket") -> None: ...


class Ticket(Order):
    """An order as the broker works it. Nothing here is for strategies."""

    __slots__ = (
        "all_or_none",
        "arrives",
        "at",
        "behaviours",
        "closes_by",
        "has_met_market",
        "is_conditional",
        "is_forced",
        "is_together",
        "legs",
        "log_row",
        "next_print",
        "placed_at",
        "purpose",
        "recalled_at",
        "recalled_row",
        "seen",
        "since",
        "span",
        "until_filled",
    )

    def __init__(
        self,
        legs: Array,
        *,
        at: str | None = None,
        all_or_none: bool = False,
        until_filled: bool = False,
        is_conditional: bool = False,
        purpose: Purpose = Purpose.TRADE,
    ) -> None:
        self.legs = self._legs = legs
        self._status, self.id, self.is_forced = _WORKING, 0, purpose is _LIQUIDATE
        self.at, self.all_or_none, self.purpose = at, all_or_none, purpose
        self.until_filled = until_filled or self.is_forced
        self._exits = ()
        self.behaviours: tuple[Behaviour, ...] = ()
        self.closes_by: tuple[object, ...] | None = None  # the terms given to `close`
        self.is_conditional = is_conditional  # it has limits or stops
        self.has_met_market = self.is_together = False
        self.log_row = self.recalled_row = self.placed_at = self.arrives = 0
        self.next_print = self.recalled_at = NEVER
        self.span, self.seen, self.since = 0, NOTHING, np.nan

    @property
    def open_legs(self) -> Bools:
        return self.legs["quantity"] != 0

    def keep(self, which: Bools) -> None:
        if not which.all():
            self.legs = self._legs = self.legs[which]

    def copy(self) -> "Ticket":
        twin = Ticket(self.legs)
        twin.become(self)
        twin.legs = twin._legs = self.legs.copy()
        return twin

    def become(self, other: "Ticket") -> None:
        for name in (*Order.__slots__, *Ticket.__slots__):
            setattr(self, name, getattr(other, name))

    def start_again(self) -> None:
        self.has_met_market, self.closes_by = False, None
        self.join(0, NOTHING, np.nan)
        self.forget_recall()

    def add_exit(self, order: Order) -> None:
        self._exits += (order,)

    def accept(self, id: int, log_row: int, leg_count: int, now: int, latency: int) -> None:
        self.id, self.log_row, self.placed_at, self.arrives = id, log_row, now, now + latency
        if leg_count < len(self.legs):
            self.legs = self._legs = self.legs[:leg_count]
        if not leg_count:
            self._status = Status.FILLED

    def join(self, span: int, seen: int, since: float) -> None:
        """Notes what its strategy knew of the row or bar that was under way, if any was."""
        self.span, self.seen, self.since = span, seen, since

    def retime(self, at: str | None) -> None:
        self.at = at

    def finish(self, in_full: bool) -> None:
        self._status = Status.FILLED if in_full else Status.UNFILLED

    def withdraw(self, which: Bools, reason: Reason | None) -> None:
        """Gives these legs up. With no reason, each keeps the one that it last failed for."""
        legs = self.legs
        if reason is not None:
            legs["reason"][which] = reason
        legs["quantity"][which] = 0.0
        if not legs["quantity"].any():
            self._status = Status.CANCELLED if reason is Reason.CANCELLED else Status.UNFILLED

    def shrink(self, which: Bools, lots: Floats) -> None:
        self.legs["quantity"][which] -= lots
        self.legs["reason"][which] = Reason.CANCELLED

    def recall(self, which: Bools, now: int, log_size: int) -> None:
        """Remembers legs that are being cancelled after prices which they may have met."""
        self.legs["recalled"][which], self.recalled_at = self.legs["quantity"][which], now
        self.recalled_row = log_size  # orders logged from here on were placed after it

    def reinstate(self) -> Bools:
        """Puts the recalled legs back to work, and says which they are."""
        legs, self._status = self.legs, Status.WORKING
        which: Bools = legs["recalled"] != 0
        legs["quantity"][which] = legs["recalled"][which]
        return which

    def forget_recall(self) -> None:
        self.legs["recalled"], self.recalled_at = 0.0, NEVER

    def convert(self, product: int, conversion: Conversion) -> None:
        legs = self.legs
        for field in ("quantity", "limit", "stop"):
            factor = conversion.lots if field == "quantity" else conversion.price
            legs[field][legs["product"] == product] *= factor
