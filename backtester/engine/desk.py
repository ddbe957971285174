"""Carries out what a strategy asks for: checks the request, and passes it to broker or clock."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from backtester.arrays import Array, Ints, is_among
from backtester.broker.broker import Broker
from backtester.broker.legs import Reason
from backtester.broker.orders import TIMINGS, Order
from backtester.engine.clock import Clock, Timer
from backtester.engine.events import Feed
from backtester.engine.order_forms import legs_for, set_condition
from backtester.engine.portfolio import Books, Portfolio
from backtester.engine.positions import Positions
from backtester.engine.schedule import Schedule
from backtester.engine.tables import TRADE_COLUMNS
from backtester.errors import StrategyError
from backtester.market.market import Market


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
        closes: bool = False,
    ) -> Order:
        if not self.is_open:
            raise StrategyError("Orders can be placed only within the period: use a later hook.")
        if at not in TIMINGS:
            raise StrategyError(f"at={at!r}: write at='open' or at='close', or leave it out.")
        legs = legs_for(self._market, contracts, lots, self.portfolio._numbers(book), all_or_none)
        if limit is not None or stop is not None:
            set_condition(legs, limit, stop)
        self._clock.alarm = 0
        order = Order(legs, at, all_or_none, until_filled, False)
        order._closes = closes  # a wing refused for margin waits for its short leg to go
        return self._broker.submit(order)

    def close(self, what: Books | Positions | None, at: str | None, all_or_none: bool) -> Order:
        if isinstance(what, Positions):
            keys = _keys(what._rows)
            self.cancel(None, lambda legs: np.isin(_keys(legs), keys))
            rows = self.portfolio._rows(None)
            rows = rows.compress(np.isin(_keys(rows), keys))
        else:
            books = None if what is None else self.portfolio._numbers(what)
            self.cancel(None, lambda legs: None if books is None else is_among(legs["book"], books))
            rows = self.portfolio._rows(books)
        if self._broker.is_liquidating:
            rows = rows[:0]
        ids, lots, numbers = rows["contract"].copy(), -rows["quantity"], rows["book"].copy()
        return self.order(ids, lots, numbers, None, None, at, all_or_none, True, closes=True)

    def cancel(
        self, order: Order | None, pick: Callable[[Array], Array | None] | None = None
    ) -> None:
        for working in self._broker.working if order is None else [order]:
            if not working._forced:
                self._broker.drop(working, Reason.CANCELLED, pick(working._legs) if pick else None)
        self._broker.tidy()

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

    def schedule(self, callback: Callable[[Market], Any], at: Any, after: Any, every: Any) -> Timer:
        return self._schedule.add(Timer(lambda: callback(self._market)), at, after, every)

    def subscribe(self, what: Sequence[Any]) -> None:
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
