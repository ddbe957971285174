"""An Excel workbook's sheets as CSV, so that they are read like any other text."""

import csv
import io
import warnings
from collections.abc import Iterable
from typing import Any

from backtester.errors import DataError
from data_feeds import limits
from data_feeds.archives import Member

_LAST_ROW = 2**20  # Excel's own limit


def sheets(member: Member) -> dict[str, bytes]:
    import openpyxl

    data = member.read()
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return {sheet.title: _as_csv(sheet, member) for sheet in book.worksheets}
    except DataError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part raises
        raise DataError(f"{member}: is a damaged workbook ({error}). Save it again.") from None


def _as_csv(sheet: Any, member: Member) -> bytes:
    sheet.reset_dimensions()  # some programs state them wrongly
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    width = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True)):
        if number > _LAST_ROW:
            raise ValueError("more rows than Excel allows")
        cells = _texts(row[: limits.COLUMNS])
        width = max(width, len(cells))
        writer.writerow(cells + [""] * (width - len(cells)) if cells else [])
        member.check_size(out.tell())
    return out.getvalue().encode(errors="replace")


def _texts(row: Iterable[Any]) -> list[str]:
    cells = ["" if cell is None else " ".join(str(cell).split()) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells
