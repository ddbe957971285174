"""The ledger's records, and the compiled bookkeeping on them."""

import numpy as np
from numba import njit

from backtester.arrays import Array, Floats, Ints, Record
from backtester.broker.legs import DUST
from backtester.rules.terms import FUTURE, OPTION

# One book's position in one contract. `next` chains the positions that share a hash bucket.
POSITION = np.dtype(
    [("book", "i8"), ("contract", "i8"), ("quantity", "f8"), ("cost", "f8"), ("next", "i8")]
)
# The account's position in one contract. `carried` is the value at which a future last moved cash.
HOLDING = np.dtype(
    [(name, "f8") for name in ("quantity", "carried", "multiplier")]
    + [(name, "i8") for name in ("kind", "positions", "place")]
)
_MONEY = [(name, "f8") for name in ("cash", "realised", "interest", "fees", "tax")]
ACCOUNT = np.dtype(_MONEY + [(name, "i8") for name in ("positions", "held", "fills", "trips")])
# A book that `renews` starts afresh each time it goes flat; `trip` counts how often it has.
BOOK = np.dtype(
    _MONEY + [(name, "i8") for name in ("id", "opened", "closed", "positions", "trip", "renews")]
)
FILL = np.dtype(
    [("time", "i8"), ("quantity", "f8"), ("price", "f8"), ("fee", "f8"), ("tax", "f8")]
    + [("multiplier", "f8")]
    + [(name, "i4") for name in ("day", "book", "trip", "contract", "order", "cause")]
)
TRADE, EXPIRY, LIQUIDATION = range(3)


@njit(cache=True, inline="always")
def _bucket(buckets: Ints, book: int, contract: int) -> int:
    return ((book * 0x9E3779B1 + contract * 0x85EBCA77) >> 7) & (len(buckets) - 1)


@njit(cache=True)
def _find(positions: Array, buckets: Ints, book: int, contract: int) -> int:
    slot = buckets[_bucket(buckets, book, contract)]
    while slot >= 0 and (
        positions[slot]["book"] != book or positions[slot]["contract"] != contract
    ):
        slot = positions[slot]["next"]
    return slot


@njit(cache=True)
def held_by(legs: Array, positions: Array, buckets: Ints) -> Floats:
    lots = np.zeros(len(legs))
    for place in range(len(legs)):
        slot = _find(positions, buckets, legs[place]["book"], legs[place]["contract"])
        if slot >= 0:
            lots[place] = positions[slot]["quantity"]
    return lots


@njit(cache=True)
def _link(positions: Array, buckets: Ints, slot: int) -> None:
    bucket = _bucket(buckets, positions[slot]["book"], positions[slot]["contract"])
    positions[slot]["next"], buckets[bucket] = buckets[bucket], slot


@njit(cache=True)
def _unlink(positions: Array, buckets: Ints, slot: int) -> None:
    bucket = _bucket(buckets, positions[slot]["book"], positions[slot]["contract"])
    before = buckets[bucket]
    if before == slot:
        buckets[bucket] = positions[slot]["next"]
        return
    while positions[before]["next"] != slot:
        before = positions[before]["next"]
    positions[before]["next"] = positions[slot]["next"]


@njit(cache=True)
def rehash(positions: Array, buckets: Ints, count: int) -> None:
    for slot in range(count):
        _link(positions, buckets, slot)


@njit(cache=True)
def post(
    legs: Array,
    accounts: Array,
    books: Array,
    positions: Array,
    buckets: Ints,
    holdings: Array,
    held: Ints,
    fills: Array,
    trips: Array,
    now: int,
    day: int,
    order: int,
    cause: int,
) -> tuple[int, int, int]:
    """Books every filled leg. Returns the new counts of positions, fills and trips."""
    account = accounts[0]
    for leg in legs:
        if leg["filled"] == 0:
            continue
        book, holding = books[leg["book"]], holdings[leg["contract"]]
        slot = _find(positions, buckets, leg["book"], leg["contract"])
        if slot < 0:
            slot = _open_position(leg, account, positions, buckets, holding, held)
            book["positions"] += 1
        if book["opened"] == 0:
            book["opened"] = now
        _move_money(leg, account, book, positions[slot], holding)
        if abs(positions[slot]["quantity"]) < DUST:
            _close_position(slot, account, positions, buckets, holdings, held)
            book["positions"] -= 1
            book["closed"] = now

        fill = fills[account["fills"]]
        account["fills"] += 1
        fill["time"], fill["day"], fill["order"], fill["cause"] = now, day, order, cause
        fill["book"], fill["trip"], fill["contract"] = leg["book"], book["trip"], leg["contract"]
        fill["quantity"], fill["price"] = leg["filled"], leg["price"]
        fill["fee"], fill["tax"], fill["multiplier"] = leg["fee"], leg["tax"], leg["multiplier"]

    for leg in legs:
        book = books[leg["book"]]
        if book["renews"] and book["opened"] and book["positions"] == 0:
            trips[account["trips"]] = book
            account["trips"] += 1
            book["cash"] = book["realised"] = book["interest"] = book["fees"] = book["tax"] = 0.0
            book["opened"], book["trip"] = 0, book["trip"] + 1
    return account["positions"], account["fills"], account["trips"]


