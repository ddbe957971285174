"""The Taiwan Stock Exchange's history of the TAIEX, a file a month."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from backtester.arrays import Array
from data_feeds.rows import Rows
from data_feeds.tables.dates import DateStyle
from data_feeds.tables.layout import Layout
from data_feeds.tables.table import Table

_PRICES = {"open": "開盤指數", "high": "最高指數", "low": "最低指數", "close": "收盤指數"}
_FIRST_DAY = np.datetime64("1999-01-01")  # of this report


def read(table: Table) -> Iterator[Rows]:
    prices = {name: table.prices(name) for name in _PRICES}
    rows = table.rows("index", date=_dates(table), product=table.hints.product or "TAIEX", **prices)
    yield rows.where(~np.isnan(prices["close"]))


def _dates(table: Table) -> Array:
    """Excel takes 93/01/02, which is in 2004, for a day in 1993 and saves it so."""
    dates = table.dates()
    title = re.search(r"(?<!\d)(\d\d) ?年", " ".join(table.titles))
    if title and len(dates) and dates[0].astype("datetime64[Y]") == np.datetime64(f"19{title[1]}"):
        table.notes.append("Excel had turned TWSE's years into 19xx; they were set by the title.")
        days = pd.DatetimeIndex(dates)
        return np.where(days.year < 2000, (days + pd.DateOffset(years=11)).to_numpy(), dates)
    if not title and not table.hints.date_format:
        for row in np.flatnonzero(dates < _FIRST_DAY)[:1]:
            table.refuse(
                "date",
                row,
                "is before this report began: Excel may have changed a Republic-of-China year. "
                "Use the file as downloaded or, if the date is right, give its date_format.",
            )
    return dates


LAYOUT = Layout("TWSE index", read, {"date": "日期", **_PRICES}, dates=DateStyle(roc=True))
