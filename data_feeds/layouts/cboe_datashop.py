"""Cboe DataShop's end-of-day option quotes."""

from collections.abc import Iterator

from data_feeds.layouts.us_options import US_DATES, bid_and_ask, if_traded, vendor_iv
from data_feeds.rows import Rows
from data_feeds.tables.layout import Layout
from data_feeds.tables.table import Table

_PRICES = ("open", "high", "low", "close")


def read(table: Table) -> Iterator[Rows]:
    volume = table.counts("volume")
    yield table.rows(
        "options",
        date=table.dates(),
        product=table.labels("root"),
        expiry=table.expiries(),
        strike=table.numbers("strike"),
        right=table.rights(),
        **{name: if_traded(table.prices(name), volume) for name in _PRICES},
        **bid_and_ask(table),
        volume=volume,
        open_interest=table.numbers("open_interest"),
        underlying=(table.prices("underlying_bid") + table.prices("underlying_ask")) / 2,
        **({"vendor_iv": vendor_iv(table)} if "iv" in table else {}),
    )


LAYOUT = Layout(
    "Cboe DataShop options",
    read,
    {
        "date": "quote_date",
        "root": "root",
        "expiry": "expiration",
        "strike": "strike",
        "right": "option_type",
        "volume": "trade_volume",
        "bid": "bid_eod",
        "ask": "ask_eod",
    },
    {
        **{name: name for name in _PRICES},
        "open_interest": "open_interest",
        "underlying_bid": "underlying_bid_eod",
        "underlying_ask": "underlying_ask_eod",
        "iv": "implied_volatility_1545",
    },
    often_blank=("delivery_code",),
    dates=US_DATES,
)
