"""A spread at a net price: its legs fill together, in ratio, when one unit costs little enough."""

import numpy as np

from backtester.arrays import Array, Floats
from backtester.broker.legs import DUST, Reason
from backtester.broker.orders import Behaviour, Ticket
from backtester.rules.terms import OPTION


class Unit:
    """One unit of each book's spread: its legs' lots, reduced to the smallest whole numbers."""

    def __init__(self, legs: Array, kinds: Array, multipliers: Floats) -> None:
        self.books, first, self.place = np.unique(
            legs["book"], return_index=True, return_inverse=True
        )
        lots, smallest = np.abs(legs["quantity"]), np.full(len(self.books), np.inf)
        np.minimum.at(smallest, self.place, lots)
        if (np.abs(lots - lots.round()) < DUST).all():
            divisors = np.zeros(len(self.books), np.int64)
            np.gcd.at(divisors, self.place, lots.round().astype(np.int64))
            smallest = divisors.astype(float)
        self.ratio: Floats = legs["quantity"] / smallest[self.place]
        # Points are those of the book's first option, or else of its first leg.
        options = np.flatnonzero(kinds == OPTION)[::-1]
        first[self.place[options]] = options
        self._weight = self.ratio * multipliers / multipliers[first][self.place]

    def price(self, prices: Floats) -> Floats:
        """What a unit of each book costs, negative for a credit. NaN if a leg has no price."""
        return np.bincount(self.place, self._weight * prices, len(self.books)).astype(float)

    def count(self, lots: Floats) -> Floats:
        """How many units of each book these lots make up."""
        units = np.full(len(self.books), np.inf)
        np.minimum.at(units, self.place, lots / self.ratio)
        return units


class NetPrice(Behaviour):
    """With a `stop`, the order waits until a unit's mid costs that much or more."""

    def __init__(
        self, unit: Unit, whole_lots: bool, limit: Floats | float = np.inf, stop: float = -np.inf
    ) -> None:
        self.unit, self.limit, self.stop, self._whole_lots = unit, limit, stop, whole_lots

    def after_match(self, ticket: Ticket) -> None:
        legs, unit = ticket.legs, self.unit
        mid = (legs["bid"] + legs["ask"]) / 2
        if (
            self.stop > -np.inf
            and (unit.price(np.where(mid > 0, mid, legs["fair"])) >= self.stop).all()
        ):
            self.stop = -np.inf
        units = unit.count(legs["filled"])
        units = np.floor(units + DUST) if self._whole_lots else units
        is_dear = (unit.price(legs["price"]) > self.limit + 1e-9) | (self.stop > -np.inf)
        lots = np.where(is_dear, 0.0, units)[unit.place] * unit.ratio
        is_cut = (np.abs(lots) < np.abs(legs["filled"]) - DUST) & (
            legs["filled"] == legs["quantity"]
        )
        legs["reason"][is_cut] = Reason.OTHER_LEG
        legs["reason"][(is_dear & (units > 0))[unit.place]] = Reason.NOT_REACHED
        legs["filled"] = np.where(np.abs(lots - legs["quantity"]) < DUST, legs["quantity"], lots)
