"""TAIFEX's ZIP files of a day's trades, which stay on its site for 30 trading days."""

import io
import zipfile
import zlib
from datetime import date

from data_feeds.download.client import BadReply, Hopeless, NotOffered, Site, decoded, unexpected

# Thirty trading days span at least the first of these, and with Lunar New Year at most the second.
SURELY_KEPT_DAYS = 38
PERHAPS_KEPT_DAYS = 60
LARGEST_UNPACKED = 2 * 2**30


def tick_file_name(kind: str, day: date) -> str:
    return f"{_prefix(kind)}Daily_{day:%Y_%m_%d}.zip"


def fetch_ticks(taifex: Site, kind: str, day: date, may_be_gone: bool) -> bytes:
    folder = f"/file/taifex/Dailydownload/{_prefix(kind)}DailydownloadCSV"
    path = f"{folder}/{tick_file_name(kind, day)}"
    return taifex.fetch(path, lambda body: checked_ticks(body, may_be_gone))


def checked_ticks(body: bytes, may_be_gone: bool) -> bytes:
    if not body.startswith(b"PK"):
        fault = unexpected(body, "a ZIP file")
        raise NotOffered(str(fault)) if may_be_gone else fault
    try:
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) > LARGEST_UNPACKED:
                raise Hopeless(f"the ZIP file unpacks to over {LARGEST_UNPACKED / 2**30:g} GB")
            whole = archive.testzip() is None
            with archive.open(members[0]) as first:
                header = first.readline(1000)
    except (
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        EOFError,
        IndexError,
        RuntimeError,
        ValueError,
    ):
        whole = False
    if not whole:
        raise BadReply("the ZIP file is damaged")
    if "商品代號" not in decoded(header):
        raise unexpected(header, "trades in the ZIP file")
    return body


def _prefix(kind: str) -> str:
    return "Options" if kind == "opt" else ""
