"""What a strategy may know of the daily row or the bar under way, which is called its span.

An order is stamped with that as it is placed, and a cancellation is judged by it.
"""

import numpy as np

from backtester.arrays import Bools, Ints
from backtester.broker.orders import Ticket
from backtester.market.board import Board
from backtester.market.sight import NOTHING, SEVERAL
from backtester.rules.days import NEVER


class Knowledge:
    def __init__(self, board: Board, has_latency: bool) -> None:
        self._board, self._sight, self._has_latency = board, board.sight, has_latency
        self.span = 0  # the session, or the end of the bar, whose fills the strategy is hearing of
        self._since = np.nan  # where in its range the latest fill was
        self._rivals: list[tuple[Ticket, int]] = []
        self._seen_before = NOTHING

    @property
    def span_began(self) -> int:
        """The time of its earliest fill, at the soonest."""
        return self._board.bell if self.span in (0, self._board.session) else self.span

    def begin_rows(self) -> None:
        self.span = self._board.session
        if self.has_seen_prints():
            self._sight.seen = SEVERAL

    def begin_bars(self) -> None:
        self.span, self._seen_before = self._board.clock.now, self._sight.seen
        self._sight.seen = NOTHING

    def end_span(self) -> None:
        self._sight.seen = self._seen_before
        self.span, self._since, self._rivals, self._seen_before = 0, np.nan, [], NOTHING

    def stamp(self, ticket: Ticket) -> None:
        board, seen = self._board, self._sight.seen
        span = self.span or (board.session if board.clock.now == board.bell else 0)
        if span and self._has_latency:
            seen = SEVERAL
        if span or seen != NOTHING:
            ticket.join(span, seen, self._since)

    def note_range(
        self, ids: Ints, level: float, hints: bool, rivals: list[tuple[Ticket, int]]
    ) -> None:
        """The strategy is about to hear that the range reached a level in these contracts.

        If the news `hints` at the close or an extreme, only the first fill's `rivals`, which were
        found to be the better fills, can still be cancelled.
        """
        is_first, self._since = np.isnan(self._since), level
        self._rivals = rivals if is_first and self._sight.seen in (NOTHING, ids[0]) else []
        self._sight.note(ids)
        if hints:
            self._sight.seen = SEVERAL

    def too_late_to_cancel(self, ticket: Ticket) -> Bools:
        """The legs whose price may have come before something that the strategy has seen."""
        board, ids, seen = self._board, ticket.legs["contract"], self._sight.seen
        if ticket.at == "close":
            return np.full(len(ids), self.has_seen_prints())
        if ticket.next_print != NEVER and not self.span:
            return np.full(len(ids), self._is_within_its_bar(ticket))
        if self.span in (0, board.session) and self.has_seen_prints():
            seen = SEVERAL
        late: Bools = (ids != seen) & (seen != NOTHING) & bool(board.is_open or self.span)
        if seen != NOTHING and board.sight.is_watched and ticket.arrives < board.bell:
            # A resting limit that an option's first trade went through is waiting for the range.
            legs, opens = ticket.legs, board.own_rows["open"][ids]
            late |= legs["rests"] & (np.sign(legs["quantity"]) * (legs["limit"] - opens) > 0)
        late[[place for each, place in self._rivals if each is ticket]] = False
        return late

    def has_seen_prints(self) -> bool:
        return self._board.is_open and self.last_print() > self._board.bell

    def last_print(self, through: int | None = None) -> int:
        """The time of the latest print that the strategy could have seen, now or at that time."""
        if (tape := self._board.tape) is None:
            return -NEVER
        through = self._board.shown_through if through is None else through
        row = int(tape.time.searchsorted(through, "right"))
        return int(tape.time[row - 1]) if row else -NEVER

    def _is_within_its_bar(self, ticket: Ticket) -> bool:
        """Whether the order's next bar began before the latest print of something else."""
        tape = self._board.tape
        if tape is None or not tape.has_bars:
            return False
        rows = slice(*tape.time.searchsorted([ticket.next_print, ticket.next_print + 1]))
        lengths = tape.length[rows][np.isin(tape.contract[rows], ticket.legs["contract"])]
        return ticket.next_print - int(lengths.max(initial=0)) < self.last_print()
