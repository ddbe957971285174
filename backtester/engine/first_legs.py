"""What each trade sold of its first contract, without a table of every fill or even the fills."""

import numpy as np

from backtester.arrays import Array, Floats, Ints, grown
from backtester.broker.ledger import Ledger
from backtester.compiled import kernel


class ReadsFirstSales:
    """Marks a strategy of ours whose result is read for `first_sales` and its equity alone.

    Its run lets the other fills and the orders go each night. That takes ideal fills, and no
    margin, shares or second strategy, as those look back at them.
    """


class Thinning:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._kept, self._firsts = ledger, 0, np.empty(0, np.int64)

    def keep_first_contracts(self) -> None:
        ledger = self._ledger
        self._firsts = grown(self._firsts, len(ledger.book_names), -1)
        self._kept = _thin(ledger.fills, self._kept, self._firsts)
        ledger.forget_fills_from(self._kept)


def first_sales(ledger: Ledger, books: Array) -> dict[str, Floats]:
    """The lots sold and their premium, for each of these trades."""
    trips = ledger.books["trip"] + 1
    places, contracts = trips.cumsum() - trips, np.full(trips.sum(), -1)
    totals = np.zeros((len(contracts), 2))
    _add_up(ledger.fills, places, contracts, totals)
    lots, premium = totals[places[books["id"]] + books["trip"]].T
    return {"lots": lots, "premium": premium}


@kernel
def _thin(fills: Array, kept: int, firsts: Ints) -> int:
    """Moves up the fills in their book's first contract, and all of a book that has renewed."""
    for place in range(kept, len(fills)):
        fill = fills[place]
        if firsts[fill["book"]] < 0:
            firsts[fill["book"]] = fill["contract"]
        if firsts[fill["book"]] == fill["contract"] or fill["trip"]:
            fills[kept], kept = fill, kept + 1
    return kept


@kernel
def _add_up(fills: Array, places: Ints, contracts: Ints, totals: Floats) -> None:
    for fill in fills:
        trade = places[fill["book"]] + fill["trip"]
        if contracts[trade] < 0:
            contracts[trade] = fill["contract"]
        if contracts[trade] == fill["contract"] and fill["quantity"] < 0:
            totals[trade, 0] -= fill["quantity"]
            totals[trade, 1] -= fill["quantity"] * fill["price"] * fill["multiplier"]
