"""The TAIFEX products that can be fetched."""

from datetime import date
from typing import Literal, NamedTuple


class Listing(NamedTuple):
    kind: Literal["fut", "opt"]  # as TAIFEX's addresses spell it
    listed: date
    name: str
    settles_with: str  # the product whose column has its final settlement prices


LISTINGS = {
    "TX": Listing("fut", date(1998, 7, 21), "臺股期貨", "TX"),
    "MTX": Listing("fut", date(2001, 4, 9), "小型臺指期貨", "TX"),
    "TMF": Listing("fut", date(2024, 7, 29), "微型臺指期貨", "TX"),
    "TE": Listing("fut", date(1999, 7, 21), "電子期貨", "TE"),
    "TF": Listing("fut", date(1999, 7, 21), "金融期貨", "TF"),
    "TXO": Listing("opt", date(2001, 12, 24), "臺指選擇權", "TXO"),
    "TEO": Listing("opt", date(2005, 3, 28), "電子選擇權", "TEO"),
    "TFO": Listing("opt", date(2005, 3, 28), "金融選擇權", "TFO"),
}
