"""Bars and daily rows made from prints, for data that does not have them."""

from functools import lru_cache

import numpy as np

from backtester.arrays import Bools, Floats, Ints, read_only
from backtester.market.store import Store
from backtester.market.tape import PRINT_FIELDS, QUOTE, Tape
from backtester.notices import Notices

_DAYS_OF_BARS_KEPT = 32


class MadeBars:
    """Earlier days are read only when somebody asks for their history."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._days: dict[int, Tape | None] = {}
        self._latest: tuple[int, Tape | None] | None = None
        self.bars = lru_cache(_DAYS_OF_BARS_KEPT)(self._bars)

    def begin_day(self, day: int, tape: Tape | None) -> None:
        if self._days and self._latest is not None:
            self.daily(self._latest[0])  # while it is at hand, since history is in use
        self._latest = day, tape

    def daily(self, day: int) -> Tape | None:
        """A bar for each contract: its day session, or its night if that is all it has."""
        if day not in self._days:
            tape = self._tape(day)
            if tape is not None:
                hours = self._store.hours_on[day]
                rows = _priced_rows(tape, hours.closes)
                by_day, ids = tape.time[rows] >= hours.opens, tape.contract[rows]
                rows = rows[by_day | ~_among(ids, by_day)]
                tape = _grouped(tape, rows, np.full(len(rows), hours.closes), 0)
            self._days[day] = tape
        return self._days[day]

    def _bars(self, day: int, length: int) -> Tape | None:
        if (tape := self._tape(day)) is None:
            return None
        hours = self._store.hours_on[day]
        rows = _priced_rows(tape, hours.closes)
        rows = rows[tape.number[rows] < 0]
        ends = self._store.sessions.bar_ends(hours, tape.time[rows], length)
        return _grouped(tape, rows, ends, length)

    def _tape(self, day: int) -> Tape | None:
        if self._latest is not None and self._latest[0] == day:
            return self._latest[1]
        return self._store.tape(day, Notices())


def values_of(bars: Tape | None, id: int, field: str, through: int) -> Floats:
    if bars is None:
        return np.empty(0)
    rows = (bars.contract == id) & (bars.time <= through)
    if field not in PRINT_FIELDS:
        return np.full(rows.sum(), np.nan)
    return bars.fields[PRINT_FIELDS.index(field)][rows]


def _priced_rows(tape: Tape, through: int) -> Ints:
    """A contract's bars and trades or, if it has none, its mids."""
    is_print = tape.number > QUOTE
    is_mid = ~(np.isnan(tape.fields[3]) | _among(tape.contract, is_print))
    return np.flatnonzero((is_print | is_mid) & (tape.time <= through))


def _among(ids: Ints, chosen: Bools) -> Bools:
    """Whether each row's contract has a chosen row."""
    return np.bincount(ids, chosen)[ids] > 0


def _grouped(tape: Tape, rows: Ints, ends: Ints, length: int) -> Tape | None:
    if not len(rows):
        return None
    order = np.lexsort((tape.contract[rows], ends))
    rows, ends = rows[order], ends[order]
    ids = tape.contract[rows]
    first = np.flatnonzero(np.append(True, (ids[1:] != ids[:-1]) | (ends[1:] != ends[:-1])))
    last = np.append(first[1:], len(rows)) - 1
    opens, highs, lows, closes, volumes = (column[rows] for column in tape.fields)
    fields = (
        opens[first],
        np.maximum.reduceat(highs, first),
        np.minimum.reduceat(lows, first),
        closes[last],
        np.add.reduceat(volumes, first),
    )
    numbers, lengths = np.arange(len(first)), np.full(len(first), length)
    return Tape(
        ends[first], ids[first], tuple(map(read_only, fields)), numbers, lengths, True, False
    )
