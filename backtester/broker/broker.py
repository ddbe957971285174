"""Takes orders and works them: offer, fill, fees, margin check, ledger."""

from collections import deque

import numpy as np

from backtester.arrays import Array
from backtester.broker import offers, orders
from backtester.broker.credit import Credit
from backtester.broker.fees import FeeModel
from backtester.broker.fills import FillModel
from backtester.broker.ledger import Ledger
from backtester.broker.ledger_kernels import EXPIRY, LIQUIDATION, TRADE
from backtester.broker.legs import DUST, REASONS, Reason
from backtester.broker.orders import Order, OrderLog
from backtester.errors import StrategyError
from backtester.rules.days import NEVER, SECOND
from backtester.rules.products import Conversion
from backtester.rules.terms import OPTION

_FAULTS = {
    orders.NOT_A_NUMBER: "the quantity is {quantity}. Leave out legs whose size is not known.",
    orders.FRACTION: "{quantity:g} is not a whole number of lots. Round it, or use ideal fills.",
}


class Broker:
    def __init__(self, ledger: Ledger, fills: FillModel, fees: FeeModel, credit: Credit) -> None:
        self.ledger, self.fills, self.fees, self.credit = ledger, fills, fees, credit
        self.board = ledger.board
        self.log = OrderLog()
        self.working: list[Order] = []
        self.news: deque[tuple[str, Order]] = deque()  # hooks that the strategy is owed
        self.final_prices: dict[int, float] = {}  # by index, while the strategy hears of an expiry
        self.next_print = NEVER
        self._latency = round(fills.latency * SECOND)
        self._session_opened = -NEVER

    @property
    def is_liquidating(self) -> bool:
        return bool(self.working) and self.working[0]._forced

    def submit(self, order: Order) -> Order:
        board, now = self.board, self.board.clock.now
        tables = (board.contracts.specs, board.terms.table, self.ledger.books)
        fault, count = self.log.enter(order, *tables, now, self.fills.whole_lots)
        if fault:
            leg = order._legs[count]
            problem = _FAULTS[fault].format(quantity=leg["quantity"])
            raise StrategyError(f"Order for {board.contracts[leg['contract']]}: {problem}")
        if not count:
            order.status = "filled"
            return order
        order._arrives = now + self._latency
        if order._all_or_none and count > 1:
            # Options' daily opens and ranges are from different times; closing quotes are not.
            order._needs_one_moment = bool((order._legs["kind"] == OPTION).any())
        if self.is_liquidating and not order._forced:
            self.drop(order, Reason.LIQUIDATION)
        elif order._at == "final":
            self._fill_at_final_price(order)
        elif order._at is None and self.fills.at_seen_price and not order._forced:
            before_close = offers.SEEN_OPEN if now == self._session_opened else offers.SEEN_LATER
            self._attempt(order, offers.SEEN_CLOSE if board.is_closed else before_close)
        if order.status == "working":
            self.working.append(order)
            self._await_print(order, order._arrives)
        return order

    def begin_day(self, conversions: list[tuple[int, Conversion]]) -> None:
        self.ledger.cover_new_contracts()
        for product, conversion in conversions:
            self.ledger.convert(product, conversion)
            self.board.notices.add(
                f"{self.board.contracts.products[product].name} changed size; positions converted",
                product in self.board.contracts.specs["product"][self.ledger.held],
                self.board.date,
            )
            for legs in (order._legs for order in self.working):
                for field in ("quantity", "limit", "stop"):
                    factor = conversion.lots if field == "quantity" else conversion.price
                    legs[field][legs["product"] == product] *= factor
        self.next_print = NEVER
        for order in self.working:
            self._await_print(order, order._arrives)

    def at_open(self, night: bool = False) -> None:
        now = self._session_opened = self.board.clock.now
        for order in self._arrived():
            if (order._at is None and not order._needs_one_moment) or (
                order._at == "open" and not night
            ):
                self._attempt(order, offers.OPEN)
            if order._at == "open" and not night and order.status == "working":
                if (self.board.rows["taped_day"][order._legs["contract"]] == self.board.day).any():
                    order._at = None  # its open is the first print
                    self._await_print(order, now - 1)
                elif not order._until_filled:
                    self.drop(order)
        self.tidy()

    def at_print(self) -> None:
        now = self.board.clock.now
        for order in self.working:
            if order._next_print == now:
                self._attempt(order, offers.PRINT)
                if order.status == "working":
                    self._await_print(order, now)
        self.tidy()

    def at_close(self, night: bool = False) -> None:
        for order in self._arrived():
            if order._at is None:
                self._attempt(order, offers.CLOSE)
            elif order._at == "close" and not night:
                self._attempt(order, offers.CLOSING_AUCTION)
            if night or order._at == "open" or order._until_filled or order.status != "working":
                continue
            # An order placed too late in the day to meet any price gets the next day too.
            if order._met_market or order._at or order._arrives <= self._session_opened:
                self.drop(order)
        self.tidy()

    def drop(self, order: Order, reason: Reason | None = None, which: Array | None = None) -> None:
        """Gives up on some or all of the order's unfilled legs, and says why."""
        legs = order._legs
        which = (legs["quantity"] != 0) & (True if which is None else which)
        if not which.any():
            return
        if reason is not None:
            legs["reason"][which] = reason
        self.log.note_unfilled(order, which)
        if reason != Reason.CANCELLED:
            self._report(legs[which])
            self.news.append(("on_unfilled", order))
        legs["quantity"][which] = 0.0
        if not legs["quantity"].any():
            order.status = "cancelled" if reason == Reason.CANCELLED else "unfilled"

    def tidy(self) -> None:
        if self.working:
            self.working = [order for order in self.working if order.status == "working"]
            self.next_print = min([order._next_print for order in self.working], default=NEVER)

    def _arrived(self) -> list[Order]:
        return [order for order in self.working if order._arrives < self.board.clock.now]

    def _await_print(self, order: Order, after: int) -> None:
        tape, order._next_print = self.board.tape, NEVER
        if tape is not None and order._at is None:
            row = offers.next_print(tape.time, tape.contract, order._legs, after)
            if row >= 0:
                order._next_print = int(tape.time[row])
                self.next_print = min(self.next_print, order._next_print)

    def _attempt(self, order: Order, occasion: int) -> None:
        board, legs, rows = self.board, order._legs, self.board.rows
        range_began = -NEVER if order._needs_one_moment else self._session_opened
        when = (
            board.clock.now,
            board.day,
            board.live_from,
            board.session,
            order._arrives,
            range_began,
        )
        if not offers.show_offers(
            legs, rows, board.contracts.specs, board.terms.table, occasion, *when
        ):
            return
        order._met_market |= occasion >= offers.OPEN
        self.fills.match(legs)
        if order._all_or_none:
            short = legs["filled"] != legs["quantity"]
            held_back = np.isin(legs["book"], legs["book"][short])
            legs["reason"][held_back & ~short & (legs["quantity"] != 0)] = Reason.OTHER_LEG
            legs["filled"][held_back] = 0.0
        self.fees.charge(legs, board.terms)
        refused = None
        if self.credit.model is not None and not order._forced and legs["filled"].any():
            refused = self.credit.refuse_unaffordable(legs)
        fills_before = self.ledger.fill_count
        self.ledger.post(legs, order.id, LIQUIDATION if order._forced else TRADE)
        if self.ledger.fill_count > fills_before:
            self._note_fills(order, *orders.take_fills(legs, rows))
            if len(legs) > 1 or occasion == offers.OPEN:
                self._note_doubts(legs, occasion)
        if refused is not None and not order._closes:
            self.drop(order, which=refused)

    def _fill_at_final_price(self, order: Order) -> None:
        legs, ledger = order._legs, self.ledger
        legs["price"] = [self.final_prices.get(id, np.nan) for id in legs["contract"].tolist()]
        held = ledger.held_by(legs)
        reduces = np.abs(held + legs["quantity"]) + np.abs(legs["quantity"]) <= np.abs(held) + DUST
        if not (reduces & (legs["price"] > 0)).all():
            raise StrategyError(
                "at='final' works only in on_expiry, and only to close positions in the index "
                "under a contract that has just expired. Leave 'at' out for anything else."
            )
        legs["filled"], legs["volume"] = legs["quantity"], np.nan
        legs["multiplier"] = ledger.holdings["multiplier"][legs["contract"]]
        self.fees.charge(legs, self.board.terms)
        ledger.post(legs, order.id, EXPIRY)
        self._note_fills(order, *orders.take_fills(legs, self.board.rows))

    def _note_fills(
        self, order: Order, left: int, given_up: int, unknown_volume: int, untraded: int
    ) -> None:
        notices, today = self.board.notices, self.board.date
        if not left:
            order.status = "unfilled" if given_up else "filled"
        if unknown_volume and self.fills.whole_lots:
            notices.add("Fills were not capped: the data has no volume", unknown_volume, today)
        if untraded:
            notices.add(
                "Filled at a quote or settlement price with no trade that day", untraded, today
            )
        self.news.append(("on_fill", order))

    def _note_doubts(self, legs: Array, occasion: int) -> None:
        notices, today, traded = self.board.notices, self.board.date, legs["filled"] != 0
        if occasion == offers.OPEN and self.fills.whole_lots:
            message = (
                "Options were filled at their day's first trade, whose time and spread are unknown"
            )
            notices.add(message, (traded & (legs["kind"] == OPTION)).sum(), today)
        if (left := legs["quantity"] != 0).any():
            books, sizes = np.unique(legs["book"], return_counts=True)
            uneven = np.intersect1d(legs["book"][traded], legs["book"][left])
            message = (
                "An order's legs did not fill together, leaving a book unbalanced; see all_or_none"
            )
            notices.add(message, np.isin(uneven, books[sizes > 1]).sum(), today)

    def _report(self, legs: Array) -> None:
        reasons, firsts, counts = np.unique(legs["reason"], return_index=True, return_counts=True)
        for reason, leg, count in zip(reasons, legs[firsts], counts, strict=True):
            side = "buy" if leg["quantity"] > 0 else "sell"
            what = f"{side} {abs(leg['quantity']):g} {self.board.contracts[leg['contract']]}"
            self.board.notices.add(
                f"Not filled: {REASONS[reason]}", count, f"{self.board.date}, {what}"
            )
