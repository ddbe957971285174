"""What a limit or a stop is when it reaches the market."""

import numpy as np

from backtester.arrays import Array, Floats
from backtester.broker.ledger import Ledger
from backtester.broker.offers.occasion import on_grid
from backtester.broker.orders import Ticket
from backtester.compiled import allocating, kernel
from backtester.rules.terms import INDEX, tick_at


def prepare_conditions(ticket: Ticket, ledger: Ledger) -> None:
    legs, board = ticket.legs, ledger.board
    _prepare(legs, board.own_rows, board.terms.table, ticket.at is None and not ticket.is_together)
    if ticket.span:
        legs["protects"] = ledger.reduces(legs)


@kernel
def _prepare(legs: Array, board: Array, terms: Array, may_rest: bool) -> None:
    """Moves each price to a whole tick that is no easier to reach, and finds the resting limits."""
    for leg in legs:
        side, rules = np.sign(leg["quantity"]), terms[leg["product"]]
        if leg["kind"] != INDEX:
            leg["limit"] = on_grid(rules, leg["limit"], -side)
            leg["stop"] = on_grid(rules, leg["stop"], side)
        leg["may_rest"] = may_rest
        row = board[leg["contract"]]
        quote = row["ask"] if side > 0 else row["bid"]
        if row["quoted_at"] > 0 and not np.isnan(quote):
            leg["rests"] = may_rest and side * (leg["limit"] - quote) < 0
        else:
            leg["rests"] = may_rest and side * (leg["limit"] - row["mark"]) <= 0


def to_ticks(prices: Floats, directions: Floats, legs: Array, terms: Array) -> Floats:
    """Each leg's price on its tick grid: upwards for a direction of 1, downwards for -1."""
    return _to_ticks(np.ascontiguousarray(prices), directions, legs, terms)


@allocating
def _to_ticks(prices: Floats, directions: Floats, legs: Array, terms: Array) -> Floats:
    moved = prices.copy()
    for place, leg in enumerate(legs):
        if terms[leg["product"]]["kind"] != INDEX and directions[place]:
            moved[place] = on_grid(terms[leg["product"]], prices[place], directions[place])
    return moved


@kernel
def keep_to_ticks(legs: Array, terms: Array) -> None:
    """Several ticks of slippage can carry a price into a band whose tick is wider."""
    for leg in legs:
        rules = terms[leg["product"]]
        if leg["filled"] > 0 and tick_at(rules, leg["price"]) > leg["tick"] and not leg["ask"] > 0:
            leg["price"] = on_grid(rules, leg["price"], 1)
