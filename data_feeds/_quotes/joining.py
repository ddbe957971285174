"""Quotes from several tables as one frame."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from data_feeds.merging import KEYS, Overlaps, merge, row_keys, stack, to_frame
from data_feeds.rows import Labels, Rows


def joined(parts: Sequence[Rows]) -> Rows:
    """The pieces of one table, end to end."""
    if len(parts) == 1:
        return replace(parts[0], columns=stack(parts, copy=False))
    lines = np.concatenate([part.lines for part in parts])
    return Rows("quotes", stack(parts), parts[0].source, lines)


def in_time_order(rows: Rows) -> Rows:
    times = rows["time"]
    return rows if (times[1:] >= times[:-1]).all() else rows.take(times.argsort(kind="stable"))


def merge_quotes(tables: Sequence[Rows], overlaps: Overlaps) -> pd.DataFrame:
    """In one table a contract's later row replaces one of the same time. Two tables must agree."""
    if not tables:
        none = {"product": Labels.repeat("", 0), "bid": np.empty(0), "ask": np.empty(0)}
        return to_frame({"time": np.empty(0, "datetime64[ns]"), **none})
    if len(tables) == 1:
        return to_frame(tables[0].columns)
    return merge([_last_of_each(rows) for rows in tables], overlaps)


def _last_of_each(rows: Rows) -> Rows:
    key = row_keys([rows[name] for name in KEYS["quotes"] if name in rows.columns])
    return rows.where(~pd.Index(key).duplicated("last"))
