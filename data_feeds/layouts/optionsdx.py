"""OptionsDX's end-of-day chains: a call and a put on each row, and no product name anywhere."""

import re
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from backtester.rules.calendar import published_days
from backtester.rules.days import to_day
from backtester.rules.exchanges import EXCHANGES
from data_feeds.files import NotMarketData
from data_feeds.layouts.us_options import AMERICAN, US_DATES, bid_and_ask, if_traded, vendor_iv
from data_feeds.rows import Labels, Rows
from data_feeds.tables.layout import Layout
from data_feeds.tables.table import Table

_TICKER = re.compile(r"(?:optionsdx[_-])?([a-z]{1,5})[_-](?:eod|\d{4})", re.IGNORECASE)
_EUROPEAN = ("SPX", "SPXW", "VIX", "XSP", "NDX", "RUT", "DJX")
_SET_PRODUCT = "list the file under data.tables with set: {product: NAME}."


def read(table: Table) -> Iterator[Rows]:
    expiry = table.expiries()
    product: str | Labels = table.hints.product or _ticker(table)
    if product == "SPX" and not table.hints.product:
        product = expiry.renamed(lambda code: "SPX" if _is_monthly(code) else "SPXW")
        table.notes.append(
            "OptionsDX names no root: monthly expiries were taken as SPX and the rest as SPXW."
        )
    if "hour" in table:
        hour = table.numbers("hour")
        for row in np.flatnonzero(hour < 12)[:1]:
            table.refuse("hour", row, "is not at the close. Use OptionsDX's end-of-day files.")
    for right in "CP":
        volume = table.counts(f"{right}_volume")
        yield table.rows(
            "options",
            date=table.dates(),
            product=product,
            expiry=expiry,
            strike=table.numbers("strike"),
            right=right,
            close=if_traded(table.prices(f"{right}_last"), volume),
            **bid_and_ask(table, f"{right}_"),
            volume=volume,
            underlying=table.prices("underlying"),
            vendor_iv=vendor_iv(table, f"{right}_iv"),
        )


def _ticker(table: Table) -> str:
    named = _TICKER.match(table.file_name)
    if named is None:
        reason = f"names no product. Name it like spx_eod_202301.txt, or {_SET_PRODUCT}"
        raise NotMarketData(table.source, reason)
    ticker = named[1].upper()
    if ticker not in _EUROPEAN:
        reason = f"holds {ticker} options, by its name. {AMERICAN}"
        raise NotMarketData(table.source, f"{reason} If these are European, {_SET_PRODUCT}")
    return ticker


def _is_monthly(code: str) -> bool:
    if "-" not in code:
        return True
    expiry = date.fromisoformat(code)
    fifteenth = expiry.replace(day=15)
    friday = fifteenth + timedelta((4 - fifteenth.weekday()) % 7)
    if (friday - expiry).days == 1:
        return not len(published_days(EXCHANGES["CBOE"], to_day(friday), to_day(friday)))
    return (expiry - friday).days in (0, 1)


LAYOUT = Layout(
    "OptionsDX options",
    read,
    {"date": "QUOTE_DATE", "expiry": "EXPIRE_DATE", "strike": "STRIKE"}
    | {
        f"{right}_{name}": f"{right}_{name.upper()}"
        for right in "CP"
        for name in ("bid", "ask", "last", "volume")
    },
    {"underlying": "UNDERLYING_LAST", "hour": "QUOTE_TIME_HOURS", "C_iv": "C_IV", "P_iv": "P_IV"},
    dates=US_DATES,
)
