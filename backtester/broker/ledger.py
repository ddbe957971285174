"""The one ledger: every book's positions and P&L, and the account's cash."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import count

import numpy as np

from backtester.arrays import Array, Bools, Floats, Ints, grown, records_at
from backtester.broker import ledger_kernels as kernels
from backtester.broker.legs import DUST
from backtester.market.board import Board
from backtester.rules.products import Conversion

STATEMENT = ("cash", "realised", "unrealised", "interest", "fees", "tax")
# Why a fill was made. The kernels tell only the first three apart.
CAUSES = ("trade", "expiry", "liquidation", "exercise", "assignment", "split")
EXERCISE, ASSIGNMENT, SPLIT = range(3, 6)


class Ledger:
    def __init__(self, board: Board, cash: float) -> None:
        self.board = board
        self._accounts = np.zeros(1, kernels.ACCOUNT)
        self.account = self._accounts[0]
        self.account["cash"] = cash
        self.book_names: list[str] = []
        self.position_count = self._held_count = self.fill_count = self._trip_count = 0
        self._named: dict[str, int] = {}
        self._indexed = 0  # how many books are in it
        self._books = np.zeros(16, kernels.BOOK)
        self._positions = np.zeros(16, kernels.POSITION)
        self._buckets = np.full(32, -1)
        self.holdings = board.store.pages.zeros(len(board.contracts), kernels.HOLDING)
        self._held = np.zeros(len(self.holdings), np.int64)
        self._fills = np.zeros(64, kernels.FILL)
        self._trips = np.zeros(16, kernels.BOOK)
        self._room, self._shares = 0, np.empty(0)

    @property
    def books(self) -> Array:
        return self._books[: len(self.book_names)]

    @property
    def positions(self) -> Array:
        return self._positions[: self.position_count]

    @property
    def held(self) -> Ints:
        """The contracts in which any book has a position."""
        return self._held[: self._held_count]

    @property
    def fills(self) -> Array:
        return self._fills[: self.fill_count]

    @property
    def trips(self) -> Array:
        """The finished round trips of the books that renew."""
        return self._trips[: self._trip_count]

    def fills_since(self, moment: int) -> Array:
        times = self.fills["time"]
        return self.fills[bisect_left(times, moment) :]

    def forget_fills_from(self, place: int) -> None:
        self.fill_count = self.account["fills"] = place

    def open_books(self, names: Sequence[str], owner: int) -> Ints:
        first = len(self.book_names)
        self.book_names += names
        self._books = grown(self._books, len(self.book_names))
        ids = self._books["id"][first : len(self.book_names)] = np.arange(first, first + len(names))
        if owner:
            self._books["owner"][ids] = owner
        return ids

    def open_book(self, name: str, owner: int) -> int:
        id = len(self.book_names)
        self.book_names.append(name)
        self._books = grown(self._books, id + 1)
        self._books["id"][id], self._books["owner"][id] = id, owner
        return id

    def book_named(self, name: str, owner: int) -> int:
        if self._indexed < len(self.book_names):  # most runs with many books never ask by name
            self._named.update(zip(self.book_names[self._indexed :], count(self._indexed)))
            self._indexed = len(self.book_names)
        if name not in self._named:
            id = self._named[name] = self.open_book(name, owner)
            self._books["renews"][id] = True
        return self._named[name]

    def held_by(self, legs: Array) -> Floats:
        """The lots that each leg's book holds of its contract."""
        return kernels.held_by(legs, self._positions, self._buckets)

    def reduces(self, legs: Array) -> Bools:
        """Whether each leg would only reduce its book's position."""
        held, lots = self.held_by(legs), legs["quantity"]
        return np.abs(held + lots) + np.abs(lots) <= np.abs(held) + DUST

    def positions_in(self, books: Ints | int) -> Array:
        if not isinstance(books, int):
            if np.size(books) != 1:
                return self.positions.compress(np.isin(self.positions["book"], books))
            books = int(np.ravel(books)[0])
        positions, slots = self.slots_of(books)
        slots.sort()
        return records_at(positions, slots)

    def slots_of(self, book: int) -> tuple[Array, Ints]:
        """All the positions, and the places of this book's among them."""
        slots = np.empty(self._books["positions"].item(book), np.int64)
        kernels.slots_of(self._books, book, self._positions, slots)
        return self._positions, slots

    def gains(self, books: list[int]) -> list[float]:
        """Each book's P&L before costs, or NaN if it is flat."""
        ids, found = np.array(books, np.int64), np.empty(len(books))
        kernels.gains(self._books, self._positions, self.holdings, self.board.own_rows, ids, found)
        return found.tolist()  # type: ignore[no-any-return]

    def cover_new_contracts(self) -> None:
        if len(self.holdings) < len(self.board.contracts):
            self.holdings = grown(self.holdings, len(self.board.contracts))
            self._held = grown(self._held, len(self.holdings))

    def post(self, legs: Array, order: int, cause: int) -> None:
        if 2 * len(legs) > self._room:  # a reversal is two fills
            self._make_room(2 * len(legs))
        fills_before = self.fill_count
        self.position_count, self._held_count, self.fill_count, self._trip_count = kernels.post(
            legs,
            self._accounts,
            self._books,
            self._positions,
            self._buckets,
            self.holdings,
            self._held,
            self._fills,
            self._trips,
            self._shares,
            self.board.clock.now,
            self.board.day,
            order,
            cause,
        )
        self._room -= self.fill_count - fills_before

    def _make_room(self, legs: int) -> None:
        self._room = legs + 256
        self._shares = grown(self._shares, self._room)
        self._fills = grown(self._fills, self.fill_count + self._room)
        self._trips = grown(self._trips, self._trip_count + self._room)
        self._positions = grown(self._positions, self.position_count + self._room)
        if len(self._buckets) < len(self._positions):
            self._buckets = np.full(2 ** (len(self._positions).bit_length() + 1), -1)
            if self.position_count:
                kernels.rehash(self._positions, self._buckets, self.position_count)

    def value(self, settle_futures: bool = False) -> tuple[float, float]:
        """Equity, and the net value of the options within it."""
        rows = self.board.own_rows
        return kernels.value(self._accounts, self.holdings, self._held, rows, settle_futures)

    def pnl(self, book: int) -> float:
        """Of one book, or with -1 of all that are open."""
        rows, size = self.board.own_rows, self.position_count
        return kernels.pnl(self._books, self._positions, self.holdings, rows, size, book)

    def records(self) -> tuple[Array, Array, Array, Ints, Array]:
        """For kernels that read it: the account, positions, holdings, held contracts and fills."""
        return self._accounts, self._positions, self.holdings, self._held, self._fills

    def unrealised(self, positions: Array) -> Floats:
        ids = positions["contract"]
        worth = self.board.own_rows["mark"][ids] * self.holdings["multiplier"][ids]
        return positions["quantity"] * worth - positions["cost"]

    def accrue_interest(self, growth: float) -> None:
        """The account earns on its cash. Each open book is told its share, for its own row."""
        earned = self.account["cash"] * growth
        self.account["cash"] += earned
        self.account["interest"] += earned
        open_books = np.unique(self.positions["book"])
        shares = self._books["cash"][open_books] * growth
        self._books["cash"][open_books] += shares
        self._books["interest"][open_books] += shares

    def convert(self, product: int, conversion: Conversion) -> None:
        products = self.board.contracts.specs["product"]
        self.positions["quantity"][products[self.positions["contract"]] == product] *= (
            conversion.lots
        )
        ids = self.held[products[self.held] == product]
        self.holdings["quantity"][ids] *= conversion.lots
        self.holdings["multiplier"][ids] = self.board.terms.table["multiplier"][product]
