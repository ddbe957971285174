"""The options that nobody is looking at, which in a wide chain are nearly all of them.

A close reads none of their prices, and notes only where each one's row is. Its record on the board
is brought up to date when somebody looks. An option that has been ordered stays awake.
"""

from typing import Any, NamedTuple

import numpy as np

from backtester.arrays import Array, Ints, as_taken, has_all, read_only
from backtester.compiled import kernel, step, unchecked
from backtester.market import row_kernels as steps
from backtester.market.board_kernels import DAY, set_mark
from backtester.market.daily_rows import FIELDS, NUMBERS, VALUES, Columns
from backtester.market.quotes import DayRows
from backtester.market.row_kernels import OPENED, Span
from backtester.market.store import Store
from backtester.market.table import ABSENT
from backtester.rules.terms import OPTION

WIDE_CHAIN = 1000  # rows a day. With fewer, waking costs more than sleep saves
# The latest row that an option owes to the board, counted from 1, and the close that it came with.
_NOTE = np.dtype([("row", "u4"), ("close", "u4"), ("is_awake", "?")], align=True)
_CLOSE = np.dtype([("start", "i8"), ("day", "i8"), ("session", "i8"), ("is_quoted", "?")], True)


class Owed(NamedTuple):
    """The rows that the board has yet to be told of."""

    notes: Array  # by id
    before: Array  # by row: the one before it that its option owes, counted as in a note
    closes: Array
    block: Columns
    prefer_mid: bool


_NO_ROWS = read_only(np.empty(0, np.int64)), read_only(np.empty(0, np.int32))
_NO_BLOCK = (*_NO_ROWS, (ABSENT,) * len(FIELDS))
NOTHING_OWED = Owed(np.empty(0, _NOTE), np.empty(0, "u4"), np.empty(0, _CLOSE), _NO_BLOCK, False)


def can_sleep(store: Store) -> bool:
    """Prints, nights and the work on shares all go through options that nobody has asked for."""
    if len(store.taped_days) or store.night_quotes:
        return False
    if not any(each.kind == OPTION and each.width >= WIDE_CHAIN for each in store.day_quotes):
        return False
    return not any(each.is_delivered for each in store.contracts.present())


class Sleepers:
    def __init__(self, store: Store, board: Array, prefer_mid: bool) -> None:
        notes = store.pages.zeros(len(store.contracts), _NOTE)
        closes = np.empty(len(store.days), _CLOSE)  # a board closes each day once, in order
        self.owed = NOTHING_OWED._replace(notes=notes, closes=closes, prefer_mid=prefer_mid)
        self._board, self._is_awake = board, notes["is_awake"]
        for quotes in store.day_quotes:
            if quotes.kind != OPTION:
                self._is_awake[quotes.ids] = True
        self._awake_today = np.empty(len(notes), np.int64)  # room for the kernel to work in
        self._close_count = self._stop = 0  # every owed row came with these closes, before that row
        self._unopened: tuple[DayRows, int, int] | None = None  # with its day and session

    @property
    def missed_the_open(self) -> bool:
        return self._unopened is not None

    def open(self, rows: DayRows, day: int, session: int) -> None:
        """Opens those that are awake."""
        self._unopened = rows, day, session
        _open(self._board, self.owed.notes, rows.block, rows.span, day, session)

    def close(self, rows: DayRows, day: int, session: int) -> None:
        """Closes those that are awake, and notes the others."""
        self._unopened = None
        if rows.block is not self.owed.block:
            self.wake_all()
            before = np.empty(len(rows.block[NUMBERS]), "u4")
            self.owed = self.owed._replace(before=before, block=rows.block)
        today = (rows.span, day, session, self._close_count)
        _note_close(self._board, self.owed, *today, self._awake_today)
        self._close_count, self._stop = self._close_count + 1, rows.span[1]

    def keep_awake(self, ids: Ints) -> None:
        if not has_all(self._is_awake[ids]):
            self.wake(ids)
            self._is_awake[ids] = True

    def wake(self, ids: Ints) -> None:
        if self._unopened is not None and not has_all(self._is_awake[ids]):
            self.wake_all()
        if self._close_count:
            _wake(self._board, self.owed, as_taken(ids.ravel()))

    def wake_all(self) -> None:
        if self._close_count:
            _wake_all(self._board, self.owed, (self.owed.closes["start"].item(0), self._stop))
        if self._unopened is not None:
            rows, day, session = self._unopened
            steps.open_session(self._board, rows.block, rows.span, day, session, DAY, OPTION, True)
        self._close_count, self._unopened = 0, None


@kernel
def _open(board: Array, notes: Array, block: Columns, span: Span, day: int, session: int) -> None:
    for row in steps.rows_in(span):
        id = steps.id_at(block, row)
        if notes[id]["is_awake"]:
            steps.open_row(board[id], block[VALUES], row, day, session, OPTION, True)


@unchecked
def _note_close(
    board: Array, owed: Owed, span: Span, day: int, session: int, number: int, awake: Ints
) -> None:
    notes, before, closes, block, _ = owed
    close, count = closes[number], 0
    close["start"], close["day"], close["session"] = span[0], day, session
    close["is_quoted"] = steps.has_any_quote(block[VALUES], span)
    for row in steps.rows_in(span):
        id = steps.id_at(block, row)
        note = notes[id]
        before[row], note["row"], note["close"] = note["row"], row + np.uint64(1), number
        if note["is_awake"]:
            awake[count], count = id, count + 1
    for place in range(count):
        _catch_up(board, owed, awake[place])


@unchecked
def _wake(board: Array, owed: Owed, ids: Ints) -> None:
    for id in ids:
        _catch_up(board, owed, id)


@kernel
def _wake_all(board: Array, owed: Owed, span: Span) -> None:
    for row in steps.rows_in(span):
        _catch_up(board, owed, np.int64(steps.id_at(owed.block, row)))


@step
def _catch_up(board: Array, owed: Owed, id: Any) -> None:
    """All that the rows before the latest leave on a record is their last mark."""
    notes, before, closes, block, prefer_mid = owed
    quote, note = board[id], notes[id]
    if not note["row"]:
        return
    row, close, number = note["row"] - 1, closes[note["close"]], np.int64(note["close"])
    earlier, mark = row, np.nan
    while before[earlier] and mark != mark:
        earlier = before[earlier] - 1
        mark = steps.closing_prices(block[VALUES], earlier, prefer_mid, False)[3]
    while closes[number]["start"] > earlier:
        number -= 1
    set_mark(quote, mark, closes[number]["day"])
    day, session, is_quoted = close["day"], close["session"], close["is_quoted"]
    kind = OPENED if quote["session"] == session else OPTION
    steps.close_row(quote, block[VALUES], row, day, session, prefer_mid, kind, is_quoted)
    note["row"] = 0


@step
def fair_today(board: Array, owed: Owed, id: int, day: int) -> float:
    """An option's fair price, for which it is not woken; NaN if it has none from that day."""
    notes, _, closes, block, prefer_mid = owed
    if len(notes) and notes[id]["row"]:
        row = notes[id]["row"] - 1
        bid, ask, price, _mark = steps.closing_prices(block[VALUES], row, prefer_mid, False)
        priced_on = closes[notes[id]["close"]]["day"]
    else:
        quote = board[id]
        bid, ask, price, priced_on = quote["bid"], quote["ask"], quote["price"], quote["day"]
    if priced_on != day:
        return np.nan
    # Closes of a call and a put can be hours apart; closing quotes are not.
    return (bid + ask) / 2 if ask > bid > 0 else price
