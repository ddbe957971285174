"""Daily quotes, handed out by day or by contract."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from backtester.arrays import Array, Floats, Ints, as_taken, is_among, read_only
from backtester.errors import DataError
from backtester.market.contracts import Contracts
from backtester.market.daily_rows import (
    FIELDS,
    IDS,
    NUMBERS,
    VALUES,
    Block,
    Columns,
    DailyRows,
    FrameRows,
)
from backtester.market.factorize import LONG, first_repeat
from backtester.market.first_days import refuse_months_as_dates
from backtester.market.table import ABSENT, Table
from backtester.rules.days import to_date
from backtester.rules.terms import FUTURE, INDEX, OPTION

__all__ = ["FIELDS", "DayRows", "Quotes"]

_PRICES = {"close", "settlement", "ask"}
_KINDS = {"futures": FUTURE, "options": OPTION, "index": INDEX, "stocks": INDEX}
_ROWS_KEPT, _HISTORIES_KEPT = 2**20, 4096


@dataclass(eq=False, slots=True)
class DayRows:
    """One table's rows for one day, in no particular order, with each contract at most once.

    Most days are only ever read by a kernel, which cuts them out of the block for nothing.
    """

    kind: int
    block: Columns
    span: tuple[int, int]

    @property
    def numbers(self) -> Array:
        return self.block[NUMBERS][slice(*self.span)]

    @property
    def contract(self) -> Ints:
        return read_only(self.block[IDS].take(self.numbers))

    def column(self, field: str) -> Floats:
        return self.block[VALUES][FIELDS.index(field)][slice(*self.span)]


class Quotes:
    def __init__(self, table: Table, contracts: Contracts, rows: DailyRows | None = None) -> None:
        """If `rows` are given, the table has only the terms of their contracts."""
        repeat = self._read(table, contracts, rows)
        if repeat and rows is None:
            repeat = self._read(table.where(~table.frame.duplicated().to_numpy()), contracts, None)
        if repeat:
            raise DataError(
                f"{table.name}: {contracts[repeat[0]]} has two different rows on "
                f"{to_date(repeat[1])}. Remove the wrong one, or tell them apart by 'session'."
            )
        self.kind = _KINDS[table.name]
        self._places: dict[int, int] = {}  # of each day, in these lists
        self._blocks: list[Columns] = []
        self._starts: list[int] = []
        self._stops: list[int] = []
        for block in self._rows.blocks:
            fields = tuple(block.columns.get(name, ABSENT) for name in FIELDS)
            days, bounds = block.days.tolist(), block.bounds.tolist()
            self._places.update({day: place for place, day in enumerate(days, len(self._blocks))})
            self._blocks += [(self.ids, as_taken(block.number), fields)] * len(days)
            self._starts += bounds[:-1]
            self._stops += bounds[1:]
        self._histories: dict[tuple[int, str], tuple[Ints, Floats]] = {}
        self._most_histories = _HISTORIES_KEPT
        size = sum(self._stops) - sum(self._starts)
        self.width = size / max(len(self._places), 1)  # in rows a day
        self._is_long = size > _ROWS_KEPT  # a short table's pages stay, for the next run

    def on(self, day: int) -> DayRows | None:
        if (place := self._places.get(day)) is None:
            return None
        start, stop = self._starts[place], self._stops[place]
        if self._is_long:
            self._rows.note_read(stop - start)
        return DayRows(self.kind, self._blocks[place], (start, stop))

    def history(self, id: int, field: str, through: int, count: int | None) -> tuple[Ints, Floats]:
        """When, and what. The values are a copy, so that nothing later can be reached by them."""
        if (known := self._histories.get((id, field))) is None:
            if len(self._histories) > self._most_histories:
                self._forget_ended(through)
            known = self._histories[id, field] = self._whole_history(id, field)
        stop = int(known[0].searchsorted(through, "right"))
        span = slice(0 if count is None else max(stop - count, 0), stop)
        return known[0][span], known[1][span].copy()

    # The whole table, for any but options, which may be too many to hold.

    @cached_property
    def when(self) -> Ints:
        (block,) = self._rows.blocks
        return read_only(block.days.repeat(np.diff(block.bounds)))

    @cached_property
    def contract(self) -> Ints:
        (block,) = self._rows.blocks
        return read_only(self.ids.take(block.number))

    @cached_property
    def columns(self) -> dict[str, Floats]:
        (block,) = self._rows.blocks
        return {name: block.columns.get(name, ABSENT) for name in FIELDS}

    def _read(
        self, table: Table, contracts: Contracts, stored: DailyRows | None
    ) -> tuple[int, int] | None:
        """Returns the first contract and day that have two rows."""
        if stored is None and (np.diff(table.day_runs[0]) < 0).any():
            table = table.where(np.argsort(table.days, kind="stable"))
        self._rows, terms = (stored, table) if stored else (FrameRows(table), table.terms)
        if not any(_PRICES & block.columns.keys() for block in self._rows.blocks):
            raise DataError(f"{table.name}: no prices. Add close, settlement, or bid and ask.")
        self.ids = contracts.ids_of(terms)  # of every contract in the table
        # The readers leave no repeats, but for those under two spellings of one expiry.
        if stored is None or np.bincount(self.ids).max() > 1:
            for days, bounds, number, _ in self._rows.blocks:
                self._rows.note_read(len(number))
                if (row := first_repeat(bounds, number, self.ids, len(number) >= LONG)) >= 0:
                    return self.ids[number[row]], days[bounds.searchsorted(row, "right") - 1]
        refuse_months_as_dates(terms, lambda: bool(self.outliving(contracts)))
        return None

    def outliving(self, contracts: Contracts) -> dict[int, int]:
        """The series that have rows after they settle, and the last day of each."""
        series, count = contracts.specs["series"][self.ids], len(contracts.expiries)
        last = self._rows.last_days(series, count)
        is_late = (last > contracts.series["settle_day"][:count]) & (
            np.bincount(series, minlength=count) > 0
        )
        return {number: int(last[number]) for number in np.flatnonzero(is_late).tolist()}

    def _whole_history(self, id: int, field: str) -> tuple[Ints, Floats]:
        numbers = np.flatnonzero(self.ids == id).astype(np.int32)
        days, values = [np.empty(0, np.int64)], [np.empty(0)]
        ends = [day for number in numbers.tolist() for day in self._rows.life(number)]
        for block in self._rows.blocks if ends else ():
            if block.days[0] <= max(ends) and block.days[-1] >= min(ends):
                start, stop = block.bounds[block.days.searchsorted((min(ends), max(ends) + 1))]
                self._rows.note_read(stop - start)
                rows = start + np.flatnonzero(is_among(block.number[start:stop], numbers))
                days.append(block.days[block.bounds.searchsorted(rows, "right") - 1])
                values.append(_values(block, field, rows))
        return read_only(np.concatenate(days)), np.concatenate(values)

    def _forget_ended(self, day: int) -> None:
        histories = self._histories.items()
        self._histories = {key: each for key, each in histories if each[0][-1:].sum() >= day}
        self._most_histories = 2 * len(self._histories) + _HISTORIES_KEPT


def _values(block: Block, field: str, rows: Ints) -> Floats:
    if field not in block.columns:
        return np.full(len(rows), np.nan)
    values = block.columns[field][rows]
    if field not in ("volume", "open_interest", "bid"):
        values[values == 0] = np.nan
    if field in FIELDS[:4] and "volume" in block.columns:
        values[block.columns["volume"][rows] == 0] = np.nan
    return values
