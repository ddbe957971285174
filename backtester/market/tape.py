"""Intraday prints, bars and trades alike, handed out one trading day at a time."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numba import njit

from backtester.arrays import Floats, Ints, read_only
from backtester.errors import DataError
from backtester.market.calendar import moment, moments, zoned
from backtester.market.contracts import Contracts
from backtester.market.days import DAY, to_date, to_day
from backtester.market.exchanges import Exchange
from backtester.market.quotes import Series
from backtester.market.table import Table
from backtester.notices import Notices

PRINT_FIELDS = ("open", "high", "low", "close", "volume")


@dataclass(slots=True)
class Tape:
    """One trading day's prints in time order. A trade is a bar of no length."""

    time: Ints
    contract: Ints
    fields: tuple[Floats, ...]  # PRINT_FIELDS
    number: Ints  # a bar's place among all the bars; -1 for a trade
    bar_length: int
    has_bars: bool
    has_trades: bool

    def merged(self, other: "Tape") -> "Tape":
        order = np.argsort(np.concatenate([self.time, other.time]), kind="stable")
        mine = (self.time, self.contract, self.number, *self.fields)
        theirs = (other.time, other.contract, other.number, *other.fields)
        pairs = zip(mine, theirs, strict=True)
        time, contract, number, *fields = (read_only(np.concatenate(p)[order]) for p in pairs)
        return Tape(time, contract, tuple(fields), number, self.bar_length, True, True)


def trading_days(times: Ints, exchange: Exchange, known: Ints) -> Ints:
    """The days that these sorted times belong to. A night belongs to the next trading day."""
    dates = np.arange(times[0] // DAY - 1, times[-1] // DAY + 6)
    starts = times.searchsorted(moments(dates, exchange.opens, exchange.zone))
    closes = moments(dates, exchange.closes, exchange.zone)
    is_open = (times.searchsorted(closes, "right") > starts) | np.isin(dates, known)
    if not (is_open & (closes >= times[-1])).any():
        is_open[np.argmax((closes >= times[-1]) & np.is_busday(dates.astype("datetime64[D]")))] = 1
    stops = times.searchsorted(closes[is_open], "right")
    return dates[is_open][np.diff(stops, prepend=0) > 0]


def _spans(times: Ints, days: Ints, exchange: Exchange) -> dict[int, slice]:
    stops = times.searchsorted(moments(days, exchange.closes, exchange.zone), "right").tolist()
    return dict(zip(days.tolist(), map(slice, [0, *stops], stops), strict=False))


class Bars(Series):
    def __init__(self, table: Table, contracts: Contracts, times: Ints, days: Ints) -> None:
        columns = {name: table.numbers(name, required=True) for name in PRINT_FIELDS[:4]}
        columns["volume"] = (
            table.numbers("volume") if "volume" in table else np.full(len(times), np.nan)
        )
        super().__init__(times, contracts.register(table), columns)
        exchange = contracts.products[0].exchange
        if (row := self.first_repeat(len(contracts))) >= 0:
            raise DataError(
                f"bars: {contracts[self.contract[row]]} has two bars that end at "
                f"{zoned(self.when[row], exchange.zone)}. Remove one."
            )
        self._spans = _spans(self.when, days, exchange)
        self._numbers = read_only(np.arange(len(times)))
        self._length = int(_shortest_gap(self.when, self.contract, len(contracts)))

    def tape(self, day: int) -> Tape | None:
        rows = self._spans.get(day)
        if rows is None:
            return None
        fields = tuple([column[rows] for column in self.columns.values()])
        time, contract = self.when[rows], self.contract[rows]
        return Tape(time, contract, fields, self._numbers[rows], self._length, True, False)


class FrameTicks:
    """A DataFrame of trades as a TickSource."""

    def __init__(self, table: Table, exchange: Exchange, known_days: Ints) -> None:
        times = table.times(exchange.zone)
        self._frame, self._order = table.frame, np.argsort(times, kind="stable")
        days = trading_days(times[self._order], exchange, known_days)
        spans = _spans(times[self._order], days, exchange)
        self._spans = {to_date(day): rows for day, rows in spans.items()}
        self.days = list(self._spans)

    def read(self, day: date) -> pd.DataFrame:
        return self._frame.iloc[np.sort(self._order[self._spans[day]])]


def trade_tape(frame: pd.DataFrame, when: date, contracts: Contracts, notices: Notices) -> Tape:
    table = Table("ticks", frame)
    ids, time = contracts.register(table), table.times(contracts.products[0].exchange.zone)
    price, volume = table.numbers("price", required=True), table.numbers("volume")
    table.refuse("price", price == 0, "A trade cannot be at 0; drop the row.")
    unsorted, repeated = _count_oddities(read_only(time), ids, price, volume)
    notices.add("Ticks were out of time order, and were sorted", unsorted, when)
    notices.add(
        "Ticks repeated the row before, as is usual, and each counted as a trade", repeated, when
    )
    exchange = contracts.products[0].exchange
    late = (time > moment(to_day(when), exchange.closes, exchange.zone)).sum()
    notices.add("Ticks came after their day's close, and were not used", late, when)
    # Within one timestamp the future comes first, so that an option can be priced on it.
    order = np.argsort(
        (time - time.min()) * 2 + (contracts.specs["right"][ids] != 0), kind="stable"
    )
    time, ids = read_only(time[order]), read_only(ids[order])
    price, volume = read_only(price[order]), read_only(volume[order])
    number = read_only(np.full(len(time), -1))
    return Tape(time, ids, (price, price, price, price, volume), number, 0, False, True)


@njit(cache=True)
def _count_oddities(time: Ints, contract: Ints, price: Floats, volume: Floats) -> tuple[int, int]:
    unsorted = repeated = 0
    for row in range(1, len(time)):
        unsorted += time[row] < time[row - 1]
        if time[row] == time[row - 1] and contract[row] == contract[row - 1]:
            repeated += price[row] == price[row - 1] and volume[row] == volume[row - 1]
    return unsorted, repeated


@njit(cache=True)
def _shortest_gap(time: Ints, contract: Ints, contract_count: int) -> int:
    latest = np.zeros(contract_count, np.int64)
    shortest = DAY
    for row in range(len(time)):
        shortest = min(shortest, time[row] - latest[contract[row]])
        latest[contract[row]] = time[row]
    return shortest
