"""Carries out what a strategy asks for: checks the request, and passes it to broker or clock."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from backtester.arrays import Array, Bools, Ints, is_among
from backtester.broker.broker import Broker
from backtester.broker.legs import DUST
from backtester.broker.orders import TIMINGS, Order, Purpose, Ticket
from backtester.engine.clock import Clock, Timer
from backtester.engine.events import Feed
from backtester.engine.order_forms import legs_for, set_condition
from backtester.engine.portfolio import Books, Portfolio
from backtester.engine.positions import Positions
from backtester.engine.schedule import Schedule
from backtester.errors import StrategyError
from backtester.market.market import Market

TRADE_COLUMNS = ("book", "opened", "closed", "gross_pnl", "costs", "net_pnl", "interest")


class Desk:
    def __init__(
        self, broker: Broker, market: Market, clock: Clock, feed: Feed, schedule: Schedule
    ) -> None:
        self._broker, self._market, self._clock, self._feed = broker, market, clock, feed
        self._board, self._schedule = broker.board, schedule
        self.portfolio = Portfolio(broker, market)
        self.records: dict[str, dict[int, float]] = {}
        self.tags: dict[str, list[tuple[Ints, Array]]] = {}  # round trips and their values
        self.is_open = False

    def order(
        self,
        contracts: Any,
        lots: Any,
        book: Books,
        limit: Any,
        stop: Any,
        at: str | None,
        all_or_none: bool,
        until_filled: bool,
        purpose: Purpose = Purpose.TRADE,
    ) -> Order:
        if not self.is_open:
            raise StrategyError("Orders can be placed only within the period: use a later hook.")
        if at not in TIMINGS:
            raise StrategyError(f"at={at!r}: write at='open' or at='close', or leave it out.")
        legs = legs_for(self._market, contracts, lots, self.portfolio._numbers(book), all_or_none)
        if is_conditional := limit is not None or stop is not None:
            set_condition(legs, limit, stop)
        self._clock.alarm = 0
        ticket = Ticket(
            legs,
            at=at,
            all_or_none=all_or_none,
            until_filled=until_filled,
            is_conditional=is_conditional,
            purpose=purpose,
        )
        return self._broker.submit(ticket)

    def close(self, what: Books | Positions | None, at: str | None, all_or_none: bool) -> Order:
        broker, keys = self._broker, _keys(what._rows) if isinstance(what, Positions) else None
        if isinstance(what, Positions):
            books: Ints | int | None = np.unique(what.book)
        else:
            books = None if what is None else self.portfolio._numbers(what)

        def is_meant(rows: Array) -> Bools:
            if keys is not None:
                return np.isin(_keys(rows), keys)
            return np.ones(len(rows), bool) if books is None else is_among(rows["book"], books)

        rows = self.portfolio._rows(books)
        rows, kept = rows[:0] if broker.is_liquidating else rows.compress(is_meant(rows)), None
        for ticket in broker.working if books is None else broker.working.in_books(books):
            which = is_meant(ticket.legs) & ticket.open_legs
            # An order that is already closing them, in the same way, keeps its place in the queue.
            is_alike = (ticket.purpose, ticket.at, ticket.all_or_none) == (
                Purpose.CLOSE,
                at,
                all_or_none,
            )
            if broker.has_queue and is_alike and (closing := _closing(ticket, which, rows)).any():
                rows, kept = rows[~np.isin(_keys(rows), _keys(ticket.legs[closing]))], ticket
                which &= ~closing
            broker.cancel(ticket, which)
        if kept is not None and not len(rows):
            return kept
        ids, lots, numbers = rows["contract"].copy(), -rows["quantity"], rows["book"].copy()
        return self.order(ids, lots, numbers, None, None, at, all_or_none, True, Purpose.CLOSE)

    def cancel(self, order: Order | None) -> None:
        if not isinstance(order, Ticket | None):
            raise StrategyError(f"cancel: {order!r} is not an order. Give one that buy() returned.")
        for ticket in self._broker.working if order is None else [order]:
            self._broker.cancel(ticket)

    def open_books(self, names: Iterable[object], tags: Mapping[str, Any]) -> Ints:
        if isinstance(names, str | int):
            raise StrategyError("open_books takes a list of names. For one book use open_book.")
        books = self._broker.ledger.open_books(list(map(str, names)))
        self.tag(books, tags)
        return books

    def tag(self, book: Books, tags: Mapping[str, Any]) -> None:
        books = np.atleast_1d(self.portfolio._numbers(book))
        trips = books << 32 | self._broker.ledger.books["trip"][books]
        for tag, value in tags.items():
            if tag in TRADE_COLUMNS:
                raise StrategyError(f"The trades table already has '{tag}'. Rename the tag.")
            if np.ndim(value) and np.shape(value) != books.shape:
                raise StrategyError(f"Tag '{tag}' needs one value, or one for each of the books.")
            values = np.array(value) if np.ndim(value) else np.full(len(books), value)
            self.tags.setdefault(tag, []).append((trips, values))

    def schedule(
        self, callback: Callable[[Market], Any], at: Any, after: Any, every: Any, session: str
    ) -> Timer:
        return self._schedule.add(Timer(lambda: callback(self._market)), at, after, every, session)

    def subscribe(self, what: Sequence[Any], bars: timedelta | None) -> None:
        if bars is not None:
            self._feed.make_bars(bars)
            self._clock.alarm = 0
            if not what:
                return
        products = [self._market._number(part) for part in what if isinstance(part, str)]
        contracts = self._market._ids([part for part in what if not isinstance(part, str)])
        self._feed.subscribe(products, contracts)
        self._clock.alarm = 0

    def record(self, values: Mapping[str, float]) -> None:
        for name, value in values.items():
            if name == "time":
                raise StrategyError("record: 'time' is the first column already. Rename it.")
            try:
                number = float(value.item() if isinstance(value, np.ndarray) else value)
            except (TypeError, ValueError):
                raise StrategyError(f"record: {name}={value!r} is not one number.") from None
            self.records.setdefault(name, {})[self._clock.now] = number

    def warn(self, message: str, count: int) -> None:
        self._board.notices.add(message, count, self._board.date)


def _keys(rows: Array) -> Ints:
    return rows["book"] << 32 | rows["contract"]


def _closing(ticket: Ticket, among: Bools, positions: Array) -> Bools:
    """Which of these legs close one of the positions exactly; for all or none, whole books only."""
    legs = ticket.legs
    held = dict(zip(_keys(positions).tolist(), positions["quantity"].tolist(), strict=True))
    lots = np.array([held.get(key, 0.0) for key in _keys(legs[among]).tolist()])
    closing = among.copy()
    closing[among] = np.abs(legs["quantity"][among] + lots) < DUST
    if ticket.all_or_none:
        left_over = positions["book"][~np.isin(_keys(positions), _keys(legs[closing]))]
        closing &= ~np.isin(legs["book"], np.append(left_over, legs["book"][among & ~closing]))
    return closing
