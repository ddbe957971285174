"""Files in, MarketData out."""

from backtester.errors import DataError
from backtester.market.data import MarketData
from data_feeds.archives import members
from data_feeds.files import NotMarketData, find_files
from data_feeds.layouts import LAYOUTS, taifex_ticks
from data_feeds.merging import Overlaps, merge
from data_feeds.selection import LeftOut, Selection
from data_feeds.tables.detect import detect
from data_feeds.tables.table import Hints


def load(paths, *, tables=(), products=None, only=None, cache=True) -> MarketData:  # type: ignore[no-untyped-def]
    selection, left_out, overlaps = Selection.of(products, only), LeftOut(), Overlaps()
    files, notes = find_files(paths), []
    parts: dict[str, list] = {}
    for file in files:
        for member in members(file.path):
            for found in detect(member, LAYOUTS, Hints()):
                if isinstance(found, NotMarketData):
                    notes.append(f"Skipped {found}")
                elif found.layout.read is not taifex_ticks.read:
                    for rows in selection.read(found.layout, found.table(), left_out):
                        parts.setdefault(rows.table, []).append(rows)
    frames = {name: merge(rows, overlaps) for name, rows in parts.items()}
    if overlaps.conflicts:
        raise DataError(overlaps.conflicts[0])
    sources = {file.label: file.sha256() for file in files}
    return MarketData(
        **frames, products=products or {}, sources=sources, notes=notes + left_out.notes()
    )
