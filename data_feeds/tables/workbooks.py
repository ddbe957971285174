"""An Excel workbook's sheets as CSV, so that they are read like any other text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

from backtester.errors import DataError
from data_feeds import limits
from data_feeds.archives import Member

_LAST_ROW = 2**20  # Excel's own limit
_NO_RESULT = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def sheets(member: Member, decimal: str) -> dict[str, bytes]:
    data = member.read()
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            found = _rows(data, results=True)
            if _lacks_results(data):  # show such a formula, lest it pass for a missing value
                formulas = _rows(data, results=False)
                found = {title: _filled(rows, formulas[title]) for title, rows in found.items()}
            return {title: _as_csv(rows, member, decimal) for title, rows in found.items()}
    except DataError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part raises
        raise DataError(f"{member}: is a damaged workbook ({error}). Save it again.") from None


def _rows(data: bytes, results: bool) -> dict[str, Iterable[Any]]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state them wrongly
    return {sheet.title: sheet.iter_rows(values_only=True) for sheet in book.worksheets}


def _lacks_results(data: bytes) -> bool:
    """Formulas in a workbook that a program wrote and Excel never calculated."""
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        parts = [name for name in book.namelist() if name.startswith("xl/worksheets/")]
        # A formula whose result is the empty text is typed, and looks the same otherwise.
        texts = (book.read(part) for part in parts)
        return any(_NO_RESULT.search(text) and b't="str"' not in text for text in texts)


def _filled(results: Iterable[Any], formulas: Iterable[Any]) -> Iterator[list[Any]]:
    for row, written in zip(results, formulas, strict=True):
        yield [new if cell is None else cell for cell, new in zip(row, written, strict=True)]


def _as_csv(rows: Iterable[Any], member: Member, decimal: str) -> bytes:
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    width = 0
    for number, row in enumerate(rows):
        if number > _LAST_ROW:
            raise ValueError("more rows than Excel allows")
        cells = [_text(cell, decimal) for cell in row[: limits.COLUMNS]]
        while cells and not cells[-1]:
            cells.pop()
        width = max(width, len(cells))
        writer.writerow(cells + [""] * (width - len(cells)) if cells else [])
        if number % 100 == 0:
            member.check_size(out.tell())
    return out.getvalue().encode(errors="replace")


def _text(cell: Any, decimal: str) -> str:
    if isinstance(cell, float):  # 1.2340, so that it cannot be taken for 1,234
        return re.sub(r"\.\d{3}$", r"\g<0>0", str(cell)).replace(".", decimal)
    return "" if cell is None else " ".join(str(cell).split())
