"""The searches of a chain that picking a leg comes down to."""

import numpy as np

from backtester.arrays import Array, Floats, Ints
from backtester.compiled import kernel, unchecked

NONE_KNOWN, NONE_LISTED = -1, -2


@kernel
def nearest_expiry(
    ids: Ints, specs: Array, today: int, days: float, min_days: int, monthly: bool, weekly: bool
) -> tuple[int, int, float]:
    """Where its contracts start and stop among these, which are in order of expiry, and how many
    days off it is. Of two that are as near, the earlier."""
    start, best = 0, (0, 0, np.inf)
    while start < len(ids):
        spec, stop, end = specs[ids[start]], start + 1, len(ids)
        while stop < end:
            middle = (stop + end) >> 1
            is_same = specs[ids[middle]]["series"] == spec["series"]
            stop, end = (middle + 1, end) if is_same else (stop, middle)
        left = spec["last_day"] - today
        gap = abs(left - days)
        if left >= min_days and (monthly if spec["monthly"] else weekly):
            best = (start, stop, gap) if gap < best[2] else best
        start = stop
    return best


@unchecked
def nearest_value(
    ids: Ints, specs: Array, right: int, values: Floats, target: float
) -> tuple[int, float]:
    """The first place, among contracts of that right, with the nearest value; and how near."""
    best, least = NONE_LISTED, np.inf
    for place, id in enumerate(ids):
        if specs[id]["right"] == right:
            distance = abs(values[place] - target)
            if distance < least or (best < 0 and distance == least):
                best, least = place, distance
            elif best < 0:
                best = NONE_KNOWN
    return best, least
