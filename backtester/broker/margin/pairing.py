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
    bears: list[Leg] = []
    bulls: list[Leg] = []
    for leg in sorted(legs):  # so that not even a rounding error depends on the order of entry
        initial += abs(leg.size) * leg.initial
        maintenance += abs(leg.size) * leg.maintenance
        (bulls if leg.size * (leg.right or 1) > 0 else bears).append(leg)
    if not (initial and bears and bulls):
        return initial, maintenance
    few = len(bears) * len(bulls) <= _FEW_PAIRS
    saved = (_greedy(bears, bulls) if few else None) or _solved(bears, bulls)
    return initial - saved[0], maintenance - saved[1]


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
    rows, columns = _table(bears), _table(bulls)
    tables = savings_tables(rows, columns)
    supply, demand = np.abs(rows[:, 0]), np.abs(columns[:, 0])
    # Placing the smaller side is much the quicker way round: there is room for all of it.
    if supply.sum() <= demand.sum():
        flows = best_flows(tables[0], supply, demand)
    else:
        flows = best_flows(tables[0].T.copy(), demand, supply).T
    used = (flows > 0) & (tables[0] > 0)
    initial, maintenance = (tables[1:, used] @ flows[used]).tolist()
    return initial, maintenance


def _table(legs: list[Leg]) -> Floats:
    return np.fromiter(chain.from_iterable(legs), float).reshape(len(legs), -1)
