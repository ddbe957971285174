"""The ledger's records, and the compiled bookkeeping on them."""

import numpy as np

from backtester.arrays import Array, Floats, Ints, Record
from backtester.broker.legs import DUST
from backtester.compiled import allocating, kernel, step, unchecked
from backtester.rules.terms import FUTURE, OPTION

# One book's position in one contract. `next` chains the positions that share a hash bucket,
# and `older` and `newer` those of a book.
POSITION = np.dtype(
    [("book", "i8"), ("contract", "i8"), ("quantity", "f8"), ("cost", "f8")]
    + [(name, "i4") for name in ("next", "older", "newer")],
    align=True,
)
# The account's position in one contract. `carried` is the value at which a future last moved cash.
# `noted` is the latest day of the run on which the journal took its mark.
HOLDING = np.dtype(
    [(name, "f8") for name in ("quantity", "carried", "multiplier")]
    + [(name, "i8") for name in ("kind", "positions", "place", "noted")]
)
_MONEY = [(name, "f8") for name in ("cash", "realised", "interest", "fees", "tax")]
ACCOUNT = np.dtype(_MONEY + [(name, "i8") for name in ("positions", "held", "fills", "trips")])
# A book that `renews` starts afresh each time it goes flat; `trip` counts how often it has.
BOOK = np.dtype(
    _MONEY
    + [(name, "i8") for name in ("id", "opened", "closed", "positions", "trip", "renews")]
    + [(name, "i4") for name in ("newest", "closing", "crossing", "owner")],
    align=True,
)
FILL = np.dtype(
    [("time", "i8"), ("quantity", "f8"), ("price", "f8"), ("fee", "f8"), ("tax", "f8")]
    + [("multiplier", "f8"), ("mid", "f8")]
    + [(name, "i4") for name in ("day", "book", "trip", "contract", "order", "cause")]
)
TRADE, EXPIRY, LIQUIDATION = range(3)


@step
def _bucket(buckets: Ints, book: int, contract: int) -> int:
    # An order goes through its books in turn, so neighbours get buckets that lie together.
    return (book + (contract * 0x85EBCA77 >> 7)) & (len(buckets) - 1)


@step
def _find(positions: Array, buckets: Ints, book: int, contract: int) -> int:
    slot = buckets[_bucket(buckets, book, contract)]
    while slot >= 0 and (
        positions[slot]["book"] != book or positions[slot]["contract"] != contract
    ):
        slot = positions[slot]["next"]
    return slot


@allocating
def held_by(legs: Array, positions: Array, buckets: Ints) -> Floats:
    lots = np.zeros(len(legs))
    for place in range(len(legs)):
        slot = _find(positions, buckets, legs[place]["book"], legs[place]["contract"])
        if slot >= 0:
            lots[place] = positions[slot]["quantity"]
    return lots


@step
def _link(positions: Array, buckets: Ints, slot: int) -> None:
    bucket = _bucket(buckets, positions[slot]["book"], positions[slot]["contract"])
    positions[slot]["next"], buckets[bucket] = buckets[bucket], slot


@step
def _unlink(positions: Array, buckets: Ints, slot: int) -> None:
    bucket = _bucket(buckets, positions[slot]["book"], positions[slot]["contract"])
    before = buckets[bucket]
    if before == slot:
        buckets[bucket] = positions[slot]["next"]
        return
    while positions[before]["next"] != slot:
        before = positions[before]["next"]
    positions[before]["next"] = positions[slot]["next"]


@kernel
def rehash(positions: Array, buckets: Ints, count: int) -> None:
    for slot in range(count):
        _link(positions, buckets, slot)


