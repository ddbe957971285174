"""Compiled steps that bring a tape with quotes onto the board."""

import numpy as np
from numba import njit

from backtester.arrays import Array, Floats, Ints, Record
from backtester.market.board_kernels import begin_day, set_mark, show_print
from backtester.market.tape import LEVEL, QUOTE


@njit(cache=True)
def show_quotes(
    board: Array,
    time: Ints,
    ids: Ints,
    fields: tuple[Floats, ...],
    number: Ints,
    book: tuple[Floats, ...],
    row: int,
    oldest: int,
    now: int,
    max_age: int,
    day: int,
) -> tuple[int, int]:
    """Applies the rows from `row` up to `now`, and takes down the quotes, from `oldest` on, that
    have grown too old. Returns where each of the two has got to."""
    bids, asks, bid_sizes, ask_sizes = book
    while row < len(time) and time[row] <= now:
        quote = board[ids[row]]
        if number[row] > QUOTE:
            show_print(quote, fields, row, day)
        else:
            begin_day(quote, day)
            if number[row] == LEVEL and not np.isnan(fields[3][row]):
                show_print(quote, fields, row, day)
            quote["bid"], quote["ask"], quote["quoted_at"] = bids[row], asks[row], time[row]
            quote["bid_size"], quote["ask_size"], quote["taken"] = bid_sizes[row], ask_sizes[row], 0
        _price_by_quote(quote, day)
        row += 1
    while oldest < row and time[oldest] < now - max_age:
        quote = board[ids[oldest]]
        if number[oldest] <= QUOTE and quote["quoted_at"] == time[oldest]:
            quote["bid"] = quote["ask"] = quote["bid_size"] = quote["ask_size"] = np.nan
            quote["price"] = quote["close"] if number[oldest] == QUOTE else np.nan
            if np.isnan(quote["price"]):
                quote["marked_day"] = min(quote["marked_day"], day - 1)
        oldest += 1
    return row, oldest


@njit(cache=True, inline="always")
def _price_by_quote(quote: Record, day: int) -> None:
    """The mid outranks the last trade. One side alone only bounds the mark."""
    mid = (quote["bid"] + quote["ask"]) / 2
    if np.isnan(mid):
        quote["price"] = quote["close"]
        if quote["mark"] > quote["ask"] or quote["mark"] < quote["bid"]:
            set_mark(quote, np.fmax(quote["bid"], quote["ask"]), day)
    else:
        quote["price"] = mid
        set_mark(quote, mid, day)
