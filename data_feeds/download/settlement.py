"""A year of final settlement prices, from TAIFEX's web page to the layout of its CSV files."""

import re
import unicodedata
from collections.abc import Iterator
from datetime import date, timedelta
from html.parser import HTMLParser

from data_feeds.download.client import BadReply, NotOffered, Site, decoded, printable, unexpected
from data_feeds.download.files import Window, as_csv, read_date
from data_feeds.download.products import LISTINGS

_HEADER = ["最後結算日", "契約月份", "商品代號", "商品名稱", "最後結算價"]
_CHECKBOXES = {"TX": "1", "TXO": "2"}  # the others' values are read from the page's form
_EXPIRY = re.compile(r"\d{6}([WF]\d)?", re.ASCII)
_PRICE = re.compile(r"\d+(\.\d+)?", re.ASCII)
_HOLIDAYS = timedelta(14)  # how far a closure can put off a settlement


def years(start: date, end: date, product: str, latest: date) -> Iterator[Window]:
    listed = LISTINGS[product].listed
    if listed > min(end, latest):
        return
    # Each product was listed after that month's expiry, so nothing settled until the next.
    first_month = (listed.replace(day=1) + timedelta(31)).replace(day=1)
    for year in range(max(start, first_month).year, min(end, latest).year + 1):
        first, last = max(date(year, 1, 1), first_month), date(year, 12, 31)
        yield Window(first, min(last, latest), last + _HOLIDAYS <= latest)


def none_due_yet(year: Window) -> bool:
    """Whether the year's first monthly expiry, on the 21st at the latest, may still be ahead."""
    return year.last < year.first + timedelta(21) + _HOLIDAYS


def fetch_settlements(taifex: Site, product: str, year: Window) -> bytes:
    path = f"/cht/5/{LISTINGS[product].kind}IndxFSP"
    ticked = _CHECKBOXES.get(product) or taifex.fetch(path, _every_checkbox)
    form = {
        "commodityIds": ticked,
        "_all": "on",
        "start_year": f"{year.first:%Y}",
        "start_month": f"{year.first:%m}",
        "end_year": f"{year.last:%Y}",
        "end_month": f"{year.last:%m}",
        "button": "送出查詢",
    }
    return taifex.fetch(path, lambda body: settlement_csv(body, product, year), form)


def settlement_csv(body: bytes, product: str, year: Window) -> bytes:
    header, rows = _table(body)
    codes = [re.findall(r"[A-Z][A-Z0-9]+", heading) for heading in header]
    column = next((at for at, listed in enumerate(codes) if product in listed), None)
    if column is None:
        raise BadReply(f"the table has no column for {product}: {printable(', '.join(header))}")
    # One column serves a future and its smaller sizes, as in "TX/MTX".
    sharing = [code for code in codes[column] if code in LISTINGS]
    labels = ["/".join(sharing), "/".join(LISTINGS[code].name for code in sharing)]

    kept = []
    for day, cells in rows:
        unreadable = BadReply(f"the row {printable(', '.join(cells))} cannot be read")
        if len(cells) < len(header) or any(cells[len(header) :]):
            raise unreadable
        expiry, price = cells[1], cells[column].replace(",", "")
        if not price.strip("-"):
            continue  # another product's weekly
        if not (_EXPIRY.fullmatch(expiry) and _PRICE.fullmatch(price)):
            raise unreadable
        if year.first.year not in (day.year, int(expiry[:4])):
            raise BadReply(f"the table has a row for {day}, which was not asked for")
        kept.append([f"{day:%Y/%m/%d}", expiry, *labels, price])
    if not kept:
        raise NotOffered("the table has no prices")
    return as_csv([_HEADER, *kept])


def _table(body: bytes) -> tuple[list[str], list[tuple[date, list[str]]]]:
    """The headings and the dated rows. The page leaves rows unclosed, so a date starts a row."""
    page = _Page(body)
    for cells in page.tables:
        for at in range(len(cells) - 1):
            if cells[at : at + 2] == _HEADER[:2]:
                return _split(cells[at:])
    if page.checkboxes and _HEADER[0] not in page.open_cells():
        raise NotOffered("the page has its form but no table of prices")
    raise unexpected(body, "a whole table of final settlement prices")


def _split(cells: list[str]) -> tuple[list[str], list[tuple[date, list[str]]]]:
    header: list[str] = []
    rows: list[tuple[date, list[str]]] = []
    for cell in cells:
        if day := read_date(cell):
            rows.append((day, []))
        (rows[-1][1] if rows else header).append(cell)
    return header, rows


def _every_checkbox(body: bytes) -> list[str]:
    if values := _Page(body).checkboxes:
        return values
    raise unexpected(body, "the form for final settlement prices")


class _Page(HTMLParser):
    """The cells of each table that was closed, and the values of the product checkboxes."""

    def __init__(self, body: bytes) -> None:
        super().__init__()
        self.tables: list[list[str]] = []
        self.checkboxes: list[str] = []
        self._open: list[list[str]] = []
        self._in_cell = False
        try:
            self.feed(decoded(body))
        except AssertionError:  # how html.parser refuses a malformed declaration
            raise unexpected(body, "a web page") from None

    def open_cells(self) -> list[str]:
        return [cell for table in self._open for cell in table]

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        attributes = dict(attrs)
        if tag == "table":
            self._open.append([])
            self._in_cell = False
        elif tag in ("td", "th") and self._open:
            self._open[-1].append("")
            self._in_cell = True
        elif attributes.get("name") == "commodityIds" and (value := attributes.get("value")):
            self.checkboxes.append(value)

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._in_cell = False
        if tag == "table" and self._open:
            self.tables.append(self._open.pop())

    def handle_data(self, data: str) -> None:
        if self._in_cell and len(self._open[-1][-1]) < 1000:
            self._open[-1][-1] += "".join(unicodedata.normalize("NFKC", data).split())
