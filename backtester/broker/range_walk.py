"""Takes limits and stops through the range of a row or a bar, one level at a time."""

from collections.abc import Callable

import numpy as np

from backtester.arrays import Array, Floats
from backtester.broker import path
from backtester.broker.credit import Known
from backtester.broker.execution import Execution
from backtester.broker.knowledge import Knowledge
from backtester.broker.legs import Doubt
from backtester.broker.offers.occasion import Offer
from backtester.broker.orders import Ticket
from backtester.broker.recalls import Recalls


class RangeWalk:
    def __init__(
        self,
        execution: Execution,
        knowledge: Knowledge,
        recalls: Recalls,
        tell_news: Callable[[], None],
    ) -> None:
        self._execution, self._knowledge, self._recalls = execution, knowledge, recalls
        self._board, self._tell_news = execution.board, tell_news

    def tickets(self) -> list[Ticket]:
        """The orders that a range can fill."""
        board = self._board
        is_row = self._knowledge.span == board.session  # whose close is after any latency
        return [
            ticket
            for ticket in self._recalls.with_working()
            if ticket.is_conditional and ticket.at is None and not ticket.is_together
            if is_row or ticket.arrives <= board.clock.now
        ]

    def walk(self, offer: Offer, known: Known | None) -> None:
        """First the orders that were there, then those placed on hearing of their fills."""
        board, tried = self._board, set[Ticket]()
        for _ in range(2):
            tickets = [ticket for ticket in self.tickets() if ticket not in tried]
            tried.update(tickets)
            reached = {}
            for ticket in tickets:
                with self._recalls.reinstated(ticket):
                    if self._show(ticket, offer):
                        reached[ticket] = ticket.legs.copy()
            for step in path.steps(reached, board.offers, board.terms.table):
                self._take(step, offer, known)
                self._tell_news()

    def _show(self, ticket: Ticket, offer: Offer) -> int:
        joined, last_print = ticket.span == self._knowledge.span, self._knowledge.last_print()
        return self._execution.show(ticket, offer, joined=joined, last_print=last_print)

    def _take(self, step: path.Step, offer: Offer, known: Known | None) -> None:
        ticket, legs, execution = step.ticket, step.ticket.legs, self._execution
        levels = np.fmin(legs["limit"], legs["stop"])[step.places]
        legs["waits"], legs["waits"][step.places] = True, False
        with self._recalls.reinstated(ticket), execution.credit.as_of(known):
            if is_still_wanted := self._show(ticket, offer):
                execution.fill(ticket, later=legs["waits"])
        legs["waits"] = False
        if is_still_wanted:
            met = legs["range_first"][step.places]
            self._note(legs[step.places][met], levels[met], np.array(step.rivals)[met])

    def _note(self, legs: Array, levels: Floats, rivals: Floats) -> None:
        has_filled, is_guessed = legs["filled"] != 0, legs["doubt"] == Doubt.RANGE
        is_ambiguous = is_guessed | ~np.isnan(rivals)
        # A price that is not the order's own says where the range ended.
        at_extreme = is_guessed & ((legs["high"] == legs["low"]) | ~np.isnan(legs["limit"]))
        self._knowledge.note_range(legs, float(levels[-1]), is_ambiguous.any(), at_extreme.any())
        # What else might have been: the other level, the order's own, or no fill at all.
        is_at_own_level = np.where(legs["filled"] > 0, legs["low"], legs["high"]) == levels
        instead = np.where(np.isnan(rivals), np.where(is_at_own_level, np.nan, levels), rivals)
        doubtful = has_filled & is_ambiguous
        self._execution.doubts.note(Doubt.RANGE, legs[doubtful], instead[doubtful])
        if has_filled.any():
            self._board.show_trades(legs["contract"][has_filled], legs["price"][has_filled])
