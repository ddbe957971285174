"""A month of the TAIEX from TWSE's JSON, saved as TWSE's own CSV files are laid out."""

import json
import re

from data_feeds.download.client import BadReply, NotOffered, Site, decoded, printable, unexpected
from data_feeds.download.files import Window, as_csv, read_date

_HEADER = ["日期", "開盤指數", "最高指數", "最低指數", "收盤指數"]
_PRICE = re.compile(r"\d[\d,]*(\.\d+)?|--", re.ASCII)


def fetch_index(twse: Site, month: Window) -> bytes:
    path = f"/rwd/zh/TAIEX/MI_5MINS_HIST?response=json&date={month.first:%Y%m%d}"
    return twse.fetch(path, lambda body: index_csv(body, month))


def index_csv(body: bytes, month: Window) -> bytes:
    try:
        reply = json.loads(decoded(body))
        status, fields, rows = str(reply["stat"]), reply.get("fields"), reply.get("data")
    except (ValueError, TypeError, KeyError, RecursionError):
        raise unexpected(body, "the index as JSON") from None
    if status != "OK":
        fault = NotOffered if "沒有符合條件" in status else BadReply  # "no matching data"
        raise fault(f'TWSE says "{printable(status)}"')
    if fields != _HEADER or not isinstance(rows, list):
        raise BadReply(f"the index has unknown columns, {printable(str(fields))}")

    kept = []
    for row in rows:
        cells = [str(cell).strip() for cell in row] if isinstance(row, list) else []
        day = read_date(cells[0]) if len(cells) == len(_HEADER) else None
        if not day or not all(map(_PRICE.fullmatch, cells[1:])):
            raise BadReply(f"the index row {printable(str(row))} cannot be read")
        if day.replace(day=1) != month.first.replace(day=1):
            raise BadReply(f"the reply has a row for {day}, which was not asked for")
        if day <= month.last:
            kept.append([f"{day.year - 1911}/{day:%m/%d}", *cells[1:]])
    if not kept:
        raise NotOffered("the reply has no rows")
    title = f"{month.first.year - 1911}年{month.first:%m}月 發行量加權股價指數歷史資料"
    return as_csv([[title], _HEADER, *kept], quote_all=True)