@njit(cache=True, inline="always")
def _move_money(
    leg: Record, account: Record, book: Record, position: Record, holding: Record
) -> None:
    lots, before = leg["filled"], position["quantity"]
    value, realised = lots * leg["price"] * leg["multiplier"], 0.0
    if before * lots < 0:
        closed = abs(before) if abs(lots) > abs(before) - DUST else abs(lots)
        realised = -position["cost"] * closed / abs(before) - value * min(closed / abs(lots), 1.0)
    position["cost"] += value + realised
    position["quantity"] += lots
    holding["quantity"] += lots

    costs = leg["fee"] + leg["tax"]
    if leg["kind"] == FUTURE:
        holding["carried"] += value
        account["cash"] -= costs
        book["cash"] += realised - costs
    else:
        account["cash"] -= value + costs
        book["cash"] -= value + costs
    account["realised"] += realised
    account["fees"] += leg["fee"]
    account["tax"] += leg["tax"]
    book["realised"] += realised
    book["fees"] += leg["fee"]
    book["tax"] += leg["tax"]


@njit(cache=True, inline="always")
def _open_position(
    leg: Record, account: Record, positions: Array, buckets: Ints, holding: Record, held: Ints
) -> int:
    slot = account["positions"]
    account["positions"] += 1
    position = positions[slot]
    position["book"], position["contract"] = leg["book"], leg["contract"]
    position["quantity"] = position["cost"] = 0.0
    _link(positions, buckets, slot)
    if holding["positions"] == 0:
        holding["kind"], holding["multiplier"] = leg["kind"], leg["multiplier"]
        holding["place"], held[account["held"]] = account["held"], leg["contract"]
        account["held"] += 1
    holding["positions"] += 1
    return slot


@njit(cache=True, inline="always")
def _close_position(
    slot: int, account: Record, positions: Array, buckets: Ints, holdings: Array, held: Ints
) -> None:
    holding = holdings[positions[slot]["contract"]]
    holding["positions"] -= 1
    if holding["positions"] == 0:
        account["cash"] -= holding["carried"]
        holding["quantity"] = holding["carried"] = 0.0
        account["held"] -= 1
        moved = held[account["held"]]
        held[holding["place"]], holdings[moved]["place"] = moved, holding["place"]
    _unlink(positions, buckets, slot)
    account["positions"] -= 1
    last = account["positions"]
    if slot != last:
        _unlink(positions, buckets, last)
        positions[slot] = positions[last]
        _link(positions, buckets, slot)


@njit(cache=True)
def value(
    accounts: Array, holdings: Array, held: Ints, board: Array, settle: bool
) -> tuple[float, float]:
    """Equity, and the options' part of it. `settle` moves the futures' part into cash."""
    account, unsettled, options = accounts[0], 0.0, 0.0
    for contract in held[: account["held"]]:
        holding = holdings[contract]
        worth = holding["quantity"] * board[contract]["mark"] * holding["multiplier"]
        if settle and holding["kind"] == FUTURE:
            account["cash"] += worth - holding["carried"]
            holding["carried"] = worth
        unsettled += worth - holding["carried"]
        options += worth if holding["kind"] == OPTION else 0.0
    return account["cash"] + unsettled, options


@njit(cache=True)
def statement(
    accounts: Array, positions: Array, holdings: Array, board: Array, row: Floats
) -> None:
    """Writes cash, realised, unrealised, interest, fees and tax into the row."""
    account, unrealised = accounts[0], 0.0
    for position in positions[: account["positions"]]:
        contract = position["contract"]
        worth = position["quantity"] * board[contract]["mark"] * holdings[contract]["multiplier"]
        unrealised += worth - position["cost"]
    row[0], row[1], row[2] = account["cash"], account["realised"], unrealised
    row[3], row[4], row[5] = account["interest"], account["fees"], account["tax"]
