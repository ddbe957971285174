"""What the market offers each leg at this moment."""

import numpy as np
from numba import njit

from backtester.arrays import Array, Record
from backtester.rules.days import MINUTE
from backtester.rules.terms import OPTION

# The occasions on which an order meets the market.
SEEN_OPEN, SEEN_CLOSE, SEEN_LATER, OPEN, PRINT, CLOSE, CLOSING_AUCTION = range(7)


@njit(cache=True)
def show_offers(
    legs: Array,
    board: Array,
    specs: Array,
    terms: Array,
    occasion: int,
    now: int,
    day: int,
    live_from: int,
    session: int,
    arrived: int,
    session_opened: int,
) -> int:
    """Fills in the market's side of each leg. Returns how many legs have a price."""
    priced = 0
    for leg in legs:
        quote, spec = board[leg["contract"]], specs[leg["contract"]]
        rules = terms[spec["product"]]
        leg["multiplier"], leg["filled"] = rules["multiplier"], 0.0
        leg["trade"] = leg["fair"] = leg["bid"] = leg["ask"] = leg["high"] = leg["low"] = np.nan
        leg["range_first"] = leg["is_print"] = False
        if leg["quantity"] == 0 or quote["day"] != day or spec["last_day"] < live_from:
            continue
        if occasion >= OPEN and arrived >= spec["expires_at"]:
            continue
        leg["volume"], leg["taken"] = quote["on_offer"], quote["taken"]
        in_session, taped = quote["session"] == session, quote["taped_day"] == day
        if occasion == PRINT:
            if quote["printed_at"] == now:
                _offer_print(leg, quote, arrived)
        elif occasion == OPEN:
            if in_session and not taped:
                leg["trade"] = leg["fair"] = quote["open"]
        elif occasion == CLOSE:
            if in_session and not taped:
                _offer_close(leg, quote, True)
                if arrived <= session_opened:
                    _offer_days_range(leg, quote)
        elif occasion == CLOSING_AUCTION:
            if in_session or taped:
                _offer_close(leg, quote, not taped or quote["printed_at"] > arrived)
                leg["is_print"] = not in_session and quote["print_length"] == 0
        elif taped and not in_session:
            _offer_close(leg, quote, now - quote["printed_at"] <= MINUTE)
            leg["is_print"] = quote["print_length"] == 0
        elif occasion == SEEN_CLOSE:
            _offer_close(leg, quote, in_session)
        else:
            leg["fair"] = quote["price"]
            if occasion == SEEN_OPEN and in_session:
                leg["trade"] = quote["open"]
        if not np.isnan(leg["fair"]):
            priced += 1
            _add_rules(leg, quote, rules, board[rules["index"]], day)
    return priced


@njit(cache=True, inline="always")
def _offer_close(leg: Record, quote: Record, trade_is_fresh: bool) -> None:
    leg["fair"], leg["bid"], leg["ask"] = quote["price"], quote["bid"], quote["ask"]
    if trade_is_fresh:
        leg["trade"] = quote["close"]


@njit(cache=True, inline="always")
def _offer_days_range(leg: Record, quote: Record) -> None:
    side, first = np.sign(leg["quantity"]), quote["open"]
    if np.isnan(first):
        first = quote["low"] if side > 0 else quote["high"]
    if side * (first - leg["stop"]) >= 0:
        leg["stop"] = np.nan  # the market was already through it, so its own price was never there
    else:
        leg["high"], leg["low"], leg["range_first"] = quote["high"], quote["low"], True


@njit(cache=True, inline="always")
def _offer_print(leg: Record, quote: Record, arrived: int) -> None:
    if quote["print_length"] == 0:
        # Trades that share a timestamp pool their size, so take the worst of their prices.
        leg["is_print"] = True
        leg["trade"] = quote["print_high"] if leg["quantity"] > 0 else quote["print_low"]
    elif arrived > quote["printed_at"] - quote["print_length"]:
        leg["trade"] = quote["close"]  # the order came in the middle of this bar
    else:
        leg["trade"] = quote["print_open"]
        leg["high"], leg["low"] = quote["print_high"], quote["print_low"]
    leg["fair"] = leg["trade"]


@njit(cache=True, inline="always")
def _add_rules(leg: Record, quote: Record, rules: Record, index: Record, day: int) -> None:
    price = leg["fair"] if np.isnan(leg["trade"]) else leg["trade"]
    leg["tick"] = _tick(rules, price if leg["quantity"] > 0 else price - 1e-9)
    leg["limit_down"] = leg["limit_up"] = np.nan
    base = quote["reference"]
    if rules["kind"] == OPTION:
        base = index["reference"] if index["day"] == day else index["last_mark"]
    move = rules["price_limit"] * base
    if move > 0:
        low, high = quote["reference"] - move, quote["reference"] + move
        leg["limit_down"] = np.ceil(low / _tick(rules, low) - 1e-9) * _tick(rules, low)
        leg["limit_up"] = np.floor(high / _tick(rules, high) + 1e-9) * _tick(rules, high)


@njit(cache=True, inline="always")
def _tick(rules: Record, price: float) -> float:
    band = 0
    while band + 1 < len(rules["band_start"]) and rules["band_start"][band + 1] <= price:
        band += 1
    return rules["band_tick"][band]


@njit(cache=True)
def next_print(time: Array, ids: Array, legs: Array, after: int) -> int:
    """The row of the first print later than `after` in any unfilled leg's contract, or -1."""
    wanted = np.zeros(legs["contract"].max() + 1, np.bool_)
    for leg in legs:
        wanted[leg["contract"]] |= leg["quantity"] != 0
    for row in range(np.searchsorted(time, after, "right"), len(time)):
        if ids[row] < len(wanted) and wanted[ids[row]]:
            return row
    return -1
