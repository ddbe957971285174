"""TAIFEX's daily quotes of one product for one month, kept exactly as they were sent."""

from data_feeds.download.client import BadReply, NotOffered, Site, decoded, printable, unexpected
from data_feeds.download.files import Window, read_date
from data_feeds.download.products import LISTINGS


def fetch_daily(taifex: Site, product: str, month: Window) -> bytes:
    form = {
        "down_type": "1",
        "commodity_id": product,
        "commodity_id2": "",
        "queryStartDate": f"{month.first:%Y/%m/%d}",
        "queryEndDate": f"{month.last:%Y/%m/%d}",
    }
    path = f"/cht/3/{LISTINGS[product].kind}DataDown"
    return taifex.fetch(path, lambda body: checked_daily(body, product, month), form)


def checked_daily(body: bytes, product: str, month: Window) -> bytes:
    lines = [line for line in decoded(body).splitlines() if line.strip()]
    header = [name.strip() for name in lines[0].rstrip(", ").split(",")] if lines else []
    if header[:2] != ["交易日期", "契約"]:
        raise unexpected(body, "a CSV file of daily quotes")

    starts = set()
    for line in lines[1:]:
        if line.lstrip()[0] == "<":
            raise unexpected(line.encode(), "more daily quotes")
        if line.lstrip()[0].isdigit() and "/" in line[:6]:  # a row, not a footnote
            if line.count(",") < len(header) - 1:
                raise BadReply(f'the row "{printable(line)}" is cut short')
            starts.add(tuple(line.split(",", 2)[:2]))
    if not starts:
        raise NotOffered("the reply has a header and no rows")
    for day, name in starts:
        if read_date(day) not in month:
            raise BadReply(f"the reply has rows for {printable(day)}, which was not asked for")
        if name.strip() != product:
            raise BadReply(f"the reply has rows of {printable(name)}, which was not asked for")
    return body
