"""A user's table of option quotes, checked and completed into plain arrays."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from backtester.arrays import Array, Floats, Ints
from backtester.errors import DataError

Table: TypeAlias = pd.DataFrame | Mapping[str, Any]

_PARITY_STRIKES = 5
_NUMBERS = ("strike", "years", "forward", "rate", "price", "iv", "open_interest")
_PLAUSIBLE = {"years": (20, "in years, as days / 365"), "rate": (1, "as a decimal: 0.02 for 2%")}
_NEEDED = (
    "Give strike, years and either price, is_call and rate (forward is optional), "
    "or iv and forward."
)


def read_columns(table: Table) -> dict[str, Array]:
    """Every column that the filters need. A single value stands for a whole column."""
    if not isinstance(table, pd.DataFrame | Mapping):
        raise DataError(
            f"Option quotes must be a DataFrame or a dict of columns, not {type(table).__name__}."
        )
    needed = ["iv", "forward"] if "iv" in table else ["price", "is_call", "rate"]
    if missing := [name for name in ("strike", "years", *needed) if name not in table]:
        raise DataError(f"The option quotes have no {' or '.join(missing)} column. {_NEEDED}")
    given = {name: _numbers(name, table[name]) for name in _NUMBERS if name in table}
    for name, (most, unit) in _PLAUSIBLE.items():
        if name in given and (given[name] > most).any():
            raise DataError(
                f"The option quotes' {name} runs up to {np.nanmax(given[name]):g}. Give it {unit}."
            )
    if "is_call" in table:
        given["is_call"] = _flags(table["is_call"])
    lengths = {name: values.shape for name, values in given.items() if values.ndim}
    if len(set(lengths.values())) != 1 or len(shape := max(lengths.values())) != 1:
        raise DataError(f"The option quotes need columns of one length, not shapes {lengths}.")
    absent = {"rate": 0.0, "price": np.nan, "open_interest": np.nan}
    columns = {name: np.broadcast_to(values, shape) for name, values in (absent | given).items()}
    if "forward" not in columns:
        columns["forward"] = _parity_forwards(columns, table.get("date", 0))
    columns.setdefault("is_call", columns["strike"] >= columns["forward"])
    return columns


def groups(table: Table, by: str, rows: Ints) -> tuple[Ints, pd.Index]:
    """For these rows, the number of each one's value in the column `by`, and the sorted values."""
    if by not in table or np.ndim(table[by]) != 1 or len(table[by]) <= rows.max():
        raise DataError(f"The option quotes need a {by} column, with a value in every row.")
    group, names = pd.factorize(pd.Index(table[by])[rows], sort=True)
    if group.min() < 0:
        raise DataError(f"Row {rows[group.argmin()]} of the option quotes has no {by}. Fill it in.")
    return group, pd.Index(names, name=by)


def _numbers(name: str, values: Any) -> Array:
    try:
        if np.asarray(values).dtype.kind not in "mM":
            if isinstance(values, pd.Series):
                return values.to_numpy(np.float64, na_value=np.nan)
            return np.asarray(values, np.float64)
        cause = "it holds dates or durations"
    except (TypeError, ValueError) as error:
        cause = str(error)
    raise DataError(f"The option quotes' {name} must be numbers, with NaN for none: {cause}.")


def _flags(values: Any) -> Array:
    flags = np.asarray(values)
    if flags.dtype != bool and (pd.isna(flags).any() or not np.isin(flags, (0, 1)).all()):
        raise DataError(
            "The option quotes' is_call must be True or False in every row. "
            "From letters, make it with right == 'C'."
        )
    return flags.astype(bool)


def _parity_forwards(columns: Mapping[str, Array], date: Any) -> Floats:
    """By day and expiry, the median of K + (C - P) e^rT where call and put are closest in price."""
    frame = pd.DataFrame({**columns, "date": np.asarray(date)})
    frame["value"] = (frame.price * np.exp(frame.rate * frame.years)).where(frame.price > 0)
    expiry = ["date", "years"]
    calls, puts = (
        frame[rows].groupby([*expiry, "strike"]).value.mean()
        for rows in (frame.is_call, ~frame.is_call)
    )
    gaps = (calls - puts).dropna().sort_values(key=abs, kind="stable")
    closest = gaps.groupby(expiry).head(_PARITY_STRIKES)
    forwards = (closest + closest.index.get_level_values("strike")).groupby(expiry).median()
    return forwards.reindex(pd.MultiIndex.from_frame(frame[expiry])).to_numpy(np.float64)
