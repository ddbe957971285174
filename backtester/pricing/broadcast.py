"""Runs a kernel over any mix of scalars and arrays, so that each kernel compiles just once."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from backtester.arrays import Array, Floats

# A float when every argument was a scalar, otherwise an array of the broadcast shape.
Values = Any

# Reads a table with a row per argument and a column per option; fills a row per output.
Kernel = Callable[[Floats, Floats], None]

# Options per table: few enough to stay in the processor's cache between passes.
_BLOCK = 12_000


def evaluate(
    kernel: Kernel, is_call: ArrayLike, *numbers: ArrayLike, outputs: int = 1, threads: int = 1
) -> list[Values]:
    """The kernel's outputs. Its table holds `is_call` as 0 or 1, then `numbers` in order."""
    if threads < 1:
        raise ValueError(f"threads must be 1 or more, not {threads}.")
    arguments = (_flags(is_call), *numbers)
    together = np.broadcast(*arguments)
    shape = together.shape
    results = np.empty((outputs, *shape))
    if together.size <= _BLOCK:
        kernel(_table(arguments, shape), results.reshape(outputs, -1))
    else:
        columns = [np.broadcast_to(argument, shape).reshape(-1) for argument in arguments]
        _run_in_blocks(kernel, columns, results.reshape(outputs, -1), threads)
    return [results[row] for row in range(outputs)] if shape else results.tolist()


def _table(arguments: Sequence[ArrayLike], shape: tuple[int, ...]) -> Floats:
    table = np.empty((len(arguments), *shape))
    for row, argument in enumerate(arguments):
        table[row] = argument
    return table.reshape(len(arguments), -1)


def _run_in_blocks(kernel: Kernel, columns: list[Array], results: Floats, threads: int) -> None:
    outputs, count = results.shape

    def run(starts: range) -> None:
        for start in starts:
            block = [column[start : start + _BLOCK] for column in columns]
            out = np.empty((outputs, len(block[0])))
            kernel(_table(block, block[0].shape), out)
            results[:, start : start + _BLOCK] = out

    # Plain threads that end with the call: Numba's own pool can hang or abort after a fork, or
    # when two threads enter it at once, as they do in joblib and Dask workers.
    starts = range(0, count, _BLOCK)
    with ThreadPoolExecutor(threads) as pool:
        others = [pool.submit(run, starts[k::threads]) for k in range(1, threads)]
        run(starts[::threads])
        for other in others:
            other.result()


def _flags(is_call: ArrayLike) -> ArrayLike:
    # Both "P" and -1 are truthy: accepting them would price puts as calls.
    flags = np.asarray(is_call)
    if flags.dtype.kind != "b" and flags.size:
        raise TypeError(
            f"is_call must be True or False, or an array of them, but holds {flags.dtype} values. "
            "Pass a comparison, such as right == 'C'."
        )
    return flags
