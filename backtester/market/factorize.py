"""Long columns with few distinct values, as codes. Quicker than hashing every row in pandas."""

from typing import Any

import numpy as np
import pandas as pd
from numba import njit

from backtester.arrays import Array, Ints, read_only

_LONG, _SAMPLE, _FEW_TEXTS = 10_000, 200, 3


def factorize(series: pd.Series) -> tuple[Array, Any]:
    """Each row's code, and each code's value."""
    if len(series) > _LONG:
        if (
            isinstance(series.dtype, np.dtype)
            and series.dtype.kind in "Mi"
            and series.dtype.itemsize == 8
        ):
            codes = np.empty(len(series), np.int32)
            values = read_only(np.ascontiguousarray(series.to_numpy()))
            return codes, pd.Index(number_distinct(values.view(np.int64), codes).view(values.dtype))
        if getattr(series.dtype, "storage", None) == "pyarrow" and (found := _by_comparing(series)):
            return found
    codes, labels = pd.factorize(series, use_na_sentinel=False)
    return codes.astype(np.int32), labels


def _by_comparing(series: pd.Series) -> tuple[Array, Any] | None:
    import pyarrow as pa

    labels = series.iloc[:_SAMPLE].unique()
    text = pa.chunked_array(pa.array(series.array))
    if len(labels) > _FEW_TEXTS or text.null_count or text.type != pa.large_string():
        return None
    known = pa.array(list(labels), pa.large_string())
    codes, start = np.empty(len(series), np.int32), 0
    for chunk in text.chunks:
        if not _match(*_buffers(chunk), *_buffers(known), codes[start : start + len(chunk)]):
            return None
        start += len(chunk)
    return codes, labels


def _buffers(strings: Any) -> tuple[Ints, Array]:
    _, offsets, letters = strings.buffers()
    ends = np.frombuffer(offsets, np.int64)[strings.offset : strings.offset + len(strings) + 1]
    return read_only(ends), read_only(np.frombuffer(letters or b"", np.uint8))


@njit(cache=True)
def _match(ends: Ints, letters: Array, known_ends: Ints, known: Array, codes: Array) -> bool:
    """Gives each string the place of its equal among the known. False if one has none."""
    for row in range(len(codes)):
        start, length, found = ends[row], ends[row + 1] - ends[row], -1
        for code in range(len(known_ends) - 1):
            if known_ends[code + 1] - known_ends[code] == length:
                differs = 0
                for n in range(length):
                    differs |= (
                        letters[np.uint64(start + n)] ^ known[np.uint64(known_ends[code] + n)]
                    )
                found = found if differs else code
        if found < 0:
            return False
        codes[row] = found
    return True


@njit(cache=True)
def number_distinct(values: Ints, codes: Array) -> Ints:
    """Writes each value's code, in order of first appearance, and returns the distinct values."""
    distinct, count = np.empty(1024, np.int64), 0
    table, row = np.full(4096, -1, np.int32), 0
    while row < len(values):
        row, count = _number_until_full(values, codes, distinct, table, row, count)
        if row < len(values):
            larger, table = np.empty(4 * count, np.int64), np.full(16 * count, -1, np.int32)
            _number_until_full(distinct, np.empty(count, np.int32), larger, table, 0, 0)
            distinct = larger
    return distinct[:count]


@njit(cache=True)
def _number_until_full(
    values: Ints, codes: Array, distinct: Ints, table: Array, start: int, count: int
) -> tuple[int, int]:
    mask = np.uint64(len(table) - 1)
    for row in range(start, len(values)):
        value = values[row]
        slot = (np.uint64(value) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(40)) & mask
        while table[slot] >= 0 and distinct[table[slot]] != value:
            slot = (slot + np.uint64(1)) & mask
        if table[slot] < 0:
            if count == len(distinct):
                return row, count
            table[slot], distinct[count] = count, value
            count += 1
        codes[row] = table[slot]
    return len(values), count
