"""Offers as papers assume them: any price in the data will do, even the one just seen."""

import numpy as np

from backtester.arrays import Array, Record
from backtester.broker.legs import Doubt
from backtester.broker.offers.occasion import add_rules, can_trade, has_print, has_row
from backtester.broker.offers.quotes import offer_quote
from backtester.compiled import kernel, step, unchecked
from backtester.market.board_kernels import DAY, LATE, NIGHT, has_quotes
from backtester.rules.days import MINUTE

_FIRST_TRADE = int(Doubt.FIRST_TRADE)


@kernel
def just_seen(legs: Array, board: Array, specs: Array, terms: Array, occasion: Array) -> int:
    """Before the close."""
    when = occasion[0]
    for leg in legs:
        row = board[leg["contract"]]
        if can_trade(leg, row, specs[leg["contract"]], when) and not _seen_print(leg, row, when):
            leg["fair"] = row["price"] if row["day"] == when["day"] else np.nan
            if row["session"] == when["session"]:
                leg["trade"] = row["open"] if when["now"] == when["bell"] else np.nan
                leg["doubt"] = _FIRST_TRADE if row["opening"] == LATE else 0
    return add_rules(legs, board, terms, when["day"])


@unchecked
def seen_close(legs: Array, board: Array, specs: Array, terms: Array, occasion: Array) -> int:
    when = occasion[0]
    for leg in legs:
        row = board[leg["contract"]]
        if can_trade(leg, row, specs[leg["contract"]], when) and not _seen_print(leg, row, when):
            _offer_close(leg, row, when, row["session"] == when["session"])
    return add_rules(legs, board, terms, when["day"])


@kernel
def whole_print(legs: Array, board: Array, specs: Array, terms: Array, occasion: Array) -> int:
    when = occasion[0]
    for leg in legs:
        row = board[leg["contract"]]
        if can_trade(leg, row, specs[leg["contract"]], when) and has_print(row, when):
            if row["print_length"] == 0:
                leg["is_print"] = True
                leg["trade"] = row["print_high"] if leg["quantity"] > 0 else row["print_low"]
            elif when["arrives"] > row["printed_at"] - row["print_length"]:
                leg["trade"] = row["print_close"]  # the order came in the middle of this bar
            else:
                leg["trade"] = row["print_open"]
                leg["high"], leg["low"] = row["print_high"], row["print_low"]
            leg["fair"] = leg["trade"]
    return add_rules(legs, board, terms, when["day"])


@kernel
def range_and_close(legs: Array, board: Array, specs: Array, terms: Array, occasion: Array) -> int:
    when = occasion[0]
    for leg in legs:
        row = board[leg["contract"]]
        if can_trade(leg, row, specs[leg["contract"]], when) and has_row(row, when):
            _offer_close(leg, row, when, True)
            if when["arrives"] <= when["bell"] and not when["together"]:
                _offer_range(leg, row)
    return add_rules(legs, board, terms, when["day"])


@kernel
def closing_auction(legs: Array, board: Array, specs: Array, terms: Array, occasion: Array) -> int:
    when = occasion[0]
    for leg in legs:
        row = board[leg["contract"]]
        in_session, taped = row["session"] == when["session"], row["taped_day"] == when["day"]
        if can_trade(leg, row, specs[leg["contract"]], when) and (in_session or taped):
            _offer_close(leg, row, when, not taped or row["printed_at"] > when["arrives"])
            leg["is_print"] = not in_session and row["print_length"] == 0
    return add_rules(legs, board, terms, when["day"])


@step
def _seen_print(leg: Record, row: Record, when: Record) -> bool:
    if row["taped_day"] != when["day"] or row["session"] == when["session"]:
        return False
    if has_quotes(row, when["day"], NIGHT | DAY) and row["day"] == when["day"]:
        offer_quote(leg, row)
        return True
    _offer_close(leg, row, when, when["now"] - row["printed_at"] <= MINUTE)
    leg["is_print"] = row["print_length"] == 0
    return True


@step
def _offer_close(leg: Record, row: Record, when: Record, trade_is_fresh: bool) -> None:
    if row["day"] == when["day"]:
        leg["fair"], leg["bid"], leg["ask"] = row["price"], row["bid"], row["ask"]
        leg["trade"] = row["close"] if trade_is_fresh else np.nan


@step
def _offer_range(leg: Record, row: Record) -> None:
    side, first = np.sign(leg["quantity"]), row["open"]
    if np.isnan(first):
        first = row["low"] if side > 0 else row["high"]
    if side * (first - leg["stop"]) >= 0:
        leg["stop"] = np.nan  # the market was already through it, so its own price was never there
    else:
        leg["high"], leg["low"], leg["range_first"] = row["high"], row["low"], True
