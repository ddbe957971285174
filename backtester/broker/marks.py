"""Mark models: what a held contract is worth on a day when it has no price."""

from typing import NamedTuple, Protocol

import numpy as np
from numba import njit

from backtester.arrays import Array, Floats, Ints
from backtester.broker.ledger import Ledger
from backtester.market.chain import Chain
from backtester.market.market import Market


class MarkModel(Protocol):
    @property
    def description(self) -> str:
        """Completes "marked at ..." in the report."""

    def estimate(self, market: Market, unquoted: Chain) -> Floats:
        """A price for each contract, or NaN to leave it to `LastMark`."""


class LastMark:
    description = "its last price, or its intrinsic value if that is more"

    def estimate(self, market: Market, unquoted: Chain) -> Floats:
        intrinsic = np.where(unquoted.is_call, 1, -1) * (unquoted.forward - unquoted.strike)
        return np.fmax(unquoted.last_mark, intrinsic)


MARK_MODELS: dict[str, type[MarkModel]] = {"last": LastMark}


class Survey(NamedTuple):
    """How many held contracts need attention today, as of this many fills."""

    unquoted: int
    expiring: int
    fills: int


def survey(ledger: Ledger) -> Survey:
    board = ledger.board
    counts = _survey(ledger.held, board.rows, board.contracts.specs, board.day)
    return Survey(*counts, ledger.fill_count)


def mark_unquoted(ledger: Ledger, market: Market, model: MarkModel) -> None:
    board, held = ledger.board, np.sort(ledger.held)
    is_live = board.contracts.specs["settle_day"][held] > board.day
    unquoted = market.quotes(held[is_live & (board.rows["marked_day"][held] != board.day)])
    for each in (model, LastMark()):
        if len(unquoted):
            marks = each.estimate(market, unquoted)
            known = marks > 0
            board.rows["mark"][unquoted.id[known]] = marks[known]
            message = f"A held contract had no price, and was marked at {each.description}"
            board.notices.add(
                message, known.sum(), f"{board.date}, {unquoted[int(known.argmax())]}"
            )
            unquoted = unquoted[~known]


@njit(cache=True)
def _survey(held: Ints, board: Array, specs: Array, day: int) -> tuple[int, int]:
    unquoted = expiring = 0
    for id in held:
        unquoted += board[id]["marked_day"] != day
        expiring += specs[id]["settle_day"] <= day
    return unquoted, expiring
