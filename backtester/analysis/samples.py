"""Turns what a caller hands to a statistical test into clean arrays, or says why it cannot."""

import numpy as np
from numpy.typing import ArrayLike

from backtester.arrays import Bools, Floats
from backtester.errors import DataError


def as_numbers(values: ArrayLike, name: str, dimensions: int = 1) -> Floats:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers only: {error}.") from None
    if numbers.ndim != dimensions:
        wanted = "one series" if dimensions == 1 else "a table with a row for each day"
        raise DataError(f"{name} has shape {numbers.shape}. Give {wanted}.")
    if np.isinf(numbers).any():
        position = np.argwhere(np.isinf(numbers))[0, 0]
        raise DataError(f"{name} is infinite at position {position}. Mend it or make it NaN.")
    return numbers


def as_series(values: ArrayLike, name: str) -> Floats:
    """The series without its NaNs."""
    numbers = as_numbers(values, name)
    return numbers[~np.isnan(numbers)]


def as_pair(first: ArrayLike, second: ArrayLike) -> tuple[Floats, Floats]:
    """Two series over the same days, without the days on which either is NaN."""
    a, b = as_numbers(first, "The first series"), as_numbers(second, "The second series")
    remedy = "Keep the days they share, for example with first.align(second, join='inner')."
    if len(a) != len(b):
        raise DataError(f"The paired series have {len(a)} and {len(b)} values. {remedy}")
    labels, other_labels = getattr(first, "axes", None), getattr(second, "axes", None)
    if labels and other_labels and not labels[0].equals(other_labels[0]):
        raise DataError(f"The paired series have different indexes. {remedy}")
    both = ~(np.isnan(a) | np.isnan(b))
    return a[both], b[both]


def varies(values: Floats) -> Bools:
    """Whether a series, or each column of a table, moves by more than rounding error."""
    if len(values) < 2:
        return np.zeros(values.shape[1:], bool)
    return np.ptp(values, axis=0) > 1e-9 * np.abs(values).max(axis=0)
