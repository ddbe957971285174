"""Many small regressions at once, each with its nested models, from one QR factor apiece."""

from typing import NamedTuple

import numpy as np
from numba import njit

from backtester.arrays import Floats, Ints

# A column is left out when the earlier ones explain all but this share of its length.
_COLLINEAR = 1e-8


class Fits(NamedTuple):
    """Indexed by group, then by model."""

    coefficients: Floats  # NaN for a term that the model lacks or the quotes cannot determine
    adjusted_r2: Floats  # NaN with no residual degree of freedom, or nothing to explain
    rmse: Floats


def nested_fits(
    terms: Floats, target: Floats, starts: Ints, sizes: list[int], weights: Floats | None = None
) -> Fits:
    """Regresses `target` on the first `size` rows of `terms`, of which the first is a constant.

    Group g is the columns `starts[g]:starts[g + 1]`.
    """
    table = np.vstack([terms, target])
    if weights is not None:
        table *= np.sqrt(weights)
    return Fits(*_nested_fits(table, starts, np.array(sizes)))


@njit(cache=True, error_model="numpy")
def _nested_fits(table: Floats, starts: Ints, sizes: Ints) -> tuple[Floats, Floats, Floats]:
    groups, last = len(starts) - 1, len(table) - 1
    coefficients = np.full((groups, len(sizes), last), np.nan)
    adjusted_r2, rmse = np.full((groups, len(sizes)), np.nan), np.empty((groups, len(sizes)))
    for group in range(groups):
        count = starts[group + 1] - starts[group]
        factor = _factor(table, starts[group], starts[group + 1])
        total = _dot(factor[1:, last], factor[1:, last])
        for model, size in enumerate(sizes):
            solved, rank = np.zeros(last), 0
            for term in range(size - 1, -1, -1):
                if factor[term, term] > 0:
                    known = _dot(factor[term, :last], solved)
                    solved[term] = (factor[term, last] - known) / factor[term, term]
                    coefficients[group, model, term] = solved[term]
                    rank += 1
            residual = _dot(factor[size:, last], factor[size:, last])
            rmse[group, model] = np.sqrt(residual / count)
            if count > rank and total > (_COLLINEAR * factor[0, last]) ** 2:
                adjusted_r2[group, model] = 1 - residual / total * (count - 1) / (count - rank)
    return coefficients, adjusted_r2, rmse


@njit(cache=True, error_model="numpy")
def _factor(table: Floats, start: int, stop: int) -> Floats:
    """R, by modified Gram-Schmidt in place. A collinear term's row is left at zero."""
    factor = np.zeros((len(table), len(table)))
    for term in range(len(table)):
        column = table[term, start:stop]
        length = np.sqrt(_dot(column, column))
        explained = np.sqrt(_dot(factor[:, term], factor[:, term]))
        if length > _COLLINEAR * explained:
            factor[term, term] = length
            for later in range(term + 1, len(table)):
                other = table[later, start:stop]
                factor[term, later] = _dot(column, other) / length
                share = factor[term, later] / length
                for i in range(len(other)):
                    other[i] -= share * column[i]
    return factor


@njit(cache=True, fastmath={"reassoc"})
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total
