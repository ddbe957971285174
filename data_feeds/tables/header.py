"""Finding a text file's encoding, delimiter, header line and layout from its first lines."""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from backtester.errors import suggest
from data_feeds import limits
from data_feeds.tables.cells import column_name, text
from data_feeds.tables.layout import Layout

_LINE = re.compile(rb"[^\r\n]+")
_DELIMITERS = ",\t;|"
_ENCODINGS = ("utf-8", "cp950", "gb18030", "cp1252")  # a header that fits proves the guess
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Header:
    layout: Layout
    cells: list[str]
    encoding: str
    delimiter: str
    end: int  # in bytes, before the line break
    titles: list[str]


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if the text is in one. In these a comma is not a byte of its own."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:2048:2].count(0), head[1:2048:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), min(len(head), 2048) // 20):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def find_header(head: bytes, layouts: Sequence[Layout], encoding: str | None) -> Header | None:
    fewest_delimiters = min(len(layout.required) for layout in layouts) > 1
    for cells, tried, delimiter, line in _candidates(head, encoding, fewest_delimiters):
        names = [column_name(cell) for cell in cells]
        for layout in layouts:
            if layout.fits(names):
                titles = [text(title, tried) for title in _LINE.findall(head, 0, line.start())]
                return Header(layout, cells, tried, delimiter, line.end(), titles)
    return None


def first_rows(head: bytes, encoding: str | None) -> list[list[str]]:
    return [cells for cells, *_ in _candidates(head, encoding)]


def explain_misfit(rows: Sequence[Sequence[str]], layouts: Sequence[Layout]) -> str:
    """Why none of these rows is a header."""
    nearest: tuple[float, Layout, list[str], Sequence[str]] | None = None
    for cells in rows:
        names = [column_name(cell) for cell in cells]
        for layout in layouts:
            lacks = layout.lacks(names)
            share = 1 - len(lacks) / len(layout.required)
            if lacks and (nearest is None or share > nearest[0]):
                nearest = share, layout, lacks, cells
    if nearest and len(layouts) == 1:
        _, _, lacks, cells = nearest
        titles = [text(cell)[:40] for cell in cells[:40] if text(cell)]
        return f"has no column '{lacks[0]}'. {suggest(lacks[0], titles)}"
    if nearest and nearest[0] > 0.7:
        _, layout, lacks, _ = nearest
        return (
            f"looks like {layout.name} but has no column {', '.join(lacks)}. "
            "Download it again, or map its columns under data.tables."
        )
    return "is in no known layout. If it is market data, map its columns under data.tables."


def _candidates(
    head: bytes, encoding: str | None, fewest_delimiters: int = 1
) -> Iterator[tuple[list[str], str, str, re.Match[bytes]]]:
    filled = (line for line in _LINE.finditer(head) if line[0].strip(b' \t,;|"'))
    for line in islice(filled, limits.TITLE_LINES + 1):
        for tried in [encoding] if encoding else _ENCODINGS[: 1 if line[0].isascii() else None]:
            try:
                words = line[0].decode(tried).removeprefix("\ufeff")
            except UnicodeDecodeError:
                continue
            for delimiter in _DELIMITERS:
                if fewest_delimiters <= words.count(delimiter) < limits.COLUMNS:
                    try:
                        cells = next(
                            csv.reader([words], delimiter=delimiter, skipinitialspace=True)
                        )
                    except csv.Error:
                        continue
                    yield cells, tried, delimiter, line
