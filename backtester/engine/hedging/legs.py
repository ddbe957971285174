"""Positions and wanted positions as plain columns, with the arithmetic that hedging needs."""

from typing import NamedTuple

import numpy as np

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
        keys = self.keys
        order = keys.argsort(kind="stable")
        starts = np.flatnonzero(starts_of_runs(keys[order]))
        lots = np.add.reduceat(self.lots[order], starts)
        is_left = np.abs(lots) >= DUST
        rows = order[starts[is_left]]
        return Legs(self.book[rows], self.contract[rows], lots[is_left])


NO_LEGS = Legs(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


def joined(*parts: Legs) -> Legs:
    return Legs(*map(np.concatenate, zip(*parts, strict=True)))


def starts_of_runs(ordered: Ints) -> Bools:
    starts = np.ones(len(ordered), bool)
    starts[1:] = ordered[1:] != ordered[:-1]
    return starts


def among(values: Ints, ordered: Ints) -> Bools:
    """`np.isin` for a sorted array, without the set-up that dominates on a day's positions."""
    if not len(ordered):
        return np.zeros(len(values), bool)
    return np.asarray(ordered.take(ordered.searchsorted(values), mode="clip") == values)


def count(flags: Bools) -> int:
    return int(np.count_nonzero(flags))


def distinct(values: Ints) -> Ints:
    ordered = np.sort(values)
    return ordered[starts_of_runs(ordered)]
