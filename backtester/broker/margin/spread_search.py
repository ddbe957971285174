"""The cheapest division of a few options into spreads, straddles and naked shorts, lot by lot."""

import numpy as np

from backtester.broker.margin.combinations import Leg, savings
from backtester.broker.margin.integer_program import cheapest

# The search is bounded by work and not by time, so that every machine gives the same margin.
_MOST_CELLS = 20_000
_MOST_WORK = 2_000_000  # cells x pivots


def search(shorts: list[Leg], longs: list[Leg], lot: float) -> tuple[float, bool]:
    """The lowest margin found, and whether there is certainly none lower.

    The unknowns are how many lots of each leg join the spread of each expiry, how many form each
    straddle, and each spread's greatest loss.
    """
    if len(shorts) * len(longs) > _MOST_CELLS:
        return np.inf, False
    legs = shorts + longs
    spreads = [
        [
            i
            for i, leg in enumerate(legs)
            if leg.expiry == day or (leg.size > 0 and leg.expiry > day)
        ]
        for day in sorted({leg.expiry for leg in shorts})
    ]
    straddles = [
        (i, j)
        for i, call in enumerate(shorts)
        if call.right > 0
        for j, put in enumerate(shorts)
        if put.right < 0 and put.expiry == call.expiry
    ]
    # A payoff is lowest where it turns upwards, which is at a long strike.
    levels = [sorted({legs[i].strike for i in spread if legs[i].size > 0}) for spread in spreads]
    whole = sum(map(len, spreads)) + len(straddles)
    shape = len(legs) + sum(2 + len(strikes) for strikes in levels), whole + len(spreads)
    if shape[0] * shape[1] > _MOST_CELLS:
        return np.inf, False

    lots = [abs(leg.size) / lot for leg in legs]
    naked = sum(-leg.size * leg.initial for leg in shorts)
    rows, limits = np.zeros(shape), np.zeros(shape[0])
    limits[: len(legs)] = lots  # a row for each leg: no lot is used twice
    cost: list[float] = []
    most, row = [], len(legs)
    for loss, (spread, strikes) in enumerate(zip(spreads, levels, strict=True), whole):
        # Two rows keep short calls and short puts covered; the others hold the loss at each level.
        losses = slice(row + 2, row + 2 + len(strikes))
        for column, i in enumerate(spread, len(cost)):
            size, right, strike = legs[i][:3]
            owed = 1.0 if size < 0 else -1.0
            rows[i, column], rows[row + (right < 0), column] = 1.0, owed
            rows[losses, column] = [owed * max(right * (at - strike), 0.0) for at in strikes]
            cost.append(-legs[i].initial)
            most.append(lots[i])
        rows[losses, loss] = -1.0
        row = losses.stop
    for column, (i, j) in enumerate(straddles, len(cost)):
        rows[i, column] = rows[j, column] = 1.0
        cost.append(-savings(legs[i], legs[j])[0])
        most.append(min(lots[i], lots[j]))
    costs = np.array(cost + [1.0] * len(spreads))
    bounds = np.array(most + [naked / lot] * len(spreads))
    bounds[:whole] //= 1

    chosen, complete = cheapest(costs, rows, limits, bounds, whole, _MOST_WORK // rows.size)
    # The solver's rounding must never lower a margin, so its answer is checked.
    if (rows @ chosen - limits).max() > 1e-5:
        return np.inf, False
    return naked + lot * float(costs @ chosen), complete and all(n.is_integer() for n in lots)
