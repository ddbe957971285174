"""Giving away a long option that nobody bids for, so that its position can be left."""

import numpy as np

from backtester.arrays import has_any
from backtester.broker.ledger import Ledger
from backtester.broker.orders import Ticket
from backtester.rules.terms import OPTION

WORTHLESS = 0.0002  # of the strike: a point on SPX at 5,000, and four on TXO at 20,000
WORTHLESS_TICKS = 5


def give_away(ticket: Ticket, ledger: Ledger) -> None:
    """Fills at 0 the worthless legs that the fill model has left unsold."""
    legs, board = ticket.legs, ledger.board
    unsold = (legs["kind"] == OPTION) & (legs["quantity"] < legs["filled"]) & ~legs["waits"]
    if not has_any(unsold):
        return
    unsold &= np.isnan(legs["limit"]) & np.isnan(legs["stop"]) & ledger.reduces(legs)
    unsold &= board.contracts.specs["last_day"][legs["contract"]] >= board.live_from
    if not (ticket.all_or_none or ticket.is_together):
        unsold &= (legs["filled"] == 0) & ~((legs["bid"] > 0) & (legs["volume"] != 0))
    ticks = WORTHLESS_TICKS * board.terms.table["band_tick"][legs["product"], 0]
    most = np.maximum(WORTHLESS * board.contracts.specs["strike"][legs["contract"]], ticks)
    unsold &= np.fmin(board.own_rows["mark"][legs["contract"]], legs["ask"]) <= most
    legs["filled"][unsold], legs["price"][unsold] = legs["quantity"][unsold], 0.0
    legs["doubt"][unsold] = 0


def count_given_away(ticket: Ticket, ledger: Ledger) -> None:
    legs, board = ticket.legs, ledger.board
    count = np.count_nonzero((legs["filled"] != 0) & (legs["price"] == 0))
    board.notices.add("A worthless option with no bid was given away", int(count), board.date)
