"""Long columns with few distinct values, as codes.

Three kinds of column need no hash of every row, which would add a half to a short run's time.
"""

from typing import Any

import numpy as np
import pandas as pd

from backtester.arrays import Array, Ints, run_starts

_LONG, _SAMPLE, _FEW_TEXTS = 10_000, 200, 3


def factorize(series: pd.Series) -> tuple[Array, Any]:
    """Each row's code, and each code's value."""
    if isinstance(series.dtype, pd.CategoricalDtype) and len(series):
        if found := _by_categories(series.array):
            return found
    elif len(series) > _LONG:
        is_numpy = isinstance(series.dtype, np.dtype)
        if is_numpy and series.dtype.kind in "Mi" and series.dtype.itemsize == 8:
            return _by_runs(series.to_numpy())
        if getattr(series.dtype, "storage", None) == "pyarrow" and (found := _by_comparing(series)):
            return found
    codes, labels = pd.factorize(series, use_na_sentinel=False)
    return codes.astype(np.int32), labels


def _by_categories(values: pd.Categorical) -> tuple[Array, Any] | None:
    """Its own codes will do, if they are few and all those between the ends are used."""
    low, high = int(values.codes.min()), int(values.codes.max())
    if low < 0 or high - low > 1:
        return None
    return np.subtract(values.codes, low, dtype=np.int32), values.categories[low : high + 1]


def _by_runs(values: Array) -> tuple[Array, Any]:
    """An expiry stays the same for many rows on end."""
    numbers = values.view(np.int64)
    starts = run_starts(numbers)
    codes, labels = pd.factorize(numbers[starts])
    lengths = np.diff(starts, append=len(values))
    return codes.astype(np.int32).repeat(lengths), pd.Index(labels.view(values.dtype))


def _by_comparing(series: pd.Series) -> tuple[Array, Any] | None:
    """A product or a right has two or three values, and the first rows mostly show them all."""
    import pyarrow as pa
    import pyarrow.compute as pc

    labels, texts = series.iloc[:_SAMPLE].unique(), pa.array(series.array)
    if len(labels) > _FEW_TEXTS or texts.null_count:
        return None
    texts = texts if isinstance(texts, pa.ChunkedArray) else pa.chunked_array([texts])
    codes, matched = np.zeros(len(series), np.uint8), 0
    for code, label in enumerate(labels):
        is_equal = pc.equal(texts, label).combine_chunks()
        matched += is_equal.true_count
        if code:
            bits = np.unpackbits(np.frombuffer(is_equal.buffers()[1], np.uint8), bitorder="little")
            codes += bits[is_equal.offset :][: len(codes)] * np.uint8(code)
    return (codes.astype(np.int32), labels) if matched == len(series) else None


def number_distinct(values: Ints, codes: Array) -> Ints:
    """Writes each value's code, in order of first appearance, and returns the distinct values."""
    import pyarrow as pa

    encoded = pa.array(values).dictionary_encode()
    codes[:] = encoded.indices.to_numpy()
    return np.array(encoded.dictionary)
