"""TAIFEX's daily quotes for options and futures, in every header it has used."""

from collections.abc import Iterator

import numpy as np

from data_feeds.rows import Rows
from data_feeds.tables.dates import DateStyle
from data_feeds.tables.layout import Layout
from data_feeds.tables.table import Table

EXPIRY_TITLES = ("到期月份(週別)", "交割月份", "到期月份", "交割年月", "契約月份")
_REQUIRED = {
    "date": ("交易日期", "日期"),
    "product": ("契約", "契約代號"),
    "expiry": EXPIRY_TITLES,
    "open": "開盤價",
    "high": "最高價",
    "low": "最低價",
    "close": ("收盤價", "最後成交價"),
    "volume": ("成交量", "合計成交量"),
    "settlement": "結算價",
}
_OPTIONAL = {
    "open_interest": ("未沖銷契約數", "未沖銷契約量"),
    "bid": "最後最佳買價",
    "ask": "最後最佳賣價",
    "session": "交易時段",
}
_OFTEN_BLANK = ("是否因訊息面暫停交易", "價差對單式委託成交量")


def read_quotes(table: Table) -> Iterator[Rows]:
    """No price is ever 0 here: the exchange writes 0 for none, and on a contract's last day."""
    is_option = "strike" in table
    session = table.sessions()
    open_interest = table.numbers("open_interest")
    open_interest[session.each("night".__eq__)] = np.nan  # counted once, after the day session
    bid, ask = table.prices("bid"), table.prices("ask")
    if not is_option:  # early files write a market order left at a locked close as such a price
        bid, ask = np.where(bid >= 999_999, np.nan, bid), np.where(ask <= 0.01, np.nan, ask)
    yield table.rows(
        "options" if is_option else "futures",
        date=table.dates(),
        product=table.labels("product"),
        expiry=table.expiries(),
        **({"strike": table.numbers("strike"), "right": table.rights()} if is_option else {}),
        **{name: table.prices(name) for name in ("open", "high", "low", "close", "settlement")},
        bid=bid,
        ask=ask,
        volume=table.counts("volume"),
        open_interest=open_interest,
        session=session,
    )


OPTIONS = Layout(
    "TAIFEX daily options",
    read_quotes,
    {**_REQUIRED, "strike": "履約價", "right": "買賣權"},
    _OPTIONAL,
    often_blank=_OFTEN_BLANK,
    dates=DateStyle(roc=True),
    holds="options",
)
FUTURES = Layout(
    "TAIFEX daily futures",
    read_quotes,
    _REQUIRED,
    _OPTIONAL,
    without=("履約價", "買賣權"),
    often_blank=_OFTEN_BLANK,
    dates=DateStyle(roc=True),
    holds="futures",
)
