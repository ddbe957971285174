"""Carries out what a strategy asks for: checks the request, and passes it to broker or clock."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from backtester.arrays import Array, Ints, is_among
from backtester.broker.broker import Broker
from backtester.broker.legs import LEG, Reason
from backtester.broker.orders import TIMINGS, Order
from backtester.engine.clock import Clock, Timer
from backtester.engine.events import Feed
from backtester.engine.portfolio import Books, Portfolio
from backtester.engine.schedule import Schedule
from backtester.engine.tables import TRADE_COLUMNS
from backtester.errors import StrategyError
from backtester.market.contracts import Contract
from backtester.market.market import Market

_MARKET_ORDER = np.zeros(1, LEG)
_MARKET_ORDER["limit"] = _MARKET_ORDER["stop"] = np.nan
_MARKET_ORDER_BYTES = _MARKET_ORDER.tobytes()


class Desk:
    def __init__(
        self, broker: Broker, market: Market, clock: Clock, feed: Feed, schedule: Schedule
    ) -> None:
        self._broker, self._market, self._clock, self._feed = broker, market, clock, feed
        self._board, self._schedule = broker.board, schedule
        self.portfolio = Portfolio(broker, market)
        self.records: dict[str, dict[int, float]] = {}
        self.tags: dict[str, list[tuple[Ints, Array]]] = {}  # books and their values, by tag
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
    ) -> Order:
        if not self.is_open:
            raise StrategyError("Orders can be placed only within the period: use a later hook.")
        if at not in TIMINGS:
            raise StrategyError(f"at={at!r}: write at='open' or at='close', or leave it out.")
        books = self.portfolio._numbers(book)
        if type(contracts) is Contract and type(books) is int and isinstance(lots, int | float):
            legs = _new_legs(1)
            leg = legs[0]
            leg["contract"], leg["quantity"], leg["book"] = contracts.id, lots, books
        else:
            legs = self._legs(contracts, lots, books)
        if limit is not None or stop is not None:
            _set_condition(legs, limit, stop)
        self._clock.alarm = 0
        return self._broker.submit(Order(legs, at, all_or_none, until_filled, False))

    def _legs(self, contracts: Any, lots: Any, books: Any) -> Array:
        if isinstance(contracts, Mapping):
            parts = [self._market._ids(part) for part in contracts]
            sizes = [len(part) for part in parts]
            ids, lots = self._market._ids(parts), np.repeat([*contracts.values()], sizes) * lots
            ids = ids if all(sizes) else ids[:0]
        else:
            ids = self._market._ids(contracts)
        if not len(ids):
            if np.size(lots) and np.size(books):
                self.warn("An order was skipped: a pick from the chain found no contract", 1)
            return _new_legs(0)
        if np.size(books) and np.asarray(books).dtype.kind != "i":
            raise StrategyError(f"book={books!r}: give a name, or numbers from open_books().")
        try:
            legs = _new_legs(np.broadcast(ids, lots, books).size)
            legs["contract"], legs["quantity"], legs["book"] = ids, lots, books
        except ValueError:
            raise StrategyError(
                f"An order has {len(ids)} contracts, {np.size(lots)} quantities and "
                f"{np.size(books)} books. Give one of each for every leg, or one for all."
            ) from None
        return legs

    def close(self, book: Books | None, at: str | None) -> Order:
        rows = self.portfolio._rows(book)
        if self._broker.is_liquidating:
            rows = rows[:0]
        self.cancel(None, None if book is None else self.portfolio._numbers(book))
        ids, lots, books = rows["contract"].copy(), -rows["quantity"], rows["book"].copy()
        return self.order(ids, lots, books, None, None, at, False, True)

    def cancel(self, order: Order | None, books: int | Ints | None = None) -> None:
        for working in self._broker.working if order is None else [order]:
            if not working._forced:
                which = None if books is None else is_among(working._legs["book"], books)
                self._broker.drop(working, Reason.CANCELLED, which)
        self._broker.tidy()

    def open_books(self, names: Iterable[object], tags: Mapping[str, Any]) -> Ints:
        if isinstance(names, str | int):
            raise StrategyError("open_books takes a list of names. For one book use open_book.")
        books = self._broker.ledger.open_books(list(map(str, names)))
        self.tag(books, tags)
        return books

    def tag(self, books: Ints, tags: Mapping[str, Any]) -> None:
        if books.dtype.kind != "i":
            raise StrategyError("Only a book from open_book() can be tagged. Pass its number.")
        for tag, value in tags.items():
            if tag in TRADE_COLUMNS:
                raise StrategyError(f"The trades table already has '{tag}'. Rename the tag.")
            if np.ndim(value) and np.shape(value) != books.shape:
                raise StrategyError(f"Tag '{tag}' needs one value, or one for each of the books.")
            values = np.array(value) if np.ndim(value) else np.full(len(books), value)
            self.tags.setdefault(tag, []).append((books.copy(), values))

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


def _new_legs(count: int) -> Array:
    # NumPy copies and zeroes wide records field by field; copying bytes is ten times as quick.
    return np.frombuffer(bytearray(_MARKET_ORDER_BYTES) * count, LEG)


def _set_condition(legs: Array, limit: Any, stop: Any) -> None:
    if limit is not None and stop is not None:
        raise StrategyError("An order takes a limit or a stop, not both. Place two orders.")
    name, prices = ("limit", limit) if stop is None else ("stop", stop)
    if not len(legs):
        return
    if np.size(prices) not in (1, len(legs)) or not np.all(np.asarray(prices, float) > 0):
        raise StrategyError(f"{name}={prices}: give one price above zero, or one for each leg.")
    legs[name] = prices
