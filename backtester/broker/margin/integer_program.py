"""Small integer programs, solved by branch and bound on the dual simplex method.

A general solver takes milliseconds just to start, and margin is worked out at every fill.
"""

import numpy as np
from numba import njit

from backtester.arrays import Floats, Ints

_NOTHING = 1e-7
_TIE_BREAK = 1e-9  # on each cost, or the simplex method could circle among equal choices
_DEEPEST = 200


@njit(cache=True, nogil=True)
def cheapest(
    cost: Floats, rows: Floats, limits: Floats, most: Floats, whole: int, steps: int
) -> tuple[Floats, bool]:
    """The x of least `cost @ x` with `rows @ x <= limits` and `0 <= x <= most`.

    The first `whole` of x are whole numbers, and x = 0 must be allowed. After `steps` pivots the
    best so far is given; the flag says whether the search came to its end.
    """
    m, n = rows.shape
    # Variables n and up are the rows' sums. The table gives each basic variable, and last the
    # cost, in terms of the others. It suits any bounds, so one serves the whole search.
    table, basic, free = np.empty((m + 1, n)), np.arange(n, n + m), np.arange(n)
    low, high, x = np.zeros(n + m), np.empty(n + m), np.zeros(n + m)
    for j in range(n):
        table[m, j], high[j] = cost[j] + _TIE_BREAK * (1 + j / n), most[j]
    for i in range(m):
        low[n + i], high[n + i] = -np.inf, limits[i]
        for j in range(n):
            table[i, j] = rows[i, j]

    best, lowest, complete = np.zeros(n), 0.0, True
    # A branch still to try: its variable, its bounds, and the bounds to put back afterwards.
    branches, depth = np.empty((_DEEPEST, 5)), 0
    while True:
        value, steps = _relax(table, basic, free, low, high, x, lowest - _NOTHING, steps)
        if steps < 0:
            return best, False
        if value < np.inf:
            split = 0
            while split < whole and abs(x[split] - np.rint(x[split])) < 10 * _NOTHING:
                split += 1
            if split == whole:
                lowest = value
                for j in range(n):
                    best[j] = np.rint(x[j]) if j < whole else x[j]
            elif depth == _DEEPEST:
                complete = False
            else:
                branch, below = branches[depth], np.floor(x[split])
                branch[0], branch[1], branch[2] = split, below + 1, high[split]
                branch[3], branch[4] = low[split], high[split]
                high[split] = below
                depth += 1
                continue
        while depth and np.isnan(branches[depth - 1, 1]):
            depth -= 1
            j = int(branches[depth, 0])
            low[j], high[j] = branches[depth, 3], branches[depth, 4]
        if not depth:
            return best, complete
        branch = branches[depth - 1]
        low[int(branch[0])], high[int(branch[0])] = branch[1], branch[2]
        branch[1] = np.nan


@njit(cache=True, nogil=True)
def _relax(
    table: Floats,
    basic: Ints,
    free: Ints,
    low: Floats,
    high: Floats,
    x: Floats,
    to_beat: float,
    steps: int,
) -> tuple[float, int]:
    """Set x to the cheapest with fractions allowed. Its cost, or infinity; and the steps left."""
    m, n = len(basic), len(free)
    at = np.empty(n)
    for j in range(n):
        k = free[j]
        x[k] = high[k] if k >= n or table[m, j] < 0 else low[k]
    while steps >= 0:
        steps -= 1
        value = 0.0
        for j in range(n):
            at[j] = x[free[j]]
            value += table[m, j] * at[j]
        if value >= to_beat:
            break
        row, worst = -1, 0.0
        for i in range(m):
            k, total, length = basic[i], 0.0, 1.0
            for j in range(n):
                total += table[i, j] * at[j]
                length += table[i, j] * table[i, j]
            x[k], beyond = total, max(low[k] - total, total - high[k])
            if beyond > _NOTHING and beyond * beyond / length > worst:
                row, worst = i, beyond * beyond / length
        if row < 0:
            return value, steps

        leaving = basic[row]
        rise = x[leaving] < low[leaving]
        column, least = -1, np.inf
        for j in range(n):
            k, effect = free[j], table[row, j] if rise else -table[row, j]
            helps = (effect > _NOTHING and x[k] < high[k]) or (effect < -_NOTHING and x[k] > low[k])
            if helps and abs(table[m, j] / effect) < least:
                column, least = j, abs(table[m, j] / effect)
        if column < 0:
            break
        x[leaving] = low[leaving] if rise else high[leaving]
        basic[row], free[column] = free[column], leaving
        _pivot(table, row, column)
    return np.inf, steps


@njit(cache=True, nogil=True)
def _pivot(table: Floats, row: int, column: int) -> None:
    pivot, table[row, column] = table[row, column], -1.0
    for j in range(table.shape[1]):
        table[row, j] /= -pivot
    for i in range(len(table)):
        factor = table[i, column]
        if i != row and factor != 0:
            table[i, column] = 0.0
            for j in range(table.shape[1]):
                table[i, j] += factor * table[row, j]
