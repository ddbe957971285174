"""The order in which a range reached several limits and stops, where it could have been any.

Going one way from the open, the nearer level came first. Between the two ways the data does not
say, so the fill that is worse by the close comes first.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from backtester.arrays import Array, Bools, Floats, Ints, Record
from backtester.broker.orders import Ticket
from backtester.rules.terms import OPTION


class Reached(NamedTuple):
    distance: float  # from the open, as a share of it
    gain: float  # by the close, likewise
    ticket: Ticket
    place: int  # of the leg in its order
    level: float
    is_certain: bool  # to fill: a limit that was only touched is not


class Step(NamedTuple):
    ticket: Ticket
    places: list[int]
    rivals: list[list[Reached]]  # for each leg, what may have come first instead


class Paths:
    """The legs that a range reached, and that have not had their turn."""

    def __init__(self, board: Array, terms: Array) -> None:
        self._board, self._terms = board, terms
        self._ways: defaultdict[int, tuple[list[Reached], ...]] = defaultdict(lambda: ([], []))
        # Each path, way and side that has an order, whether the range reached it or not.
        self._wanted: set[tuple[int, bool, bool]] = set()
        self._filled: defaultdict[tuple[tuple[int, bool], int], float] = defaultdict(float)

    def add(self, ticket: Ticket) -> None:
        """Takes an order whose legs have the range on offer."""
        legs = ticket.legs
        paths, is_above = self._paths(legs), _is_above(legs)
        kinds = (
            each[ticket.open_legs].tolist() for each in (paths, is_above, legs["quantity"] > 0)
        )
        self._wanted.update(zip(*kinds, strict=True))
        for place in np.flatnonzero(legs["range_first"]).tolist():
            reached = _reached(ticket, place, self._board[legs["contract"][place]])
            self._ways[int(paths[place])][int(is_above[place])].append(reached)

    def note_fills(self, asked: Array, lots: Floats) -> None:
        ways = zip(self._paths(asked).tolist(), _is_above(asked).tolist(), strict=True)
        for way, id, filled in zip(ways, asked["contract"].tolist(), lots.tolist(), strict=True):
            self._filled[way, id] += filled

    def filled_elsewhere(self, asked: Array) -> dict[int, float]:
        """The lots so far, by contract, that were not on the way to these legs."""
        own = set(zip(self._paths(asked).tolist(), _is_above(asked).tolist(), strict=True))
        found: defaultdict[int, float] = defaultdict(float)
        for (way, id), lots in self._filled.items():
            if lots and way not in own:
                found[id] += lots
        return found

    @property
    def is_one_ladder(self) -> bool:
        """Whether the orders fill in an order that the close has no say in."""
        return len(self._wanted) == 1

    @property
    def is_one_fork(self) -> bool:
        """Whether they are one ladder above the open and one below it."""
        paths, ways, _ = map(set, zip(*self._wanted, strict=True))
        return (len(self._wanted), len(paths), len(ways)) == (2, 1, 2)

    def waiting(self) -> Iterator[Reached]:
        return (each for ways in self._ways.values() for way in ways for each in way)

    def next_turn(self) -> list[Step]:
        """The next level on each path, the worst first."""
        turn: defaultdict[Ticket, list[tuple[Reached, list[Reached]]]] = defaultdict(list)
        for path, ways in list(self._ways.items()):
            for way in ways:
                way.sort(key=lambda each: (-each.distance, -each.gain))
            way, other = sorted(ways, key=lambda way: way[-1].gain if way else np.inf)
            rivals = [each for each in other if each[:2] == other[-1][:2] and each.is_certain]
            level = way[-1][:2]
            while way and way[-1][:2] == level:
                turn[way[-1].ticket].append((way.pop(), rivals))
            if not any(ways):
                del self._ways[path]
        ranked = sorted(turn, key=lambda each: (min(r.gain for r, _ in turn[each]), each.id))
        return [
            Step(ticket, [each.place for each, _ in turn[ticket]], [r for _, r in turn[ticket]])
            for ticket in ranked
        ]

    def _paths(self, legs: Array) -> Ints:
        """Futures on one index move as one."""
        return np.where(
            legs["kind"] == OPTION, legs["contract"], self._terms["index"][legs["product"]]
        )


def _is_above(legs: Array) -> Bools:
    """Whether each waits for a rise: a stop to buy, or a limit to sell."""
    return np.asarray((legs["quantity"] + legs["recalled"] > 0) == np.isnan(legs["limit"]))


def _reached(ticket: Ticket, place: int, row: Record) -> Reached:
    leg = ticket.legs[place]
    side, is_stop = float(np.sign(leg["quantity"])), bool(np.isnan(leg["limit"]))
    level, last = float(leg["stop" if is_stop else "limit"]), float(leg["trade"])
    first = last if np.isnan(row["print_open"]) else float(row["print_open"])
    best = float(leg["low" if side > 0 else "high"])
    distance = max((side if is_stop else -side) * (level - first), 0.0) / first
    gain = side * (last - (best if is_stop else level)) / first
    return Reached(distance, gain, ticket, place, level, is_stop or best != level)
