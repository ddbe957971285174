"""The pairing of positions on one index that needs the least margin.

Every combination joins a bearish leg (short call, long put, short future) to a bullish one
(long call, short put, long future), so choosing among them is a transportation problem.
"""

from itertools import chain

import numpy as np

from backtester.arrays import Floats
from backtester.broker.margin.combinations import Leg, savings, savings_tables, worth
from backtester.broker.margin.transport import best_flows

_FEW_PAIRS = 16


def lowest_margin(legs: list[Leg]) -> tuple[float, float]:
    """The lowest initial margin, and the maintenance margin of the same pairing."""
    initial = maintenance = 0.0
    legs = sorted(legs)  # so that not even a rounding error depends on the order of entry
    for leg in legs:
        initial += abs(leg.size) * leg.initial
        maintenance += abs(leg.size) * leg.maintenance
    bears, bulls = _sides(legs)
    if not (initial and bears and bulls):
        return initial, maintenance
    few = len(bears) * len(bulls) <= _FEW_PAIRS
    saved = (_greedy(bears, bulls) if few else None) or _solved(bears, bulls)
    return initial - saved[0], maintenance - saved[1]


def best_pairs(legs: list[Leg]) -> list[tuple[Leg, Leg, float, float]]:
    """That pairing: each pair's bearish leg, bullish leg, size and initial saving per unit."""
    bears, bulls = _sides(legs)
    if not (bears and bulls):
        return []
    flows, tables = _flows(bears, bulls)
    return [
        (bears[i], bulls[j], float(flows[i, j]), float(tables[1, i, j]))
        for i, j in np.argwhere((flows > 0) & (tables[0] > 0)).tolist()
    ]


def _sides(legs: list[Leg]) -> tuple[list[Leg], list[Leg]]:
    bears: list[Leg] = []
    bulls: list[Leg] = []
    for leg in legs:
        (bulls if leg.size * (leg.right or 1) > 0 else bears).append(leg)
    return bears, bulls


def _greedy(bears: list[Leg], bulls: list[Leg]) -> tuple[float, float] | None:
    """The savings from taking the best pair first, or None where that could miss the lowest.

    It cannot miss when each possible pair has a leg with no other partner.
    """
    left = [abs(leg.size) for leg in bears + bulls]
    partners = [0] * len(left)
    pairs = []
    for i, bear in enumerate(bears):
        for j, bull in enumerate(bulls, len(bears)):
            saved = savings(bear, bull)
            if saved[0] > 0:
                pairs.append((worth(*saved), i, j, saved))
                partners[i] += 1
                partners[j] += 1
    initial = maintenance = 0.0
    for _, i, j, saved in sorted(pairs, reverse=True):
        if partners[i] > 1 and partners[j] > 1:
            return None
        size = min(left[i], left[j])
        left[i] -= size
        left[j] -= size
        initial += size * saved[0]
        maintenance += size * saved[1]
    return initial, maintenance


def _solved(bears: list[Leg], bulls: list[Leg]) -> tuple[float, float]:
    flows, tables = _flows(bears, bulls)
    used = (flows > 0) & (tables[0] > 0)
    initial, maintenance = (tables[1:, used] @ flows[used]).tolist()
    return initial, maintenance


def _flows(bears: list[Leg], bulls: list[Leg]) -> tuple[Floats, Floats]:
    rows, columns = _table(bears), _table(bulls)
    tables = savings_tables(rows, columns)
    supply, demand = np.abs(rows[:, 0]), np.abs(columns[:, 0])
    # Placing the smaller side is much the quicker way round: there is room for all of it.
    if supply.sum() <= demand.sum():
        return best_flows(tables[0], supply, demand), tables
    return best_flows(tables[0].T.copy(), demand, supply).T, tables


def _table(legs: list[Leg]) -> Floats:
    return np.fromiter(chain.from_iterable(legs), float).reshape(len(legs), -1)
