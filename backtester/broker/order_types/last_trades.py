"""A spread at a price, on options whose daily rows have no closing quotes.

Their closes were made at different moments, and a limit picks the days on which that flatters it.
"""

import numpy as np

from backtester.broker.legs import Reason
from backtester.broker.orders import Behaviour, Ticket
from backtester.market.board import Board
from backtester.rules.terms import OPTION

_WARNING = (
    "A spread's net_limit, take_profit or all-or-none limits could not be met without closing "
    "quotes, as options' closes were not made at one moment. Use data with bids and asks, or "
    "leave the price out and trade at the market"
)


class QuotesOnly(Behaviour):
    def __init__(self, board: Board) -> None:
        self._board, self._has_warned = board, False

    def after_match(self, ticket: Ticket) -> None:
        legs, board = ticket.legs, self._board
        is_daily = board.own_rows["taped_day"][legs["contract"]] != board.day
        quote = np.where(legs["quantity"] > 0, legs["ask"], legs["bid"])
        is_given_away = (legs["filled"] != 0) & (legs["price"] == 0)
        is_offered = ~np.isnan(legs["fair"]) & ticket.open_legs & ~is_given_away
        on_close = is_offered & (legs["kind"] == OPTION) & is_daily & np.isnan(quote)
        if not on_close.any():
            return
        _, place, sizes = np.unique(legs["book"], return_inverse=True, return_counts=True)
        on_close &= sizes[place] > 1
        legs["filled"][on_close], legs["reason"][on_close] = 0.0, Reason.NO_QUOTES
        if on_close.any() and not self._has_warned:
            self._has_warned = True
            board.notices.add(_WARNING, 1, board.date)


def require_quotes(ticket: Ticket, board: Board) -> None:
    """It goes first, so that whatever keeps the legs together sees what it refused."""
    if not any(isinstance(each, QuotesOnly) for each in ticket.behaviours):
        ticket.behaviours = (QuotesOnly(board), *ticket.behaviours)
