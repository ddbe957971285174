"""The options that nobody is looking at, which in a wide chain are nearly all of them.

A close leaves only a brief note of each, a fifth the size of its record on the board. The record
is brought up to date when somebody looks. An option that has been ordered stays awake.
"""

import numpy as np

from backtester.arrays import Array, Ints, Record, as_taken, has_all
from backtester.compiled import kernel, step, unchecked
from backtester.market import row_kernels as steps
from backtester.market.board_kernels import DAY, set_mark
from backtester.market.daily_rows import VALUES, Columns
from backtester.market.quotes import DayRows
from backtester.market.row_kernels import OPENED, Span
from backtester.market.store import Store
from backtester.rules.terms import OPTION

WIDE_CHAIN = 1000  # rows a day. With fewer, waking costs more than sleep saves
# An option's latest row, if that `is_owed` to the board. `mark` is the latest from any row that is
# owed, and `earlier_mark` from any before this one; they are 0 if there is none.
BRIEF = np.dtype(
    [(name, "f8") for name in ("fair", "mark", "earlier_mark")]
    + [(name, "i4") for name in ("row", "day", "session", "marked_day")]
    + [(name, "?") for name in ("is_quoted", "is_owed", "is_awake")],
    align=True,
)
NO_BRIEFS = np.zeros(0, BRIEF)


def can_sleep(store: Store) -> bool:
    """Prints, nights and the work on shares all go through options that nobody has asked for."""
    if len(store.taped_days) or store.night_quotes:
        return False
    if not any(each.kind == OPTION and each.width >= WIDE_CHAIN for each in store.day_quotes):
        return False
    return not any(each.is_delivered for each in store.contracts.present())


class Sleepers:
    def __init__(self, store: Store, board: Array, prefer_mid: bool) -> None:
        self._board, self._prefer_mid = board, prefer_mid
        self.briefs = store.pages.zeros(len(store.contracts), BRIEF)
        self._is_awake = self.briefs["is_awake"]
        for quotes in store.day_quotes:
            if quotes.kind != OPTION:
                self._is_awake[quotes.ids] = True
        self._awake_today = np.empty(len(self.briefs), np.int64)  # room for the kernel to work in
        self._owed: tuple[Columns, Span] | None = None  # every owed row lies within these
        self._unopened: tuple[DayRows, int, int] | None = None  # with its day and session

    @property
    def missed_the_open(self) -> bool:
        return self._unopened is not None

    def open(self, rows: DayRows, day: int, session: int) -> None:
        """Opens those that are awake."""
        self._unopened = rows, day, session
        _open(self._board, self.briefs, rows.block, rows.span, day, session)

    def close(self, rows: DayRows, day: int, session: int) -> None:
        """Closes those that are awake, and notes the others."""
        self._unopened = None
        start, stop = rows.span
        if self._owed is not None and self._owed[0] is rows.block:
            start = self._owed[1][0]
        else:
            self.wake_all()
        self._owed = rows.block, (start, stop)
        today = (day, session, self._prefer_mid)
        _note_close(self._board, self.briefs, rows.block, rows.span, *today, self._awake_today)

    def wake(self, ids: Ints, for_good: bool = False) -> None:
        if for_good and has_all(self._is_awake[ids]):
            return
        if self._unopened is not None and not has_all(self._is_awake[ids]):
            self.wake_all()
        if self._owed is not None:
            _wake(self._board, self.briefs, self._owed[0], as_taken(ids), self._prefer_mid)
        if for_good:
            self._is_awake[ids] = True

    def wake_all(self) -> None:
        if self._owed is not None:
            _wake_all(self._board, self.briefs, *self._owed, self._prefer_mid)
        if self._unopened is not None:
            rows, day, session = self._unopened
            steps.open_session(self._board, rows.block, rows.span, day, session, DAY, OPTION, True)
        self._owed = self._unopened = None


@kernel
def _open(board: Array, briefs: Array, block: Columns, span: Span, day: int, session: int) -> None:
    for row in steps.rows_in(span):
        id = steps.id_at(block, row)
        if briefs[id]["is_awake"]:
            steps.open_row(board[id], block[VALUES], row, day, session, OPTION, True)


@unchecked
def _note_close(
    board: Array,
    briefs: Array,
    block: Columns,
    span: Span,
    day: int,
    session: int,
    prefer_mid: bool,
    awake: Ints,
) -> None:
    is_quoted, count = steps.has_any_quote(block[VALUES], span), 0
    for row in steps.rows_in(span):
        id = steps.id_at(block, row)
        bid, ask, price, mark = steps.closing_prices(block[VALUES], row, prefer_mid, False)
        brief = briefs[id]
        brief["fair"], brief["earlier_mark"] = steps.fair_price(bid, ask, price), brief["mark"]
        brief["row"], brief["day"], brief["session"] = row, day, session
        brief["is_quoted"], brief["is_owed"] = is_quoted, True
        if mark == mark:
            brief["mark"], brief["marked_day"] = mark, day
        if brief["is_awake"]:
            awake[count], count = id, count + 1
    for place in range(count):
        _catch_up(board[awake[place]], briefs[awake[place]], block, prefer_mid)


@kernel
def _wake(board: Array, briefs: Array, block: Columns, ids: Ints, prefer_mid: bool) -> None:
    for id in ids:
        if briefs[id]["is_owed"]:
            _catch_up(board[id], briefs[id], block, prefer_mid)


@kernel
def _wake_all(board: Array, briefs: Array, block: Columns, span: Span, prefer_mid: bool) -> None:
    for row in steps.rows_in(span):
        id = steps.id_at(block, row)
        if briefs[id]["is_owed"]:
            _catch_up(board[id], briefs[id], block, prefer_mid)


@step
def _catch_up(quote: Record, brief: Record, block: Columns, prefer_mid: bool) -> None:
    """All that the rows before the latest leave on a record is their mark."""
    if brief["earlier_mark"]:
        quote["last_mark"] = brief["earlier_mark"]
    row, day, session, is_quoted = brief["row"], brief["day"], brief["session"], brief["is_quoted"]
    kind = OPENED if quote["session"] == session else OPTION
    steps.close_row(quote, block[VALUES], row, day, session, prefer_mid, kind, is_quoted)
    if brief["mark"]:
        set_mark(quote, brief["mark"], brief["marked_day"])
    brief["is_owed"], brief["mark"] = False, 0.0
