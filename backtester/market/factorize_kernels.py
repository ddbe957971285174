"""Compiled passes over long tables. A short table never needs them, and so never compiles them.

Each first asks whether a stretch of rows repeats earlier ones, which takes a few wide instructions,
and only otherwise looks at the rows one by one. Indices are unsigned to spare a test of their sign.
"""

from typing import Any

import numpy as np
from numba import njit

from backtester.arrays import Array, Ints
from backtester.compiled import step

_SPREAD = -0x61C8864680B583EB  # 2**64 over the golden ratio
_LONGEST_TEXT = 14  # bytes
_TEXTS_AT_ONCE, _ROWS_AT_ONCE = 512, 128
FIRST, LAST = 3, 4  # places in a row of `number_rows`' table, after its key
_unlocked = njit(cache=True, nogil=True)  # for two threads at once


@step
def _bytes_at(words: Ints, start: int, size: int) -> Any:
    """Up to seven bytes. `words` has the eight that begin at each byte, but for the last seven."""
    whole = min(start, len(words) - 1)
    return words[np.uint64(whole)] >> 8 * min(start - whole, 7) & (1 << 8 * size) - 1


@step
def _alternate(offsets: Ints, data: Array, start: int, stop: int) -> bool:
    """Whether each text is the one before last, as one product is, or calls and puts by turns."""
    size, differs = offsets[start] - offsets[start - 2], 0
    for row in range(np.uint64(start + 1), np.uint64(stop + 1)):
        differs |= offsets[row] - offsets[row - np.uint64(2)] ^ size
    has_other_bytes = False
    for at in range(np.uint64(offsets[start]), np.uint64(offsets[start if differs else stop])):
        has_other_bytes |= data[at] != data[at - np.uint64(size)]
    return not (differs or has_other_bytes)


@_unlocked
def code_texts(
    offsets: Ints, data: Array, words: Ints, slots: Array, count: int, codes: Array
) -> int:
    """Numbers Arrow's texts as they first appear. Returns how many there now are, or -1 if they
    are too long or too many. A slot holds a text in two words, then its code."""
    mask = len(slots) - 1
    for first in range(0, len(codes), _TEXTS_AT_ONCE):
        stop = min(first + _TEXTS_AT_ONCE, len(codes))
        if first and _alternate(offsets, data, first, stop):
            even, odd = codes[first - 2], codes[first - 1]
            for row in range(np.uint64(first), np.uint64(stop)):
                codes[row] = odd if row & np.uint64(1) else even
            continue
        for row in range(first, stop):
            start, size = offsets[row], offsets[row + 1] - offsets[row]
            if size > _LONGEST_TEXT:
                return -1
            head = _bytes_at(words, start, min(size, 7)) | size + 1 << 56
            tail = _bytes_at(words, start + 7, size - 7) if size > 7 else 0
            slot = (head + tail * _SPREAD) * _SPREAD >> 48 & mask
            while slots[slot, 0] != head or slots[slot, 1] != tail:
                if slots[slot, 0]:
                    slot = slot + 1 & mask
                elif 2 * count > mask:
                    return -1
                else:
                    slots[slot, 0], slots[slot, 1], slots[slot, 2] = head, tail, count
                    count += 1
            codes[row] = slots[slot, 2]
    return count


@step
def _recur(column: Array, start: int, stop: int, lag: int) -> bool:
    """Whether each of these rows has the value of the one so far before it."""
    differs = False
    for row in range(np.uint64(start), np.uint64(stop)):
        differs |= column[row] != column[row - np.uint64(lag)]
    return not differs


@step
def _end_of_recurrence(
    products: Array, expiries: Array, strikes: Array, rights: Array, row: int, lag: int
) -> int:
    while row + _ROWS_AT_ONCE <= len(strikes):
        stop = row + _ROWS_AT_ONCE
        is_same = _recur(strikes, row, stop, lag) & _recur(expiries, row, stop, lag)
        if not is_same & _recur(rights, row, stop, lag) & _recur(products, row, stop, lag):
            break
        row = stop
    return row


@step
def _is_key(known: Array, at: int, kind: int, expiry: int, strike: int) -> Any:
    return known[at, 2] == strike and known[at, 1] == expiry and known[at, 0] == kind


@step
def _slot(slots: Array, known: Array, kind: int, expiry: int, strike: int) -> int:
    """The one that has this key's number plus one, or else is empty and would take it."""
    mask, rest = len(slots) - 1, kind + expiry
    slot = ((rest ^ rest >> 32) * _SPREAD + (strike ^ strike >> 32)) * _SPREAD >> 32 & mask
    while slots[slot] and not _is_key(known, slots[slot] - 1, kind, expiry, strike):
        slot = slot + 1 & mask
    return slot


@_unlocked
def number_rows(
    products: Array,
    expiries: Array,
    strikes: Array,
    rights: Array,
    numbers: Array,
    known: Array,
    slots: Array,
    start: int,
    count: int,
) -> tuple[int, int]:
    """Numbers contracts as they first appear, from row `start` until `known` is full. Returns the
    row reached and the count. A day lists its contracts much as the day before did."""
    for number in range(count):
        slots[_slot(slots, known, known[number, 0], known[number, 1], known[number, 2])] = (
            number + 1
        )
    at, lag, first = 0, 0, start
    while first < len(numbers):
        if lag:
            stop = _end_of_recurrence(products, expiries, strikes, rights, first, lag)
            for each in range(np.uint64(first), np.uint64(stop)):
                numbers[each] = numbers[each - np.uint64(lag)]
            for each in range(np.uint64(max(first, stop - lag)), np.uint64(stop)):
                known[np.uint64(numbers[each]), LAST] = each
            first = stop
        for row in range(first, min(first + _ROWS_AT_ONCE, len(numbers))):
            kind = products[row] * _SPREAD + rights[row]
            expiry, strike, at = expiries[row], strikes[row], at + 1
            if at >= count or not _is_key(known, at, kind, expiry, strike):
                slot = _slot(slots, known, kind, expiry, strike)
                if not slots[slot]:
                    if count == len(known):
                        return row, count
                    known[count, 0], known[count, 1], known[count, 2] = kind, expiry, strike
                    known[count, FIRST] = known[count, LAST] = row
                    slots[slot] = count = count + 1
                at = slots[slot] - 1
            lag, known[at, LAST], numbers[row] = row - known[at, LAST], row, at
        first += _ROWS_AT_ONCE
    return len(numbers), count


@_unlocked
def first_repeat(bounds: Ints, numbers: Array, ids: Ints, latest: Array) -> Any:
    for run in range(1, len(bounds)):
        start, stop = bounds[run - 1], bounds[run]
        size = stop - start
        if run > 1 and start - bounds[run - 2] == size and _recur(numbers, start, stop, size):
            continue
        for row in range(np.uint64(start), np.uint64(stop)):
            id = np.uint64(ids[np.uint64(numbers[row])])
            if latest[id] == run:
                return np.int64(row)
            latest[id] = run
    return -1
