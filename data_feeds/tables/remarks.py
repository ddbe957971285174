"""Rows that hold no data: blank ones, rules, titles, footnotes and repeated headers."""

import re
from collections.abc import Sequence

import numpy as np

from data_feeds.tables.cells import column_name, text
from data_feeds.tables.table import Table

_RULE = re.compile(r"[-=_ ]*")
_STARTS_A_ROW = re.compile(r"[\d\s/.:-]+|\d[\d/.-]{3,}\s*[,;\t|].*", re.DOTALL)
_ASIDE = re.compile(r"[*#※]|(?:說明|備註|註|notes?|source)\s*\d*\s*[:：]", re.IGNORECASE)


def is_remark(row: Sequence[str]) -> bool:
    """Whether a row is empty, a rule, or words alone. A lone date is a row that was cut short."""
    filled = [cell for cell in row if not _RULE.fullmatch(cell)]
    if not filled:
        return True
    if _ASIDE.match(row[0]) and not re.fullmatch(r"#+|#[A-Z/0]+[!?]?", row[0]):  # Excel's errors
        return True
    return len(filled) == 1 and not _STARTS_A_ROW.fullmatch(filled[0])


def without_remarks(table: Table) -> Table:
    """Only a row whose key column holds something unlike a date or number can be a remark."""
    name = "date" if "date" in table else next(iter(table.columns))
    key = table.columns[name]
    if not isinstance(key.distinct, list):
        return table
    odd = [code for code, cell in enumerate(key.distinct) if not _is_digits(cell)]
    if not odd:
        return table
    keep = np.ones(len(table), bool)
    blank = suspects = np.flatnonzero(np.isin(key.codes, odd))
    for column in table.columns.values():
        codes = column.codes[blank]
        empty = [c for c in np.unique(codes) if not text(column.distinct[c], table.encoding)]
        blank = blank[np.isin(codes, empty)]
    keep[blank] = False
    titles = [column_name(column.title) for column in table.columns.values()]
    verdicts: dict[tuple, bool] = {}
    for row in suspects[keep[suspects]]:
        content = tuple(column.codes[row] for column in table.columns.values())
        if content not in verdicts:
            cells = [table.text(field, row) for field in table.columns]
            verdicts[content] = is_remark(cells) or list(map(column_name, cells)) == titles
        keep[row] = not verdicts[content]
    return table.where(keep)


def _is_digits(cell: object) -> bool:
    if isinstance(cell, bytes):
        return not cell.translate(None, b"0123456789/-.: T") and bool(cell.strip(b" -"))
    return cell is not None and not isinstance(cell, str)
