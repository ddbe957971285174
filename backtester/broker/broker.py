"""Takes orders and keeps them until they fill or lapse. Subclasses say which prices they meet."""

from abc import ABC, abstractmethod

import numpy as np

from backtester.arrays import Bools
from backtester.broker.execution import Execution
from backtester.broker.legs import Reason
from backtester.broker.offers import paper, quotes, trades
from backtester.broker.offers.occasion import Offer
from backtester.broker.orders import Ticket
from backtester.broker.resizing import follow_lot_sizes
from backtester.market.board_kernels import DAY
from backtester.rules.days import NEVER, SECOND
from backtester.rules.products import Conversion


class Broker(ABC):
    has_queue = True  # so that it matters when an order was placed

    def __init__(self, execution: Execution) -> None:
        self.execution = execution
        self.ledger, self.board, self.credit = execution.ledger, execution.board, execution.credit
        self.fills, self.working = execution.fills, execution.working
        self.final_prices: dict[int, float] = {}  # by index, while the strategy hears of an expiry
        self.next_print = NEVER  # no order meets a print before this
        self.fills_before_close = 0
        self._latency = round(self.fills.latency * SECOND)

    @abstractmethod
    def at_open(self, night: bool = False) -> None:
        """Opens the board's session, and works the orders on it."""

    @abstractmethod
    def at_print(self) -> None: ...

    @abstractmethod
    def at_close(self, night: bool = False) -> None:
        """Closes the board's session, and works the orders on it."""

    @abstractmethod
    def _receive(self, ticket: Ticket) -> None:
        """Does whatever is due as an order is placed."""

    def at_index_open(self) -> None:
        """Called only if the board is keeping the index's open back."""
        raise NotImplementedError

    @property
    def is_liquidating(self) -> bool:
        tickets = self.working.tickets
        return bool(tickets) and next(iter(tickets)).is_forced

    def submit(self, ticket: Ticket, is_attached: bool = False) -> Ticket:
        self.board.keep_awake(ticket.legs["contract"])
        self.execution.log.enter(ticket, 0 if is_attached else self._latency)
        if not ticket.is_working:
            return ticket
        if self.working.tickets and self.is_liquidating and not ticket.is_forced:
            self.execution.drop(ticket, Reason.LIQUIDATION)
        elif ticket.at == "final":
            self.execution.book_at_final_price(ticket, self.final_prices)
        else:
            self._receive(ticket)
            if ticket.is_working:
                self.working.add(ticket)
                self._await_print(ticket, ticket.arrives)
        return ticket

    def attach(self, ticket: Ticket, since: float) -> Ticket:
        """Places an order that stood ready for a fill: at `since` in a range, or NaN elsewhere."""
        return self.submit(ticket, is_attached=True)

    def replace(self, ticket: Ticket, new: Ticket, is_attached: bool = False) -> None:
        """Cancels the order and places it again with the new one's terms, as the same object."""
        old = ticket.copy()
        self.working.remove(ticket)
        if is_attached:
            self.execution.drop(old, Reason.CANCELLED)
        else:
            self.cancel(old)
        ticket.become(new)
        ticket.start_again()
        if is_attached:
            self.attach(ticket, np.nan)
        else:
            self.submit(ticket)

    def cancel(
        self, ticket: Ticket, which: Bools | None = None, reason: Reason = Reason.CANCELLED
    ) -> None:
        if not ticket.is_forced:
            self.execution.drop(ticket, reason, which)

    def begin_day(self, conversions: list[tuple[int, Conversion]]) -> None:
        self.ledger.cover_new_contracts()
        for product, conversion in conversions:
            self.ledger.convert(product, conversion)
            self.board.notices.add(
                f"{self.board.contracts.products[product].name} changed size; positions converted",
                product in self.board.contracts.specs["product"][self.ledger.held],
                self.board.date,
            )
            for ticket in self.working:
                ticket.convert(product, conversion)
        if self.board.has_lot_sizes:
            follow_lot_sizes(self.ledger, self.working)
        self.next_print = NEVER
        for ticket in self.working.tickets:
            # Round the clock a day opens as the last one closes, and the close's orders come first.
            if ticket.arrives == self.board.hours.opens:
                ticket.arrives -= 1
            self._await_print(ticket, ticket.arrives)

    def _await_print(self, ticket: Ticket, after: int) -> None:
        tape, ticket.next_print = self.board.tape, NEVER
        if tape is not None and ticket.at is None:
            row = trades.next_print(tape.time, tape.contract, ticket.legs, after)
            if row >= 0:
                ticket.next_print = int(tape.time[row])
                self.next_print = min(self.next_print, ticket.next_print)

    def _await_later_prints(self) -> None:
        now, self.next_print = self.board.clock.now, NEVER
        for ticket in self.working.tickets:
            if ticket.next_print <= now:
                self._await_print(ticket, now)
            self.next_print = min(self.next_print, ticket.next_print)

    def _close_board(self, night: bool) -> None:
        self.fills_before_close = self.ledger.fill_count
        self.board.close(night)

    def _meet_quotes(self, due: list[Ticket]) -> None:
        self.board.catch_up()
        for ticket in due:
            if ticket.is_working and ticket.arrives < self.board.clock.now:
                self._attempt(ticket, quotes.quote)

    def _attempt(self, ticket: Ticket, offer: Offer) -> None:
        self.execution.attempt(ticket, offer)

    def _pass_the_open(self, ticket: Ticket) -> None:
        """An order for the open lapses, unless its open is a print that is still to come."""
        board, rows = self.board, self.board.offers[ticket.legs["contract"]]
        if ((rows["taped_day"] == board.day) & (rows["taped_parts"] & DAY != 0)).any():
            ticket.retime(None)
            self._await_print(ticket, board.clock.now - 1)
        elif not ticket.until_filled:
            self.execution.drop(ticket)

    def _lapse_at_close(self, ticket: Ticket) -> None:
        # An order placed too late in the day to meet any price gets the next day too.
        has_had_its_day = ticket.has_met_market or ticket.at or ticket.arrives <= self.board.bell
        if (
            has_had_its_day
            and ticket.is_working
            and ticket.at != "open"
            and not ticket.until_filled
        ):
            self.execution.drop(ticket)

    def _show_seen_price(self, ticket: Ticket) -> int:
        self.board.catch_up()
        offer = paper.seen_close if self.board.is_closed else paper.just_seen
        return self.execution.show(ticket, offer, arrives=-NEVER)
