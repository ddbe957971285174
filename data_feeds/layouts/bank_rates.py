"""The five large banks' posted rates by month, from Taiwan's central bank."""

import re
from collections.abc import Iterator

import numpy as np

from data_feeds.rows import Labels, Rows
from data_feeds.tables.dates import ROC_OFFSET, DateStyle
from data_feeds.tables.layout import Layout
from data_feeds.tables.table import Table

_TERMS = {30: "一個月", 91: "三個月", 182: "六個月", 273: "九個月", 365: "一年期"}
_TERMS |= {730: "二年期", 1095: "三年期"}
_MONTH = re.compile(r"(\d{2,4})[-/年]?(0[1-9]|1[0-2]|(?<=\D)[1-9])月?")


def read(table: Table) -> Iterator[Rows]:
    """The mean fixed time-deposit rate of the banks that posted one that month."""
    distinct = np.array(table.parse("date", _month, "1970-01"), "datetime64[M]")
    months, month = np.unique(distinct[table.columns["date"].codes], return_inverse=True)
    bank = Labels.join([table.labels("bank")])
    # A bank listed twice in a month counts once.
    _, first, same = np.unique(
        month * len(bank.names) + bank.codes, return_index=True, return_inverse=True
    )
    lines = table.lines[np.unique(month, return_index=True)[1]]
    for days in _TERMS:
        rate = table.numbers(str(days), percent=1)
        for row in np.flatnonzero(np.nan_to_num(rate) != np.nan_to_num(rate[first][same]))[:1]:
            other = table.lines[first[same[row]]]
            table.refuse(str(days), row, f"conflicts with line {other}. Remove the wrong row.")
        posted = first[~np.isnan(rate[first])]
        banks = np.bincount(month[posted], minlength=len(months))
        total = np.bincount(month[posted], rate[posted], minlength=len(months))
        columns = {
            "date": months.astype("datetime64[ns]"),
            "days": np.full(len(months), float(days)),
            "rate": total / np.maximum(banks, 1) / 100,
            "currency": Labels.repeat("TWD", len(months)),
        }
        yield Rows("rates", columns, table.source, lines).where(banks > 0)


def _month(words: str) -> str:
    parts = _MONTH.fullmatch(words)
    if parts is None:
        return DateStyle(roc=True).day(words).isoformat()[:7]
    year = int(parts[1]) + ROC_OFFSET * (len(parts[1]) < 4)
    if not 1960 <= year < 2200:
        raise ValueError("is not a month. Write it like 093/01 or 2004/01.")
    return f"{year}-{int(parts[2]):02}"


LAYOUT = Layout(
    "Taiwan's five banks' rates",
    read,
    {"date": "年月", "bank": "銀行"}
    | {str(days): f"定存利率-{term}-固定" for days, term in _TERMS.items()},
    often_blank=tuple(
        f"{rate}-{kind}"
        for rate in ("指數房貸", "房貸月指", "基準利率")
        for kind in ("固定", "機動")
    ),
)
