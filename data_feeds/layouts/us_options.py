"""What the vendors of US option quotes have in common."""

import re

import numpy as np

from backtester.arrays import Floats
from data_feeds.tables.dates import DateStyle
from data_feeds.tables.table import Table

US_DATES = DateStyle(order="mdy")
AMERICAN = (
    "Options on US stocks and ETFs are American, which is not supported: only European, "
    "cash-settled ones are."
)
_SYMBOL = re.compile(r"([A-Z][A-Z0-9]{0,5}?) *\d{6}[CP]\d+")


def root_of(symbol: str) -> str:
    """SPXW from SPXW180131C01200000; empty if it is not such a symbol."""
    parts = _SYMBOL.fullmatch(symbol.upper())
    return parts[1] if parts else ""


def bid_and_ask(table: Table, prefix: str = "") -> dict[str, Floats]:
    """An ask of 0 is no ask. A bid of 0 is a real one, but only beside an ask."""
    bid, ask = table.numbers(f"{prefix}bid"), table.prices(f"{prefix}ask")
    return {"bid": np.where((bid == 0) & np.isnan(ask), np.nan, bid), "ask": ask}


def sizes(table: Table) -> dict[str, Floats]:
    return {name: table.numbers(name) for name in ("bid_size", "ask_size") if name in table}


def if_traded(price: Floats, volume: Floats) -> Floats:
    """On a day with no trade, a vendor repeats the last price of some earlier day."""
    return np.where(volume > 0, price, np.nan)


def vendor_iv(table: Table, name: str = "iv") -> Floats:
    """Vendors write 0 or a negative number where they found none."""
    iv = table.numbers(name, percent=0.01)
    return np.where(iv > 0, iv, np.nan)
