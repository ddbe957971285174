"""Bars, trades and snapshots of quotes, as a strategy that subscribed to them receives them."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import repeat
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from backtester.arrays import Ints, run_starts
from backtester.errors import StrategyError
from backtester.market.contracts import Contract
from backtester.market.market import Market
from backtester.market.tape import QUOTE, TRADE, Tape
from backtester.rules.calendar import zoned
from backtester.rules.days import SECOND


class Bar(NamedTuple):
    stamp: int  # its end, in nanoseconds since the epoch
    contract: Contract
    open: float
    high: float
    low: float
    close: float
    volume: float
    number: int  # its place among all the bars in time order, from 0

    @property
    def time(self) -> datetime:
        return zoned(self.stamp, self.contract.product.exchange.zone)


class Trade(NamedTuple):
    stamp: int
    contract: Contract
    price: float
    volume: float

    @property
    def time(self) -> datetime:
        return zoned(self.stamp, self.contract.product.exchange.zone)


class Snapshot(NamedTuple):
    stamp: int


_NUMBERS = {Bar: 0, Trade: TRADE, Snapshot: QUOTE}


class Feed:
    def __init__(
        self, market: Market, wants_bars: bool, wants_trades: bool, wants_quotes: bool
    ) -> None:
        self._board, self._history = market._board, market._history
        self._wants_bars, self._wants_trades = wants_bars, wants_trades
        self._wants_quotes = wants_quotes
        self._wanted: tuple[list[int], Ints] | None = None  # products and contracts; None is all
        self.has_changed = False
        self._made: tuple[int, int, Tape | None] | None = None  # for a day and a length of bar
        self._bars_made = 0
        store = self._board.store
        # With both hooks, a strategy takes the data as it is unless it asks for bars.
        self._makes_bars = wants_bars and not wants_trades and store.has_ticks and not store.bars

    def make_bars(self, length: timedelta) -> None:
        board = self._board
        if not isinstance(length, timedelta) or length < timedelta(seconds=1):
            raise StrategyError(
                f"subscribe: bars={length!r}. Give a length, as timedelta(minutes=5)."
            )
        if board.store.bars is not None or not board.store.has_ticks:
            raise StrategyError(
                "subscribe: bars= makes bars from ticks, so it needs data with ticks and no bars "
                "of its own. Leave it out."
            )
        self._history.bar_length = round(length.total_seconds() * SECOND)
        self._makes_bars = self.has_changed = True

    @property
    def tape(self) -> Tape | None:
        """The board's, with any bars that are made for the strategy alone."""
        board = self._board
        if not self._makes_bars or board.tape is None:
            return board.tape
        if self._made is None or self._made[:2] != (board.day, self._history.bar_length):
            tape = board.tape
            if (bars := board.made.bars(board.day, self._history.bar_length)) is not None:
                bars = replace(bars, number=bars.number + self._bars_made)
                self._bars_made += len(bars.time)
                tape = tape.merged(bars) if self._wants_trades or tape.book else bars
            self._made = board.day, self._history.bar_length, tape
        return self._made[2]

    def subscribe(self, products: list[int], contracts: Ints) -> None:
        self._wanted, self.has_changed = (products, contracts), True

    def kinds(self) -> list[type]:
        """The kinds of event that today's tape has for the strategy."""
        if (tape := self.tape) is None:
            return []
        kinds: list[type] = [Bar] if self._wants_bars and tape.has_bars else []
        if self._wants_trades and tape.has_trades:
            kinds.insert(0 if self._makes_bars else 1, Trade)  # a bar made of trades follows them
        return [*kinds, Snapshot] if self._wants_quotes and tape.book else kinds

    def events(self, kinds: list[type], after: int, through: int) -> Iterable[Any]:
        tape, self.has_changed = self.tape, False
        if tape is None or not kinds:
            return ()
        start, stop = tape.time.searchsorted((after, through), "right").tolist()
        if start == stop:
            return ()
        rows: slice | Ints = slice(start, stop)
        if self._wanted is not None:
            wanted = np.isin(self._board.contracts.specs["product"], self._wanted[0])
            wanted[self._wanted[1]] = True
            rows = start + np.flatnonzero(wanted[tape.contract[rows]])
        is_mixed = tape.has_bars + tape.has_trades + bool(tape.book) > 1
        streams = []
        for kind in kinds:
            own = rows
            if is_mixed:
                numbers = np.clip(tape.number[rows], QUOTE, 0)
                own = np.arange(len(tape.time))[rows][numbers == _NUMBERS[kind]]
            make = self._bars if kind is Bar else self._trades if kind is Trade else self._snapshots
            streams.append(make(tape, own))
        return streams[0] if len(streams) == 1 else heapq.merge(*streams, key=itemgetter(0))

    def _snapshots(self, tape: Tape, rows: slice | Ints) -> Iterator[Any]:
        times = tape.time[rows]
        return map(
            tuple.__new__,
            repeat(Snapshot),
            zip(times[run_starts(times)].tolist() if len(times) else ()),
        )

    def _bars(self, tape: Tape, rows: slice | Ints) -> Iterator[Any]:
        return self._build(Bar, tape, rows, (*tape.fields, tape.number))

    def _trades(self, tape: Tape, rows: slice | Ints) -> Iterator[Any]:
        return self._build(Trade, tape, rows, tape.fields[3:])

    def _build(self, kind: type, tape: Tape, rows: slice | Ints, columns: tuple) -> Iterator[Any]:
        ids = tape.contract[rows].tolist()
        contracts: Iterator[Contract] = map(self._board.contracts.__getitem__, ids)
        if ids and ids.count(ids[0]) == len(ids):
            contracts = repeat(self._board.contracts[ids[0]])
        # Memoryviews and tuple.__new__ keep the making of each event out of the interpreter.
        times, *values = (column[rows].data for column in (tape.time, *columns))
        return map(tuple.__new__, repeat(kind), zip(times, contracts, *values, strict=False))