@unchecked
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
    shares: Floats,
    now: int,
    day: int,
    order: int,
    cause: int,
) -> tuple[int, int, int, int]:
    """Books every filled leg. Returns the counts of positions, contracts, fills and trips."""
    account = accounts[0]
    # A book that the legs turn round closes first, so that each side is a trade of its own.
    closing = shares[: _closing_shares(legs, books, positions, buckets, shares)]
    for closes in (True, False):
        if closes and not len(closing):
            continue
        has_closed = False
        for place, leg in enumerate(legs):
            share = 1.0 if not len(closing) else closing[place] if closes else 1 - closing[place]
            lots = round(leg["filled"] * share, 9) if 0 < share < 1 else leg["filled"] * share
            if lots == 0:
                continue
            book, holding = books[leg["book"]], holdings[leg["contract"]]
            slot = _find(positions, buckets, leg["book"], leg["contract"])
            if slot < 0 and closes:
                closing[place] = 0.0  # an earlier leg has closed the same position
                continue
            if slot < 0:
                slot = _open_position(leg, account, book, positions, buckets, holding, held)
            if book["opened"] == 0:
                book["opened"] = now
            if closes and share < 1:
                lots = -positions[slot]["quantity"]
            fill = fills[account["fills"]]
            account["fills"] += 1
            fill["time"], fill["day"], fill["order"], fill["cause"] = now, day, order, cause
            fill["book"], fill["trip"], fill["contract"] = (
                leg["book"],
                book["trip"],
                leg["contract"],
            )
            fill["quantity"], fill["price"], fill["multiplier"] = (
                lots,
                leg["price"],
                leg["multiplier"],
            )
            fill["fee"], fill["tax"] = leg["fee"] * share, leg["tax"] * share
            fill["mid"] = leg["price"] if cause == EXPIRY else _mid(leg)
            _move_money(fill, account, book, positions[slot], holding)
            if abs(positions[slot]["quantity"]) < DUST:
                _close_position(slot, account, books, positions, buckets, holdings, held)
                book["closed"], has_closed = now, True
        for place in range(len(legs) if has_closed else 0):
            _renew(books[legs[place]["book"]], account, trips)
    return account["positions"], account["held"], account["fills"], account["trips"]


@step
def _mid(leg: Record) -> float:
    """The middle of the quote that a fill met; failing that, its price before slippage."""
    price, is_buy = leg["price"], leg["filled"] > 0
    if leg["ask"] >= leg["bid"]:
        return (leg["bid"] + leg["ask"]) / 2
    if leg["is_passive"] and leg["range_first"] and np.isnan(leg["limit"]):
        return leg["low"] if is_buy else leg["high"]  # the trade that set a stop off
    is_own_level = not np.isnan(leg["high"]) or (leg["is_passive"] and price == leg["limit"])
    is_as_shown = price == leg["fair"] or price == (leg["ask"] if is_buy else leg["bid"])
    met = leg["fair"] if np.isnan(leg["trade"]) else leg["trade"]
    return price if is_own_level or is_as_shown or np.isnan(met) else met


@step
def _closing_shares(
    legs: Array, books: Array, positions: Array, buckets: Ints, shares: Floats
) -> int:
    """The share of each leg that closes a renewing book which it helps to reverse. Returns how many
    it has written, which is none unless some leg does."""
    crosses = False
    for leg in legs:
        book = books[leg["book"]]
        book["closing"] = book["crossing"] = 0
        if book["renews"] and book["positions"]:
            crosses |= 0 < _closing_share(leg, positions, buckets) < 1
    count = len(legs) if crosses else 0
    for place in range(count):
        book = books[legs[place]["book"]]
        shares[place] = _closing_share(legs[place], positions, buckets) * book["renews"]
        book["closing"] += shares[place] > 0
        book["crossing"] += 0 < shares[place] < 1
    for place in range(count):
        book = books[legs[place]["book"]]
        if not (book["crossing"] and book["closing"] == book["positions"]):
            shares[place] = 0.0
    return count


@step
def _closing_share(leg: Record, positions: Array, buckets: Ints) -> float:
    """How much of the fill it takes to close its position; 0 if all of it does not."""
    slot = _find(positions, buckets, leg["book"], leg["contract"])
    if slot < 0 or positions[slot]["quantity"] * leg["filled"] >= 0:
        return 0.0
    held, lots = abs(positions[slot]["quantity"]), abs(leg["filled"])
    return 1.0 if abs(held - lots) < DUST else held / lots if held < lots else 0.0


@step
def _renew(book: Record, account: Record, trips: Array) -> None:
    if book["renews"] and book["opened"] and book["positions"] == 0:
        trips[account["trips"]] = book
        account["trips"] += 1
        book["cash"] = book["realised"] = book["interest"] = book["fees"] = book["tax"] = 0.0
        book["opened"], book["trip"] = 0, book["trip"] + 1


