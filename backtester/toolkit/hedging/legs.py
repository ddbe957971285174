"""Positions and wanted positions as plain columns, with the arithmetic that hedging needs."""

from typing import NamedTuple

import numpy as np

from backtester.arrays import Array, Bools, Floats, Ints
from backtester.broker.legs import DUST
from backtester.compiled import kernel, step

CONTRACT_BITS = 2**32 - 1  # of a key


class Legs(NamedTuple):
    """Each key is a book and a contract, in the order of positions."""

    keys: Ints
    lots: Floats

    @property
    def book(self) -> Ints:
        return self.keys >> 32

    @property
    def contract(self) -> Ints:
        return self.keys & CONTRACT_BITS

    def where(self, rows: Array) -> "Legs":
        return Legs(self.keys[rows], self.lots[rows])


def in_order(positions: Array) -> Legs:
    # Sorting numbers is twice as quick as finding their order, so each carries its own row.
    keys, lots = (
        np.sort(positions["book"] << 32 | np.arange(len(positions))),
        np.empty(len(positions)),
    )
    _gather(positions, keys, lots)
    return Legs(keys, lots)


@kernel
def _gather(positions: Array, keys: Ints, lots: Floats) -> None:
    for place in range(len(keys)):
        row = positions[keys[place] & CONTRACT_BITS]
        add_leg(keys, lots, 0, place, row["book"] << 32 | row["contract"], row["quantity"])


def among(values: Ints, ordered: Ints) -> Bools:
    """`np.isin` for a sorted array, without the set-up that dominates on a day's positions."""
    if not len(ordered):
        return np.zeros(len(values), bool)
    return np.asarray(ordered.take(ordered.searchsorted(values), mode="clip") == values)


@step
def end_of_book(keys: Ints, start: int) -> int:
    stop = start + 1
    while stop < len(keys) and keys[stop] >> 32 == keys[start] >> 32:
        stop += 1
    return stop


@step
def add_leg(keys: Ints, lots: Floats, start: int, stop: int, key: int, more: float) -> int:
    """Nets a leg into the sorted ones from `start` to `stop`, and says where they now end."""
    place = stop
    while place > start and keys[place - 1] > key:
        place -= 1
    if place > start and keys[place - 1] == key:
        lots[place - 1] += more
        return stop
    for row in range(stop, place, -1):
        keys[row], lots[row] = keys[row - 1], lots[row - 1]
    keys[place], lots[place] = key, more
    return stop + 1


@step
def drop_dust(keys: Ints, lots: Floats, start: int, stop: int) -> int:
    """Leaves out the legs that come to nothing, and says where the rest end."""
    size = start
    for row in range(start, stop):
        keys[size], lots[size] = keys[row], lots[row]
        size += abs(lots[row]) >= DUST
    return size
