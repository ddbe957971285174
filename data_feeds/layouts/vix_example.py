"""The quotes of Cboe's worked VIX example: five bare columns, with no date or expiry."""

from pathlib import Path

import numpy as np
import pandas as pd

from backtester.errors import DataError
from data_feeds import limits
from data_feeds.archives import Member
from data_feeds.files import PathLike
from data_feeds.tables.cells import text

_COLUMNS = ("strike", "call_bid", "call_ask", "put_bid", "put_ask")


def read_vix_example(path: PathLike) -> pd.DataFrame:
    """One expiry's `strike`, `call_bid`, `call_ask`, `put_bid` and `put_ask`."""
    quotes = _parse(Member(Path(path)).read())
    if quotes is None:
        raise DataError(f"{path}: each line must hold five numbers: {', '.join(_COLUMNS)}.")
    return quotes


def sniff(member: Member) -> pd.DataFrame | None:
    head = member.head(limits.LINE_BYTES)
    return _parse(head) if len(head) < limits.LINE_BYTES else None


def _parse(data: bytes) -> pd.DataFrame | None:
    rows = [line.split() for line in text(data).splitlines() if line.strip()]
    if len(rows) < 2 or any(len(row) != len(_COLUMNS) for row in rows):
        return None
    try:
        quotes = np.array(rows, float)
    except ValueError:
        return None
    is_chain = np.isfinite(quotes).all() and quotes.min() >= 0 and all(np.diff(quotes[:, 0]) > 0)
    return pd.DataFrame(quotes, columns=_COLUMNS) if is_chain else None


def explain(quotes: pd.DataFrame) -> str:
    return (
        f"holds call and put quotes at {len(quotes)} strikes, like Cboe's worked VIX example, but "
        "no date or expiry, so no run can use it. Read it with "
        "data_feeds.layouts.vix_example.read_vix_example."
    )
