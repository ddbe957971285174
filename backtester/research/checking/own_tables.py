"""Tells whether a file or an object of the strategy's own is a table with dates."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_feeds.archives import ZIP, Member, members
from data_feeds.tables import frames, workbooks
from data_feeds.tables.header import wide_encoding

_FEWEST_DATES = 5  # a file of settings may have a start and an end
_HEAD_BYTES, _HEAD_ROWS = 2**20, 5_000
_DATE = re.compile(
    r"(?<![\d.])(?:\d{2,4}[-/年]\d\d?[-/月]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d{4}\.\d\d\.\d\d"
    r"|(?:19|20)\d\d[01]\d[0-3]\d|1\d{7}00(?:000)?"  # the last counts seconds since 1970
    r"|\d\d?[- ][A-Z][a-z]{2}[- ]\d{2,4}|[A-Z][a-z]{2} \d\d?, \d{4})(?!\d)"
)
# How pickles and NumPy's files name a type for dates. They are searched, and never loaded.
_DATE_TYPES = re.compile(rb"[Dd]atetime|[<\x02]M8")


def is_dated_file(file: str) -> bool:
    with suppress(Exception):  # whatever it is, it is then no table that we can read
        return any(map(_is_dated_member, members(Path(file))))
    return False


def is_dated(value: Any) -> bool:
    if isinstance(value, Mapping):
        return isinstance(next(iter(value), None), date | np.datetime64)
    if not isinstance(value, pd.DataFrame | pd.Series):
        return False
    return _has_dates(value.head(_HEAD_ROWS).to_csv())


def _is_dated_member(member: Member) -> bool:
    head = member.head(_HEAD_BYTES)
    if head.startswith(b"PAR1"):
        return is_dated(frames.parquet_frame(member))
    if head.startswith(b"ARROW1"):
        return is_dated(pd.read_feather(member.path))
    if head.startswith((b"\x80", b"\x93NUMPY")) and _DATE_TYPES.search(head):
        return True
    if head.startswith(ZIP):
        head = b"\n".join(sheet[:_HEAD_BYTES] for sheet in workbooks.sheets(member, ".").values())
    return _has_dates(head.decode(wide_encoding(head) or "utf-8", "replace"))


def _has_dates(text: str) -> bool:
    return len(set(_DATE.findall(text))) >= _FEWEST_DATES
