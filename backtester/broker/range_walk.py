"""Takes limits and stops through the range of a row or a bar, one level at a time."""

from collections.abc import Callable
from itertools import compress, takewhile

import numpy as np

from backtester.arrays import Array, Bools
from backtester.broker.credit import Known
from backtester.broker.execution import Execution
from backtester.broker.knowledge import Knowledge
from backtester.broker.legs import Doubt
from backtester.broker.offers.occasion import Offer
from backtester.broker.offers.ranges import BUSY_DAY
from backtester.broker.orders import Ticket
from backtester.broker.path import Paths, Reached, Step
from backtester.broker.recalls import Recalls
from backtester.market.sight import NOTHING
from backtester.rules.terms import OPTION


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
        return list(filter(self._can_fill, self._recalls.with_working()))

    def _can_fill(self, ticket: Ticket) -> bool:
        is_row = self._knowledge.span == self._board.session  # whose close is after any latency
        in_time = is_row or ticket.arrives <= self._board.clock.now
        return ticket.is_conditional and ticket.at is None and not ticket.is_together and in_time

    def walk(self, offer: Offer, known: Known | None) -> None:
        """Orders placed on hearing of a fill join in. Those placed on hearing of theirs do so
        only to protect a position, or one range could be traded back and forth without end."""
        board, working = self._board, self._execution.working.tickets
        paths, first = Paths(board.offers, board.terms.table), set(self.tickets())
        second, tried, joining = set[Ticket](), list[Ticket](), self.tickets()
        while True:
            for ticket in joining:
                with self._recalls.reinstated(ticket):
                    self._show(ticket, offer)
                    paths.add(ticket)
            tried, joining = tried + joining, []
            if not (steps := paths.next_turn()):
                break
            for step in steps:
                last_id = self._execution.log.count
                self._take(step, offer, known, paths, step.ticket in first)
                self._tell_news()
                new = takewhile(lambda each: each.id > last_id, reversed(working))  # noqa: B023
                for ticket in filter(self._can_fill, list(new)[::-1]):
                    if step.ticket in first:
                        second.add(ticket)
                    if step.ticket in first or (
                        step.ticket in second and ticket.legs["protects"].all()
                    ):
                        joining.append(ticket)
        for ticket in tried:
            for behaviour in ticket.behaviours:
                behaviour.after_range(ticket, self._has_worked_it_all(ticket))

    def _has_worked_it_all(self, ticket: Ticket) -> Bools:
        """Whether each leg was there from the open of the span under way."""
        board, ids, span = self._board, ticket.legs["contract"], self._knowledge.span
        rows = board.offers[ids]
        if span == board.session:
            has_span = (rows["session"] == span) & (rows["printed_at"] < board.bell)
            was_there = ticket.arrives < board.bell
        else:
            has_span = (rows["printed_at"] == span) & (rows["print_length"] > 0)
            was_there = ticket.arrives <= span - rows["print_length"]
        at_open = ticket.span == span and np.isnan(ticket.since)
        return has_span & (
            was_there | (at_open & ((ids == ticket.seen) | (ticket.seen == NOTHING)))
        )

    def _show(self, ticket: Ticket, offer: Offer) -> int:
        joined, last_print = ticket.span == self._knowledge.span, self._knowledge.last_print()
        return self._execution.show(ticket, offer, joined=joined, last_print=last_print)

    def _take(
        self, step: Step, offer: Offer, known: Known | None, paths: Paths, was_there: bool
    ) -> None:
        ticket, legs, execution = step.ticket, step.ticket.legs, self._execution
        if max(step.places) >= len(legs):
            return  # it has been amended meanwhile
        asked = legs[step.places]
        if known is not None and was_there:
            known = known._replace(unsure=paths.filled_elsewhere(asked))
        legs["waits"], legs["waits"][step.places] = True, False
        for each in paths.waiting() if self._recalls.tickets else ():
            # What replaced a cancelled order must not spare it its fill.
            if each.ticket in self._recalls.tickets and ticket.log_row >= each.ticket.recalled_row:
                old = each.ticket.legs[each.place]
                same = (legs["book"] == old["book"]) & (legs["contract"] == old["contract"])
                legs["waits"] |= same & (legs["quantity"] * old["recalled"] > 0)
        with self._recalls.reinstated(ticket), execution.credit.as_of(known):
            if is_still_wanted := self._show(ticket, offer):
                execution.fill(ticket, later=legs["waits"])
        legs["waits"] = False
        if is_still_wanted:
            paths.note_fills(asked, legs["filled"][step.places])
            met = legs["range_first"][step.places]
            rivals = list(compress(step.rivals, met))
            self._note_news(legs[step.places][met], asked[met], rivals, paths)
            self._note_doubts(legs[step.places][met], asked[met], rivals)

    def _note_news(
        self, legs: Array, asked: Array, rivals: list[list[Reached]], paths: Paths
    ) -> None:
        """What the news gives away is judged by the orders and the open alone. To judge it by the
        range would itself sort the strategy's next orders by what came later."""
        rows, sides = (
            self._board.offers[legs["contract"]],
            np.sign(asked["quantity"] + asked["recalled"]),
        )
        is_jumped = (legs["kind"] == OPTION) | (legs["volume"] < BUSY_DAY)
        is_through_open = ~(sides * (asked["limit"] - rows["print_open"]) <= 0)
        may_show_extreme = np.where(np.isnan(asked["limit"]), is_jumped, is_through_open).any()
        level = float(np.fmin(asked["limit"], asked["stop"])[-1])
        others = [(each.ticket, each.place) for found in rivals for each in found]
        hints = bool(may_show_extreme) or not paths.is_one_ladder
        self._knowledge.note_range(legs["contract"], level, hints, others * paths.is_one_fork)
        if (has_filled := legs["filled"] != 0).any():
            self._board.show_trades(legs["contract"][has_filled], legs["price"][has_filled])

    def _note_doubts(self, legs: Array, asked: Array, rivals: list[list[Reached]]) -> None:
        """What else might have been: the other level, the order's own, or no fill at all."""
        levels = np.fmin(asked["limit"], asked["stop"])
        others = np.array([found[0].level if found else np.nan for found in rivals])
        is_at_own_level = np.where(legs["filled"] > 0, legs["low"], legs["high"]) == levels
        instead = np.where(np.isnan(others), np.where(is_at_own_level, np.nan, levels), others)
        doubtful = (legs["filled"] != 0) & ((legs["doubt"] == Doubt.RANGE) | ~np.isnan(others))
        self._execution.doubts.note(Doubt.RANGE, legs[doubtful], instead[doubtful])
