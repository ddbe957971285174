"""A strategy's read-only view of its account and books."""

import numpy as np
from numpy.typing import ArrayLike

from backtester.arrays import Array, Floats, Ints, is_among
from backtester.broker.broker import Broker
from backtester.broker.credit import MarginStatus
from backtester.broker.orders import Order
from backtester.market.chain import Chain
from backtester.market.contracts import Contract
from backtester.market.market import Market, Tradable

# A name, a number from `open_book`, or an array of such numbers.
Books = str | int | Ints


class Positions:
    """Columns with a row for each contract of each book, as of now."""

    def __init__(self, rows: Array, market: Market) -> None:
        self.book: Ints = rows["book"].copy()
        self.contracts = Chain(market._valuation, rows["contract"].copy())
        self.quantity: Floats = rows["quantity"].copy()
        self._cost: Floats = rows["cost"]

    def __len__(self) -> int:
        return len(self.book)

    @property
    def entry_price(self) -> Floats:
        return self._cost / self.quantity / self.contracts.multiplier

    @property
    def unrealised(self) -> Floats:
        return self.quantity * self.contracts.mark * self.contracts.multiplier - self._cost

    def total(self, greek: str) -> float:
        """The sum of delta, gamma, vega or theta, in money per unit of its variable."""
        each = getattr(self.contracts, greek) * self.contracts.multiplier * self.quantity
        return float(each.sum())


class Portfolio:
    def __init__(self, broker: Broker, market: Market) -> None:
        self._broker, self._ledger, self._market = broker, broker.ledger, market

    @property
    def is_flat(self) -> bool:
        """No positions, and no orders working."""
        return not self._ledger.position_count and not self._broker.working

    @property
    def cash(self) -> float:
        return float(self._ledger.account["cash"])

    @property
    def equity(self) -> float:
        return self._ledger.value()[0]

    @property
    def margin(self) -> MarginStatus:
        return self._broker.credit.status()

    @property
    def whole_lots(self) -> bool:
        """Whether the run's fills refuse fractions of a future or an option."""
        return self._broker.fills.whole_lots

    def capital_for(self, contracts: Tradable, lots: ArrayLike = 1) -> float:
        """The initial margin and net premium that these positions would tie up on their own."""
        ids, places = np.unique(self._market._ids(contracts), return_inverse=True)
        net = np.bincount(places, np.broadcast_to(lots, places.shape), len(ids)).astype(float)
        quotes = self._market.quotes(ids)
        premium = (net * quotes.multiplier * quotes.mark)[quotes.is_option].sum()
        return max(float(self._broker.credit.requirement(ids, net).initial + premium), 0.0)

    @property
    def orders(self) -> list[Order]:
        """The orders still working."""
        return list(self._broker.working)

    def position(self, contracts: Tradable, book: Books | None = None) -> float:
        """The lots held of a contract, or summed over several, in one book or in all."""
        if book is None and isinstance(contracts, Contract):
            return float(self._ledger.holdings["quantity"][contracts.id])
        ids, rows = self._market._ids(contracts), self._rows(book)
        return float(rows["quantity"][is_among(rows["contract"], ids)].sum())

    def positions(self, book: Books | None = None) -> Positions:
        """In order of book, then contract."""
        rows = self._rows(book)
        return Positions(rows.take((rows["book"] << 32 | rows["contract"]).argsort()), self._market)

    def pnl(self, book: str | int = "main") -> float:
        """The book's P&L so far, after costs. A named book starts again whenever it goes flat."""
        number = self._numbers(book)
        totals = self._ledger.books[number]
        unrealised = self._ledger.unrealised(self._rows(number)).sum()
        return float(totals["realised"] + unrealised - totals["fees"] - totals["tax"])

    def _numbers(self, book: Books) -> int | Ints:
        return self._ledger.book_named(book) if isinstance(book, str) else book

    def _rows(self, book: Books | None) -> Array:
        rows = self._ledger.positions
        if book is None:
            return rows
        return rows.compress(is_among(rows["book"], self._numbers(book)))
