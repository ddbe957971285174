"""TAIFEX's final settlement prices."""

from collections.abc import Iterator

import numpy as np

from data_feeds.rows import Rows
from data_feeds.tables.dates import DateStyle
from data_feeds.tables.layout import Layout
from data_feeds.tables.table import Table


def read(table: Table) -> Iterator[Rows]:
    listed = table.labels("product")
    # Products that share a price share a row: TX/MTX.
    for product in sorted({name for names in listed.used() for name in _split(names)}):
        is_listed = np.array([product in _split(names) for names in listed.names])
        part = table.where(is_listed[listed.codes])
        price = part.prices("price")
        rows = part.rows(
            "settlements", date=part.dates(), product=product, expiry=part.expiries(), price=price
        )
        yield rows.where(~np.isnan(price))


def _split(names: str) -> list[str]:
    return [name.strip() for name in names.split("/")]


LAYOUT = Layout(
    "TAIFEX final settlement prices",
    read,
    {"date": "最後結算日", "expiry": "契約月份", "product": "商品代號", "price": "最後結算價"},
    dates=DateStyle(roc=True),
)
