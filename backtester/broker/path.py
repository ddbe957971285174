"""The order in which a range reached several limits and stops, where it could have been any.

Going one way from the open, the nearer level came first. Between the two ways the data does not
say, so the fill that is worse by the close comes first.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from backtester.arrays import Array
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
    rivals: list[float]  # for each leg, the level that may have come first instead, or NaN


def steps(offered: dict[Ticket, Array], board: Array, terms: Array) -> list[Step]:
    """`offered` has each order's legs with the range on offer."""
    paths: defaultdict[int, tuple[list[Reached], list[Reached]]] = defaultdict(lambda: ([], []))
    for ticket, legs in offered.items():
        for place in np.flatnonzero(legs["range_first"]).tolist():
            leg = legs[place]
            # Futures on one index move as one.
            path = leg["contract"] if leg["kind"] == OPTION else terms["index"][leg["product"]]
            is_above, reached = _reached(ticket, place, leg, board[leg["contract"]])
            paths[path][is_above].append(reached)
    turns: dict[tuple[int, Ticket], list[tuple[Reached, float]]] = defaultdict(list)
    for below, above in paths.values():
        for turn, reached, rival in _in_turn(below, above):
            turns[turn, reached.ticket].append((reached, rival))
    ranked = sorted(turns, key=lambda key: (key[0], min(r.gain for r, _ in turns[key]), key[1].id))
    return [
        Step(key[1], [r.place for r, _ in turns[key]], [rival for _, rival in turns[key]])
        for key in ranked
    ]


def _reached(ticket: Ticket, place: int, leg: Array, row: Array) -> tuple[bool, Reached]:
    side, is_stop = float(np.sign(leg["quantity"])), bool(np.isnan(leg["limit"]))
    level, last = float(leg["stop" if is_stop else "limit"]), float(leg["trade"])
    first = float(np.nan_to_num(row["print_open"], nan=last))
    direction = side if is_stop else -side
    best = float(leg["low" if side > 0 else "high"])
    distance = max(direction * (level - first), 0.0) / first
    gain = side * (last - (best if is_stop else level)) / first
    return direction > 0, Reached(distance, gain, ticket, place, level, is_stop or best != level)


def _in_turn(below: list[Reached], above: list[Reached]) -> list[tuple[int, Reached, float]]:
    ways = [sorted(way, key=lambda each: each[:2])[::-1] for way in (below, above)]
    found: list[tuple[int, Reached, float]] = []
    turn = 0
    while any(ways):
        way, other = sorted(ways, key=lambda way: way[-1].gain if way else np.inf)
        reached = way.pop()
        is_level_with_last = bool(found) and found[-1][1][:2] == reached[:2]
        turn += bool(found) and not is_level_with_last
        rival = other[-1].level if other and other[-1].is_certain else np.nan
        found.append((turn, reached, rival))
    return found
