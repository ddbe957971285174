"""What strategies have said of their books, which becomes columns of the trades table."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from backtester.arrays import Array, Ints
from backtester.errors import StrategyError

TRADE_COLUMNS = ("book", "opened", "closed", "gross_pnl", "costs", "net_pnl", "interest")
_PLAIN = (str, int, float, bool, type(None))


class Tags:
    """A trade is known by its book's number, shifted, with the book's round trip."""

    def __init__(self) -> None:
        # In the order given. Plain values for single trades are gathered, to spare them arrays.
        self._given: dict[str, list[tuple[Ints, Array] | dict[int, Any]]] = {}

    def add(self, trades: int | Ints, tag: str, value: Any) -> None:
        if tag in TRADE_COLUMNS:
            raise StrategyError(f"The trades table already has '{tag}'. Rename the tag.")
        if isinstance(trades, int) and type(value) in _PLAIN:
            given = self._given.setdefault(tag, [])
            if given and isinstance(given[-1], dict):
                given[-1][trades] = value
            else:
                given.append({trades: value})
            return
        keys, values = np.array(trades, ndmin=1), np.array(value)
        if values.ndim and values.shape != keys.shape:
            raise StrategyError(f"Tag '{tag}' needs one value, or one for each of the books.")
        values = values if values.ndim else np.full(len(keys), value)
        self._given.setdefault(tag, []).append((keys, values))

    def columns(self, trades: Ints) -> dict[str, Any]:
        """Each tag's latest value for these trades."""
        return {tag: _latest(given, trades).array for tag, given in self._given.items()}


def _latest(given: list[tuple[Ints, Array] | dict[int, Any]], wanted: Ints) -> pd.Series:
    parts = [
        part for each in given for part in (_by_type(each) if isinstance(each, dict) else [each])
    ]
    trades, values = map(list, zip(*parts, strict=True))
    if len({part.dtype.kind in "biuf" for part in values}) > 1:
        values = [part.astype(object) for part in values]
    keys, tags = np.concatenate(trades), np.concatenate(values)
    order = keys.argsort(kind="stable")
    rows = order[keys[order].searchsorted(wanted, "right") - 1] if len(keys) else order
    if len(keys) and tags.dtype != object and (keys[rows] == wanted).all():
        return pd.Series(tags[rows])
    series = pd.Series(tags, keys)  # which knows the type of a column with gaps
    return series[~series.index.duplicated(keep="last")].reindex(wanted)


def _by_type(values: dict[int, Any]) -> list[tuple[Ints, Array]]:
    alike: defaultdict[type, dict[int, Any]] = defaultdict(dict)
    for trade, value in values.items():
        alike[type(value)][trade] = value
    return [(np.array([*each]), np.array([*each.values()])) for each in alike.values()]
