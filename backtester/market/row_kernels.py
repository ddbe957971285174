"""Compiled steps that apply a day's rows to the board, at its open and at its close."""

from typing import Any

import numpy as np

from backtester.arrays import Array, Floats, Record
from backtester.compiled import kernel, step, unchecked
from backtester.market.board_kernels import (
    LATE,
    NIGHT,
    PROMPT,
    THIN_DAY,
    WITH_INDEX,
    clear,
    is_taped,
    set_day,
    set_mark,
)
from backtester.market.daily_rows import FIELDS, IDS, NUMBERS, VALUES, Columns
from backtester.rules.terms import INDEX, OPTION

OPENED = -1
Span = tuple[int, int]
Fields = tuple[Floats, ...]
_OPEN, _HIGH, _LOW, _CLOSE, _VOLUME, _SETTLEMENT, _INTEREST, _BID, _ASK = range(len(FIELDS))


@step
def rows_in(span: Span) -> range:
    return range(np.uint64(span[0]), np.uint64(span[1]))  # unsigned, to spare tests of the sign


@step
def id_at(block: Columns, row: int) -> Any:
    return np.uint64(block[IDS][np.uint64(block[NUMBERS][row])])


@step
def _at(column: Floats, row: int) -> float:
    return column[row] if len(column) else np.nan


@step
def _price(column: Floats, row: int) -> float:
    value = _at(column, row)
    return value if value > 0 else np.nan


@step
def _traded(fields: Fields, field: int, row: int) -> float:
    """The open, high, low or close. A row with no volume has none."""
    return _price(fields[field], row) if _at(fields[_VOLUME], row) != 0 else np.nan


@step
def _first_known(first: float, second: float, third: float) -> float:
    return first if first == first else second if second == second else third


@step
def _opening(kind: int, volume: float) -> int:
    return WITH_INDEX if kind == INDEX else LATE if kind == OPTION or volume < THIN_DAY else PROMPT


@kernel
def open_session(
    board: Array,
    block: Columns,
    span: Span,
    day: int,
    session: int,
    part: int,
    kind: int,
    shows_all: bool,
) -> int:
    """Begins these rows, of one kind of product. Returns how many opens are still to be shown."""
    hidden = 0
    for row in rows_in(span):
        quote = board[id_at(block, row)]
        if quote["session"] != session and not is_taped(quote, day, part):
            hidden += open_row(quote, block[VALUES], row, day, session, kind, shows_all)
    return hidden


@step
def open_row(
    quote: Record, fields: Fields, row: int, day: int, session: int, kind: int, shows_all: bool
) -> bool:
    """Returns whether it has an open that is still to be shown."""
    clear(quote, day)
    quote["session"], quote["on_offer"], quote["taken"] = session, _at(fields[_VOLUME], row), 0.0
    quote["opening"], first = _opening(kind, quote["on_offer"]), _traded(fields, _OPEN, row)
    if not (shows_all or quote["opening"] == PROMPT):
        return first == first
    quote["open"] = quote["price"] = first
    set_mark(quote, first, day)
    return False


@kernel
def show_opens(board: Array, block: Columns, span: Span, session: int, opening: int) -> None:
    opens = block[VALUES][_OPEN]
    for row in rows_in(span):
        quote = board[id_at(block, row)]
        if quote["session"] == session and quote["opening"] == opening and quote["on_offer"] != 0:
            quote["open"] = quote["price"] = _price(opens, row)
            set_mark(quote, quote["open"], quote["day"])


@kernel
def offer_ranges(board: Array, block: Columns, span: Span, session: int) -> None:
    """Tells the broker, and not the strategy, where these rows traded."""
    _, highs, lows, closes, _, settlements, _, bids, asks = block[VALUES]
    for row in rows_in(span):
        quote = board[id_at(block, row)]
        if quote["session"] == session:
            quote["print_open"], quote["print_close"] = quote["open"], _price(closes, row)
            quote["print_high"], quote["print_low"] = _price(highs, row), _price(lows, row)
            mid = (_at(bids, row) + _price(asks, row)) / 2
            quote["print_value"] = _first_known(_price(settlements, row), mid, np.nan)


@unchecked
def close_session(
    board: Array,
    block: Columns,
    span: Span,
    day: int,
    session: int,
    prefer_mid: bool,
    part: int,
    unopened_kind: int,
) -> None:
    """Given their kind, it also opens rows that nobody has looked at since the bell."""
    is_quoted = has_any_quote(block[VALUES], span)
    for row in rows_in(span):
        quote = board[id_at(block, row)]
        if unopened_kind == OPENED and is_taped(quote, day, part):
            if part == NIGHT:
                continue
            quote["on_offer"], quote["taken"] = _at(block[VALUES][_VOLUME], row), 0.0
        close_row(quote, block[VALUES], row, day, session, prefer_mid, unopened_kind, is_quoted)


@step
def has_any_quote(fields: Fields, span: Span) -> bool:
    for row in rows_in(span):  # noqa: SIM110, as Numba has no `any`
        if _at(fields[_BID], row) > 0 or _at(fields[_ASK], row) > 0:
            return True
    return False


@step
def closing_prices(
    fields: Fields, row: int, prefer_mid: bool, is_opened: bool
) -> tuple[float, float, float, float]:
    """The bid, the ask, the price and the mark."""
    bid, ask = _at(fields[_BID], row), _price(fields[_ASK], row)
    if bid > ask:  # a crossed quote is no quote
        bid = ask = np.nan
    mid = (bid + ask) / 2
    if not len(fields[_OPEN]) + len(fields[_CLOSE]) + len(fields[_SETTLEMENT]):
        return bid, ask, mid, mid  # as below, and sooner for a table of quotes alone
    close, settlement = _traded(fields, _CLOSE, row), _price(fields[_SETTLEMENT], row)
    price = mid if prefer_mid and mid == mid else _first_known(close, settlement, mid)
    mark = _first_known(settlement, mid, close)
    return bid, ask, price, mark if mark == mark or is_opened else _traded(fields, _OPEN, row)


@step
def close_row(
    quote: Record,
    fields: Fields,
    row: int,
    day: int,
    session: int,
    prefer_mid: bool,
    unopened_kind: int,
    is_quoted: bool,
) -> None:
    bid, ask, price, mark = closing_prices(fields, row, prefer_mid, unopened_kind == OPENED)
    volume = _at(fields[_VOLUME], row)
    if unopened_kind != OPENED:
        quote["on_offer"], quote["taken"] = volume, 0.0
        quote["opening"] = _opening(unopened_kind, volume)
    set_day(quote, day)
    quote["session"], quote["is_quoted"] = session, is_quoted
    quote["open"], quote["high"] = _traded(fields, _OPEN, row), _traded(fields, _HIGH, row)
    quote["low"], quote["close"] = _traded(fields, _LOW, row), _traded(fields, _CLOSE, row)
    quote["settlement"] = _price(fields[_SETTLEMENT], row)
    quote["open_interest"] = _at(fields[_INTEREST], row)
    quote["volume"], quote["bid"], quote["ask"], quote["price"] = volume, bid, ask, price
    set_mark(quote, mark, day)
