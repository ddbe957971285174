"""A table of daily prices in order of day, in memory or in a file, with its contracts numbered."""

from collections.abc import Mapping, Sequence
from typing import Final, NamedTuple

import numpy as np

from backtester.arrays import Array, Floats, Ints
from backtester.market.table import Table

FIELDS = ("open", "high", "low", "close", "volume", "settlement", "open_interest", "bid", "ask")
# A block as kernels take it: the id of each number, each row's number, and the FIELDS, which are
# empty where it has no such column.
Columns = tuple[Ints, Array, tuple[Floats, ...]]
IDS: Final = 0
NUMBERS: Final = 1
VALUES: Final = 2


class Block(NamedTuple):
    """Whole days that lie together. The arrays may hold other rows before and after them."""

    days: Ints
    bounds: Ints  # the row at which each day begins, and the one at which the last ends
    number: Array  # each row's contract, as a row of a table of their terms
    columns: Mapping[str, Floats]


class DailyRows:
    def __init__(self, blocks: Sequence[Block], lives: tuple[Ints, Ints]) -> None:
        self.blocks, self._lives = blocks, lives

    def life(self, number: int) -> tuple[int, int]:
        """The first and the last day on which a contract has a row."""
        return int(self._lives[0][number]), int(self._lives[1][number])

    def last_days(self, groups: Ints, count: int) -> Ints:
        """The last day with a row in each of so many groups, given each contract's group."""
        last = np.zeros(count, self._lives[1].dtype)
        np.maximum.at(last, groups, self._lives[1])
        return last

    def note_read(self, rows: int) -> None:
        """That many rows are about to be read, for which others may have to make room."""


class FrameRows(DailyRows):
    """A DataFrame's own columns, with no copy. Its days are in order."""

    def __init__(self, table: Table) -> None:
        columns = {field: table.numbers(field) for field in FIELDS if field in table}
        block = Block(*table.day_runs, table.distinct.number, columns)
        super().__init__([block], table.distinct[1:])

    def life(self, number: int) -> tuple[int, int]:
        block = self.blocks[0]
        first, last = block.days[block.bounds.searchsorted(super().life(number), "right") - 1]
        return int(first), int(last)

    def last_days(self, groups: Ints, count: int) -> Ints:
        block, rows = self.blocks[0], super().last_days(groups, count)
        return block.days[block.bounds.searchsorted(rows, "right") - 1]
