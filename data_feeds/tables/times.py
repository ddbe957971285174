"""The `time` column of a user's bars or trades, as the exchange's wall clock."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from backtester.arrays import Array
from data_feeds.rows import Labels
from data_feeds.tables.table import Table

_ISO = re.compile(r"(?:19|20)\d\d-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?")


def wall_clock(table: Table, product: Labels, zones: Mapping[str, str]) -> Array:
    """From one column with the date and time, or from a `date` and a time of day."""
    if len(table) == 0:
        return np.empty(0, "datetime64[ns]")
    if "date" in table and re.fullmatch(r"[\d:.]+(?: ?[AP]M)?", table.text("time", 0).upper()):
        return table.dates() + table.clock()
    moments, codes = _distinct_moments(table), table.columns["time"].codes
    if moments.tz is None:
        return moments.as_unit("ns").to_numpy().take(codes)
    times = np.empty(len(table), "datetime64[ns]")
    by_name = {name.upper(): zone for name, zone in zones.items()}
    zone_of = product.renamed(lambda name: by_name.get(name, "UTC"))
    for zone in set(zone_of.used()):
        rows = zone_of.each(zone.__eq__)
        times[rows] = moments.tz_convert(zone).tz_localize(None).to_numpy().take(codes[rows])
    return times


def _distinct_moments(table: Table) -> pd.DatetimeIndex:
    column = table.columns["time"]
    if isinstance(column.distinct, pd.DatetimeIndex) and column.distinct.year.max() < 2200:
        return column.distinct
    texts = table.texts("time").names
    if not table.hints.date_format and all(map(_ISO.fullmatch, texts)):
        try:
            return pd.DatetimeIndex(np.array(texts, "datetime64[ns]"))
        except ValueError:
            pass  # the slower way says which line
    parsed = table.parse("time", table.date_style.moment, None)
    zoned = np.array([moment is not None and moment.tzinfo is not None for moment in parsed])
    zoned = zoned[column.codes]
    for row in np.flatnonzero(zoned != zoned[0])[:1]:
        table.refuse("time", row, "mixes times with and without a zone. Write all in one way.")
    return pd.DatetimeIndex(pd.to_datetime(parsed, utc=bool(zoned[0])))
