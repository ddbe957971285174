"""Runs a kernel over any mix of scalars and arrays, so that each kernel compiles just once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backtester.arrays import Floats

# A float when every argument was a scalar, otherwise an array of the broadcast shape.
Values = Any

# Reads a table with a row per argument and a column per option; fills a row per output.
Kernel = Callable[[Floats, Floats], None]


def evaluate(
    kernel: Kernel, is_call: ArrayLike, *numbers: ArrayLike, outputs: int = 1
) -> list[Values]:
    """The kernel's outputs. Its table holds `is_call` as 0 or 1, then `numbers` in order."""
    arguments = (_flags(is_call), *numbers)
    shape = np.broadcast(*arguments).shape
    table = np.empty((len(arguments), *shape))
    for row, argument in enumerate(arguments):
        table[row] = argument
    results = np.empty((outputs, *shape))
    kernel(table.reshape(len(table), -1), results.reshape(outputs, -1))
    return [results[row] for row in range(outputs)] if shape else results.tolist()


def _flags(is_call: ArrayLike) -> ArrayLike:
    # Both "P" and -1 are truthy: accepting them would price puts as calls.
    flags = np.asarray(is_call)
    if flags.dtype.kind != "b" and flags.size:
        raise TypeError(
            f"is_call must be True or False, or an array of them, but holds {flags.dtype} values. "
            "Pass a comparison, such as right == 'C'."
        )
    return flags
