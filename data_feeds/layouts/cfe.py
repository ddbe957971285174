"""The Cboe Futures Exchange's history of a monthly VX contract."""

import re
from collections.abc import Iterator
from datetime import date

import numpy as np

from backtester.rules.calendar import Calendar
from backtester.rules.catalogue import products
from backtester.rules.days import to_day
from backtester.rules.expiries import nominal_date, resolve
from data_feeds.files import NotMarketData
from data_feeds.layouts.us_options import US_DATES, if_traded
from data_feeds.rows import Labels, Rows
from data_feeds.tables.dates import MONTHS
from data_feeds.tables.layout import Layout
from data_feeds.tables.table import Table

_PRICES = ("open", "high", "low", "close")
_CONTRACT = re.compile(r"[a-z] ?\(([a-z]{3}) (?:20)?(\d\d)\)")
_FILE_NAME = re.compile(r"CFE_[A-Z]\d\d_([A-Z]+)", re.IGNORECASE)


def read(table: Table) -> Iterator[Rows]:
    named = _FILE_NAME.match(table.file_name)
    product = table.hints.product or (named[1].upper() if named else "VX")
    dates, expiry = table.dates(), Labels.join([table.labels("contract", _month)])
    volume, settlement = table.counts("volume"), table.prices("settlement")
    final = np.zeros(len(table), bool)
    for code, month in enumerate(expiry.names):
        rows = np.flatnonzero(expiry.codes == code)
        last = rows[dates[rows] == dates[rows].max()]
        day = dates[last[0]].astype("datetime64[D]").item()
        if (day - nominal_date(products()["VX"], month)).days > 1 and day.year > 2005:
            reason = f"trades after the {month} contract expired. Weekly VX futures are not read."
            raise NotMarketData(table.source, reason)
        final[last] = _is_settlement_day(day, month, traded=volume[last].any())
    contract = {"date": dates, "product": product, "expiry": expiry}
    yield table.rows(
        "futures",
        **contract,
        **{name: if_traded(table.prices(name), volume) for name in _PRICES},
        settlement=settlement,
        volume=volume,
        open_interest=table.numbers("open_interest"),
    ).where(~final)
    yield table.rows("settlements", **contract, price=settlement).where(final & (settlement > 0))


def _month(words: str) -> str:
    parts = _CONTRACT.fullmatch(words.lower())
    if parts is None or parts[1] not in MONTHS:
        raise ValueError("is not a contract month. Write it like F (Jan 07).")
    return f"20{parts[2]}{MONTHS.index(parts[1]) + 1:02}"


def _is_settlement_day(day: date, month: str, traded: bool) -> bool:
    """The last row of a contract that is still trading is not its final settlement."""
    vx = products()["VX"]
    early = (nominal_date(vx, month) - day).days
    if day.year <= 2005 and abs(early) == 7:  # the first contracts could be a week off the rule
        return not traded
    if early == 1:  # a holiday may have moved it
        calendar = Calendar(vx.exchange, np.array([to_day(day)]))
        return resolve(vx, month, calendar).settlement_day == day
    return early == 0


LAYOUT = Layout(
    "CFE VX futures",
    read,
    {
        "date": "Trade Date",
        "contract": "Futures",
        **{name: name for name in _PRICES},
        "settlement": "Settle",
        "volume": "Total Volume",
    },
    {"open_interest": "Open Interest"},
    dates=US_DATES,
)
