"""One strategy's part of an account that several share."""

import numpy as np

from backtester.arrays import Array, Ints
from backtester.broker.broker import Broker
from backtester.broker.credit import MarginStatus
from backtester.broker.legs import DUST
from backtester.broker.orders import Order
from backtester.engine.portfolio import Books, Portfolio
from backtester.errors import StrategyError
from backtester.market.market import Market, Tradable
from backtester.rules.terms import FUTURE, OPTION


class Share(Portfolio):
    """It shows what the strategy would see alone with its capital: its books, orders and P&L."""

    def __init__(
        self, broker: Broker, market: Market, owner: int, name: str, capital: float
    ) -> None:
        super().__init__(broker, market)
        self._owner, self._prefix, self._capital = owner, f"{name}/", capital
        self._carried: dict[int, tuple[float, float]] = {}  # futures' lots and worth, when settled
        self._fills_settled = 0

    @property
    def is_flat(self) -> bool:
        return not len(self._rows(None)) and not self.orders

    @property
    def cash(self) -> float:
        ids, _, worth = self._holdings()
        self._ledger.board.note_read(ids)
        is_future = self._ledger.holdings["kind"][ids] == FUTURE
        carried = self._carried_now()
        unsettled = worth[is_future].sum() - sum(carried[id] for id in ids[is_future].tolist())
        return self._equity() - float(worth[~is_future].sum() + unsettled)

    @property
    def equity(self) -> float:
        self._ledger.board.note_read(self._rows(None)["contract"])
        return self._equity()

    @property
    def margin(self) -> MarginStatus:
        ids, lots, worth = self._holdings()
        options = float(worth[self._ledger.holdings["kind"][ids] == OPTION].sum())
        needed = self._broker.credit.requirement(ids, lots)
        return MarginStatus(self.equity - options, needed.initial, needed.maintenance, options)

    @property
    def orders(self) -> list[Order]:
        owners = self._ledger.books["owner"]
        return [
            each for each in self._broker.working if owners[each.legs["book"][0]] == self._owner
        ]

    def position(self, contracts: Tradable, book: Books | None = None) -> float:
        return super().position(contracts, self._all_books() if book is None else book)

    def pnl(self, book: Books | None = None) -> float:
        return super().pnl(np.unique(self._rows(None)["book"]) if book is None else book)

    def _all_books(self) -> Ints:
        """Those with a position or an order."""
        books = [self._rows(None)["book"], *(order.book for order in self.orders)]
        return np.unique(np.concatenate(books))

    def _numbers(self, book: Books) -> int | Ints:
        numbers = super()._numbers(book)
        if np.any(self._ledger.books["owner"][numbers] != self._owner):
            raise StrategyError(
                f"Book {book} is another strategy's. Give a name, or a number from open_book."
            )
        return numbers

    def _rows(self, book: Books | None) -> Array:
        rows = super()._rows(book)
        return rows.compress(self._ledger.books["owner"][rows["book"]] == self._owner)

    def _equity(self) -> float:
        ledger, total = self._ledger, self._capital
        for books in (ledger.books, ledger.trips):
            is_own = books["owner"] == self._owner
            total += (books["realised"] - books["fees"] - books["tax"])[is_own].sum()
        return float(total + ledger.unrealised(self._rows(None)).sum())

    def _holdings(self) -> tuple[Ints, Array, Array]:
        """Each contract that it holds, with its net lots and their worth."""
        rows, ledger = self._rows(None), self._ledger
        ids, places = np.unique(rows["contract"], return_inverse=True)
        lots = np.bincount(places, rows["quantity"], len(ids)).astype(float)
        marks = ledger.board.own_rows["mark"][ids]
        return ids, lots, lots * marks * ledger.holdings["multiplier"][ids]

    def _carried_now(self) -> dict[int, float]:
        """The value at which each contract last moved cash: its settlement, and the fills since."""
        fills, carried = self._ledger.fills[self._fills_settled :], dict(self._carried)
        for fill in fills[self._ledger.books["owner"][fills["book"]] == self._owner]:
            lots, value = carried.get(int(fill["contract"]), (0.0, 0.0))
            lots, value = (
                lots + fill["quantity"],
                value + fill["quantity"] * fill["price"] * fill["multiplier"],
            )
            carried[int(fill["contract"])] = lots, value if abs(lots) > DUST else 0.0
        return {id: value for id, (_, value) in carried.items()}

    def _note_settlement(self) -> None:
        ids, lots, worth = (each.tolist() for each in self._holdings())
        self._carried = dict(zip(ids, zip(lots, worth, strict=True), strict=True))
        self._fills_settled = self._ledger.fill_count

    def _earn(self, growth: float) -> None:
        self._capital += self.cash * growth
