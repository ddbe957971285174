"""How much of the index, or of a future, each book should hold."""

import numpy as np
from numba import njit

from backtester.arrays import Floats, Ints
from backtester.toolkit.hedging.instruments import Instruments
from backtester.toolkit.hedging.legs import Legs, among, count, joined
from backtester.toolkit.hedging.options import HedgedOptions
from backtester.toolkit.hedging.ownership import Parts


def wanted_underlying(
    options: HedgedOptions,
    deltas: Floats,
    parts: Parts,
    seconds: Legs,
    instruments: Instruments,
    band: float,
) -> Legs:
    """Enough to cancel each book's delta. Within the band, or with no delta, what it has."""
    chain, market = options.chain, options.market
    book, contract, held_lots = parts.hedged
    columns = (chain.id, deltas, chain.multiplier, chain.days)
    books, exposure, size, first_expiry = _by_book(book, contract, held_lots, *columns)
    if len(seconds.book):
        per_lot = (deltas * chain.multiplier)[chain.id.searchsorted(seconds.contract)]
        exposure += _totals(books, seconds, per_lot)
    if len((others := parts.other_linear).book):
        exposure += _totals(books, others, market.quotes(others.contract).multiplier)
    held = parts.own_linear
    contracts = instruments.contracts_lasting(market, first_expiry)
    if not len(contracts):
        options.warn("No future was listed: a book kept its hedge", len(books))
        return held

    stays = ~np.isfinite(exposure)
    options.warn("A book's delta could not be worked out: it kept its hedge", count(stays))
    multiplier = contracts.multiplier[0]
    if band:
        current = _totals(books, held.where(among(held.book, books)), multiplier)
        stays |= np.abs(exposure + current) <= band * size
    lots = exposure / -multiplier
    ids = np.full(len(books), contracts.id)
    wanted = Legs(books, ids, lots.round() if instruments.are_futures else lots)
    if stays.any():
        return joined(wanted.where(~stays), held.where(among(held.book, books[stays])))
    return wanted


def _totals(books: Ints, legs: Legs, per_lot: Floats) -> Floats:
    places = books.searchsorted(legs.book)
    return np.asarray(np.bincount(places, legs.lots * per_lot, len(books)), float)


@njit(cache=True)
def _by_book(
    book: Ints, contract: Ints, lots: Floats, ids: Ints, delta: Floats, point: Floats, days: Ints
) -> tuple[Ints, Floats, Floats, Ints]:
    """Each book, its delta and its size in money a point, and the days to its first expiry."""
    books, first_expiry = np.empty_like(book), np.empty_like(book)
    exposure, size, last = np.zeros(len(book)), np.zeros(len(book)), -1
    for leg in range(len(book)):
        row = np.searchsorted(ids, contract[leg])
        if last < 0 or book[leg] != books[last]:
            last += 1
            books[last], first_expiry[last] = book[leg], days[row]
        exposure[last] += lots[leg] * point[row] * delta[row]
        size[last] += abs(lots[leg]) * point[row]
        first_expiry[last] = min(first_expiry[last], days[row])
    return books[: last + 1], exposure[: last + 1], size[: last + 1], first_expiry[: last + 1]
