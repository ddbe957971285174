"""Stops that move with the price, and stops that become limits."""

from typing import NamedTuple

import numpy as np

from backtester.arrays import Array, Bools, Floats
from backtester.broker.conditions import to_ticks
from backtester.broker.legs import Reason
from backtester.broker.orders import Behaviour, Ticket
from backtester.market.board import Board


class Distance(NamedTuple):
    points: float = 0.0
    share: float = 0.0

    def behind(self, prices: Floats, sides: Floats) -> Floats:
        """Where a stop to buy (+1) or sell (-1) stands while these are the best prices."""
        return prices + sides * (self.points + self.share * prices)


class Trailing(Behaviour):
    """It moves after each print, row or bar, since the order of a high and a low is unknown."""

    def __init__(self, distance: Distance, board: Board) -> None:
        self.distance, self._board = distance, board

    def after_match(self, ticket: Ticket) -> None:
        legs = ticket.legs
        extreme = np.where(legs["quantity"] > 0, legs["low"], legs["high"])
        self.follow(legs, np.where(np.isnan(extreme), legs["fair"], extreme))

    def after_range(self, ticket: Ticket, worked: Bools) -> None:
        legs = ticket.legs
        rows = self._board.offers[legs["contract"]]
        extreme = np.where(legs["quantity"] > 0, rows["print_low"], rows["print_high"])
        self.follow(legs, np.where(worked, extreme, np.nan))

    def follow(self, legs: Array, prices: Floats) -> None:
        sides = np.sign(legs["quantity"])
        levels = to_ticks(self.distance.behind(prices, sides), sides, legs, self._board.terms.table)
        is_closer = sides * (levels - legs["stop"]) < 0
        legs["stop"][is_closer] = levels[is_closer]


class StopLimit(Behaviour):
    """The fill model sees a stop until it is set off, and then a limit."""

    def __init__(self, limits: Floats) -> None:
        self.limits = limits

    def before_offer(self, ticket: Ticket) -> None:
        legs = ticket.legs
        legs["limit"][~np.isnan(legs["stop"])] = np.nan
        is_new = np.isnan(legs["stop"]) & np.isnan(legs["limit"])
        legs["limit"][is_new], legs["rests"][is_new] = self.limits[is_new], legs["may_rest"][is_new]

    def after_match(self, ticket: Ticket) -> None:
        legs = ticket.legs
        legs["stop"][legs["filled"] != 0] = np.nan
        is_past = np.sign(legs["filled"]) * (legs["price"] - self.limits) > 1e-9
        legs["filled"][is_past], legs["reason"][is_past] = 0.0, Reason.NOT_REACHED
        self.before_offer(ticket)
