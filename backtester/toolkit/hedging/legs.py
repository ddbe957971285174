"""Positions and wanted positions as plain columns, with the arithmetic that hedging needs."""

from typing import NamedTuple

import numpy as np
from numba import njit

from backtester.arrays import Array, Bools, Floats, Ints

DUST = 1e-9


class Legs(NamedTuple):
    book: Ints
    contract: Ints
    lots: Floats

    def where(self, rows: Array) -> "Legs":
        return Legs(self.book[rows], self.contract[rows], self.lots[rows])

    @property
    def keys(self) -> Ints:
        """One number for each book and contract, in the order of positions."""
        return self.book << 32 | self.contract

    def negated(self) -> "Legs":
        return Legs(self.book, self.contract, -self.lots)

    def netted(self) -> "Legs":
        """One leg for each book and contract, leaving out those that come to nothing."""
        return Legs(*_netted(*self, self.keys.argsort(kind="stable")))


NO_LEGS = Legs(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


def joined(*parts: Legs) -> Legs:
    filled = [part for part in parts if len(part.book)] or [NO_LEGS]
    return Legs(*map(np.concatenate, zip(*filled, strict=True))) if filled[1:] else filled[0]


def among(values: Ints, ordered: Ints) -> Bools:
    """`np.isin` for a sorted array, without the set-up that dominates on a day's positions."""
    if not len(ordered):
        return np.zeros(len(values), bool)
    return np.asarray(ordered.take(ordered.searchsorted(values), mode="clip") == values)


def count(flags: Bools) -> int:
    return int(np.count_nonzero(flags))


@njit(cache=True)
def _netted(book: Ints, contract: Ints, lots: Floats, order: Ints) -> tuple[Ints, Ints, Floats]:
    rows, totals, size, total = np.empty_like(order), np.empty_like(lots), 0, 0.0
    for place, row in enumerate(order):
        total += lots[row]
        after = order[place + 1] if place + 1 < len(order) else -1
        if after < 0 or book[after] != book[row] or contract[after] != contract[row]:
            rows[size], totals[size] = row, total
            size += abs(total) >= DUST
            total = 0.0
    return book[rows[:size]], contract[rows[:size]], totals[:size]
