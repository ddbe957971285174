"""Mark models: what a held contract is worth on a day when it has no price."""

from typing import Protocol

import numpy as np

from backtester.arrays import Array, Floats, Ints
from backtester.broker.ledger import Ledger
from backtester.compiled import unchecked
from backtester.errors import DataError
from backtester.market.chain import Chain
from backtester.market.market import Market
from backtester.rules.days import NEVER
from backtester.volatility import QuoteFilters


class MarkModel(Protocol):
    @property
    def description(self) -> str:
        """Completes "marked at ..." in the report."""

    def estimate(self, market: Market, unquoted: Chain) -> Floats:
        """A price for each contract, or NaN to leave it to `LastMark`."""


class LastMark:
    description = "its last price, or its intrinsic value if that is more"

    def estimate(self, market: Market, unquoted: Chain) -> Floats:
        intrinsic = np.where(unquoted.is_call, 1, -1) * (unquoted._level() - unquoted.strike)
        return np.fmax(unquoted.last_mark, intrinsic)


class SurfaceMark:
    description = "its value on that day's volatility surface"

    # A held option may be in its last week, where its neighbours are the best guide.
    _filters = QuoteFilters(min_days=0)

    def estimate(self, market: Market, unquoted: Chain) -> Floats:
        marks = np.full(len(unquoted), np.nan)
        products = np.array([contract.product.name for contract in unquoted])
        for product in np.unique(products[unquoted.is_option]).tolist():
            try:
                surface = market.chain(product).surface("svi", self._filters)
            except DataError:
                continue
            rows = np.flatnonzero(products == product)
            rows = rows[unquoted[rows].forward > 0]
            held = unquoted[rows]
            value = surface.price(held.strike, held.years, held.is_call, held.forward)
            marks[rows] = np.maximum(value, np.finfo(float).tiny)  # 0 would mean "no estimate"
        return marks


MARK_MODELS: dict[str, type[MarkModel]] = {"last": LastMark, "surface": SurfaceMark}


def survey(ledger: Ledger) -> tuple[int, int, int]:
    """How many held contracts have no price today, how many are no options, and the first day on
    which one settles."""
    board = ledger.board
    return _survey(ledger.held, board.own_rows, board.contracts.specs, board.day)


def mark_unquoted(ledger: Ledger, market: Market, model: MarkModel) -> Ints:
    """Returns the contracts that had no price."""
    board, held = ledger.board, np.sort(ledger.held)
    is_live = board.contracts.specs["settle_day"][held] > board.day
    unquoted = market.quotes(held[is_live & (board.own_rows["marked_day"][held] != board.day)])
    ids = unquoted.id
    for each in (model, LastMark()):
        if len(unquoted):
            marks = each.estimate(market, unquoted)
            known = marks > 0
            board.own_rows["mark"][unquoted.id[known]] = marks[known]
            message = f"A held contract had no price, and was marked at {each.description}"
            board.notices.add(
                message, known.sum(), f"{board.date}, {unquoted[int(known.argmax())]}"
            )
            unquoted = unquoted[~known]
    return ids


@unchecked
def _survey(held: Ints, board: Array, specs: Array, day: int) -> tuple[int, int, int]:
    unquoted, linear, first = 0, 0, NEVER
    for id in held:
        unquoted += board[id]["marked_day"] != day
        linear += specs[id]["right"] == 0
        first = specs[id]["settle_day"] if specs[id]["settle_day"] < first else first
    return unquoted, linear, first
