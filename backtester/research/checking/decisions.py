"""What a run decided and when, and the first place where two runs part."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from backtester.reports.result import Result
from backtester.research.checking.cuts import stamps
from backtester.rules.days import NEVER

_ASKED = ["order", "time", "book", "contract", "quantity", "limit", "stop", "at"]
_FILLED = ["order", "time", "book", "contract", "quantity", "price"]


@dataclass(frozen=True)
class Change:
    what: str  # such as "order 12, placed at ..."
    before: str
    after: str


@dataclass(frozen=True)
class Decisions:
    orders: pd.DataFrame
    fills: pd.DataFrame
    refusals: pd.DataFrame
    records: pd.DataFrame  # a row for each time and series

    @classmethod
    def of(cls, result: Result) -> "Decisions":
        wide = result.records
        rows, columns = np.nonzero(wide.notna().to_numpy(bool))
        records = pd.DataFrame({"time": wide.index[rows], "name": wide.columns[columns]})
        records["value"] = wide.to_numpy()[rows, columns]
        return cls(
            result.orders[_ASKED],
            result.fills[_FILLED],
            result.read_table("refusals"),
            records.sort_values(["time", "name"]),
        )

    def count(self, cut: int) -> int:
        return int(_up_to(self.orders, cut)["order"].nunique())

    def first_change(self, other: "Decisions", cut: int = NEVER) -> Change | None:
        found = []
        for name, (subject, text) in _WORDS.items():
            tables = (_up_to(getattr(each, name), cut) for each in (self, other))
            if rows := _first_difference(*tables):
                first = next(row for row in rows if row is not None)
                what = f"{subject.format(**first)} at {first['time']:%Y-%m-%d %H:%M:%S}"
                found.append((first["time"], Change(what, *map(text, rows))))
        # The earliest is the cause of the rest; at one moment, an order comes before its fill.
        return min(found, key=lambda each: each[0])[1] if found else None


def _up_to(table: pd.DataFrame, cut: int) -> pd.DataFrame:
    return table[stamps(table["time"]) <= cut]


def _first_difference(one: pd.DataFrame, other: pd.DataFrame) -> list[Any] | None:
    """Each table's row there. A table whose row comes later in time has None: it did nothing."""
    shared = min(len(one), len(other))
    differs = stamps(one["time"])[:shared] != stamps(other["time"])[:shared]
    for name in one.columns.drop("time"):
        a, b = (table[name].iloc[:shared].to_numpy() for table in (one, other))
        differs |= (a != b) & ~(pd.isna(a) & pd.isna(b))
    if not differs.any() and len(one) == len(other):
        return None
    place = int(differs.argmax()) if differs.any() else shared
    rows = [table.iloc[place] if place < len(table) else None for table in (one, other)]
    earliest = min(row["time"] for row in rows if row is not None)
    return [row if row is not None and row["time"] == earliest else None for row in rows]


def _order_text(leg: Any) -> str:
    if leg is None:
        return "no order"
    side = "buy" if leg["quantity"] > 0 else "sell"
    terms = [f", {name} {leg[name]}" for name in ("limit", "stop", "at") if pd.notna(leg[name])]
    lots = f"{abs(leg['quantity']):.15g}"
    return f"{side} {lots} {leg['contract']}{''.join(terms)} in book '{leg['book']}'"


def _fill_text(fill: Any) -> str:
    if fill is None:
        return "no fill"
    return f"{fill['quantity']:+.15g} {fill['contract']} at {fill['price']:.15g}"


def _refusal_text(leg: Any) -> str:
    if leg is None:
        return "no refusal"
    return f"{leg['quantity']:+.15g} {leg['contract']} unfilled, as {leg['reason']}"


def _record_text(record: Any) -> str:
    return "nothing" if record is None else str(record["value"])


_WORDS = {
    "orders": ("order {order}, placed", _order_text),
    "records": ("'{name}', recorded", _record_text),
    "fills": ("the fill of order {order}", _fill_text),
    "refusals": ("the refusal of order {order}", _refusal_text),
}
