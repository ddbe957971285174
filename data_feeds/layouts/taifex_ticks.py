"""TAIFEX's files of every trade in one trading day."""

from collections.abc import Iterator

from data_feeds.layouts.taifex_daily import EXPIRY_TITLES
from data_feeds.rows import Rows
from data_feeds.tables.dates import DateStyle
from data_feeds.tables.layout import Layout
from data_feeds.tables.table import Table

_REQUIRED = {
    "date": ("成交日期", "交易日期"),
    "product": "商品代號",
    "expiry": EXPIRY_TITLES,
    "time": "成交時間",
    "price": "成交價格",
    "volume": ("成交數量(B+S)", "成交數量(B or S)"),
}


def read(table: Table) -> Iterator[Rows]:
    is_option = "strike" in table
    yield table.rows(
        "ticks",
        time=table.dates() + table.clock(),  # the calendar's date, even at night
        product=table.labels("product"),
        expiry=table.expiries(),
        **({"strike": table.numbers("strike"), "right": table.rights()} if is_option else {}),
        price=table.numbers("price"),
        volume=table.numbers("volume") / 2,  # the buyer and the seller are both counted
    )


OPTIONS = Layout(
    "TAIFEX option ticks",
    read,
    {**_REQUIRED, "strike": "履約價格", "right": "買賣權別"},
    often_blank=("開盤集合競價",),
    dates=DateStyle(roc=True),
    holds="ticks",
)
FUTURES = Layout(
    "TAIFEX futures ticks",
    read,
    _REQUIRED,
    without=("履約價格", "買賣權別"),
    often_blank=("開盤集合競價",),
    dates=DateStyle(roc=True),
    holds="ticks",
)