@step
def _move_money(
    fill: Record, account: Record, book: Record, position: Record, holding: Record
) -> None:
    lots, before = fill["quantity"], position["quantity"]
    value, realised = lots * fill["price"] * fill["multiplier"], 0.0
    if before * lots < 0:
        closed = abs(before) if abs(lots) > abs(before) - DUST else abs(lots)
        realised = -position["cost"] * closed / abs(before) - value * min(closed / abs(lots), 1.0)
    position["cost"] += value + realised
    position["quantity"] += lots
    holding["quantity"] += lots

    costs = fill["fee"] + fill["tax"]
    if holding["kind"] == FUTURE:
        holding["carried"] += value
        account["cash"] -= costs
        book["cash"] += realised - costs
    else:
        account["cash"] -= value + costs
        book["cash"] -= value + costs
    account["realised"] += realised
    account["fees"] += fill["fee"]
    account["tax"] += fill["tax"]
    book["realised"] += realised
    book["fees"] += fill["fee"]
    book["tax"] += fill["tax"]


@step
def _open_position(
    leg: Record,
    account: Record,
    book: Record,
    positions: Array,
    buckets: Ints,
    holding: Record,
    held: Ints,
) -> int:
    slot = account["positions"]
    account["positions"] += 1
    position = positions[slot]
    position["book"], position["contract"] = leg["book"], leg["contract"]
    position["quantity"] = position["cost"] = 0.0
    position["older"], position["newer"] = book["newest"] if book["positions"] else -1, -1
    book["positions"] += 1
    _point_to(slot, positions, book)
    _link(positions, buckets, slot)
    if holding["positions"] == 0:
        holding["kind"], holding["multiplier"] = leg["kind"], leg["multiplier"]
        holding["place"], held[account["held"]] = account["held"], leg["contract"]
        account["held"] += 1
    holding["positions"] += 1
    return slot


@step
def _close_position(
    slot: int,
    account: Record,
    books: Array,
    positions: Array,
    buckets: Ints,
    holdings: Array,
    held: Ints,
) -> None:
    holding = holdings[positions[slot]["contract"]]
    holding["positions"] -= 1
    if holding["positions"] == 0:
        account["cash"] -= holding["carried"]
        holding["quantity"] = holding["carried"] = 0.0
        account["held"] -= 1
        moved = held[account["held"]]
        held[holding["place"]], holdings[moved]["place"] = moved, holding["place"]
    position = positions[slot]
    books[position["book"]]["positions"] -= 1
    _point_past(position, positions, books[position["book"]])
    _unlink(positions, buckets, slot)
    account["positions"] -= 1
    last = account["positions"]
    if slot != last:
        _unlink(positions, buckets, last)
        positions[slot] = positions[last]
        _link(positions, buckets, slot)
        _point_to(slot, positions, books[position["book"]])


@step
def _point_to(slot: int, positions: Array, book: Record) -> None:
    """Makes a position's neighbours in its book point to where it is."""
    position = positions[slot]
    if position["older"] >= 0:
        positions[position["older"]]["newer"] = slot
    if position["newer"] >= 0:
        positions[position["newer"]]["older"] = slot
    else:
        book["newest"] = slot


@step
def _point_past(position: Record, positions: Array, book: Record) -> None:
    if position["older"] >= 0:
        positions[position["older"]]["newer"] = position["newer"]
    if position["newer"] >= 0:
        positions[position["newer"]]["older"] = position["older"]
    else:
        book["newest"] = position["older"]


@unchecked
def slots_of(books: Array, id: int, positions: Array, slots: Ints) -> None:
    slot = books[id]["newest"]
    for place in range(len(slots)):
        slots[place], slot = slot, positions[slot]["older"]


@kernel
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


@step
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


@kernel
def pnl(
    books: Array, positions: Array, holdings: Array, board: Array, count: int, id: int
) -> float:
    total = 0.0
    if id >= 0 and books[id]["positions"] == 0:
        return books[id]["realised"] - books[id]["fees"] - books[id]["tax"]
    slot = books[id]["newest"] if id >= 0 else count - 1
    while slot >= 0:
        position = positions[slot]
        contract, book = position["contract"], books[position["book"]]
        worth = position["quantity"] * (board[contract]["mark"] * holdings[contract]["multiplier"])
        total += worth - position["cost"]
        if position["newer"] < 0:  # once for each book
            total += book["realised"] - book["fees"] - book["tax"]
        slot = position["older"] if id >= 0 else slot - 1
    return total


@unchecked
def gains(
    books: Array, positions: Array, holdings: Array, board: Array, ids: Ints, found: Floats
) -> None:
    for place, id in enumerate(ids):
        found[place] = np.nan
        if books[id]["positions"]:
            net = pnl(books, positions, holdings, board, 0, id)
            found[place] = net + books[id]["fees"] + books[id]["tax"]
