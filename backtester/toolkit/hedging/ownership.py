"""Tells a hedger's own positions from those it hedges, in books that hold both."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numba import njit

from backtester.arrays import Array, Bools, Floats, Ints
from backtester.toolkit.hedging.instruments import FOREIGN, HEDGE, OPTION
from backtester.toolkit.hedging.legs import Legs, among


class Parts(NamedTuple):
    """Positions by what they are to the hedger, each part in order of book."""

    hedged: Legs  # the strategy's options
    other_linear: Legs  # its futures or index beside them, which add to the delta
    own_options: Legs
    own_linear: Legs
    foreign: Legs  # on another index
    resting: Legs  # in books to be left as they are


_HEDGED, _OTHER_LINEAR, _OWN_OPTION, _OWN_LINEAR, _FOREIGN, _RESTING, _UNRELATED = range(7)


class Ownership:
    """A hedger owns what it ordered, and its hedge product in any book that has options."""

    def __init__(self) -> None:
        self._marks = np.empty(0, np.int64)

    def split(self, held: Legs, roles: Array, is_expiring: Bools, is_skipped: Bools) -> Parts:
        """A book rests if a position is skipped, or if a hedged option is expiring."""
        book, contract, lots, ends = _split(*held, roles, is_expiring, is_skipped, self._marks)
        spans = pairwise(ends.tolist())
        return Parts(*[Legs(book[a:b], contract[a:b], lots[a:b]) for a, b in spans])

    def remember(self, own: Legs, resting: Legs) -> None:
        """`own` is all that is held or wanted, outside the resting books."""
        marks = _marks(*own)
        if len(resting.book):
            marks = np.append(marks, self._marks[among(self._marks >> 33, resting.book)])
        marks.sort()
        self._marks = marks


@njit(cache=True)
def _marks(book: Ints, contract: Ints, lots: Floats) -> Ints:
    # With the side in it, a roll into the option that hedged the book is not taken for a hedge.
    return book << 33 | contract << 1 | (lots > 0)


@njit(cache=True)
def _split(
    book: Ints,
    contract: Ints,
    lots: Floats,
    roles: Array,
    is_expiring: Bools,
    is_skipped: Bools,
    own: Ints,
) -> tuple[Ints, Ints, Floats, Ints]:
    """The columns grouped by part, and where each part ends. Rows and `own` are both sorted."""
    parts, marks = np.empty(len(book), np.int8), _marks(book, contract, lots)
    start = place = 0
    while start < len(book):
        stop, has_options, rests = start, False, False
        while stop < len(book) and book[stop] == book[start]:
            while place < len(own) and own[place] < marks[stop]:
                place += 1
            is_own = place < len(own) and own[place] == marks[stop]
            if roles[stop] == OPTION:
                parts[stop] = _OWN_OPTION if is_own else _HEDGED
            else:
                parts[stop] = _OWN_LINEAR if is_own else _UNRELATED
            has_options |= parts[stop] == _HEDGED
            rests |= is_skipped[stop] or (parts[stop] == _HEDGED and is_expiring[stop])
            stop += 1
        for row in range(start, stop):
            if rests:
                parts[row] = _RESTING
            elif roles[row] == FOREIGN:
                parts[row] = _FOREIGN
            elif has_options and roles[row] != OPTION:
                parts[row] = _OWN_LINEAR if roles[row] == HEDGE else _OTHER_LINEAR
        start = stop
    order, ends = np.empty(len(book), np.int64), np.zeros(_UNRELATED + 1, np.int64)
    size = 0
    for part in range(_UNRELATED):
        for row in range(len(book)):
            if parts[row] == part:
                order[size] = row
                size += 1
        ends[part + 1] = size
    return book[order[:size]], contract[order[:size]], lots[order[:size]], ends
