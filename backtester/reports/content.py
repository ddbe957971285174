"""What a report holds, whichever format shows it: tables, charts and warnings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from backtester.reports.charts import Chart
from backtester.reports.formatting import Format, cells

SIMULATED = "SIMULATED DATA: these results say nothing about any real market."


@dataclass
class Section:
    title: str
    note: str = ""
    table: pd.DataFrame | None = None  # the figures themselves; a named index is a column too
    formats: Mapping[str, Format] = field(default_factory=dict)  # by column, such as ".1%"
    shown: pd.DataFrame | None = None  # what people see instead, where that differs from `table`
    charts: list[Chart] = field(default_factory=list)
    in_text: bool = True  # False keeps a long table for the page and its CSV file
    # For the page alone:
    pairs: Mapping[str, str] = field(default_factory=dict)  # labels and figures, for the table
    explorer: Mapping[str, Any] | None = None  # the trade log
    half: bool = False  # it may share a row with its neighbour
    short: bool = False  # its table scrolls after a few rows
    tab: str = ""  # the heading of a card that it shares with its neighbours

    def cells(self, rows: int | None = None) -> pd.DataFrame | None:
        frame = self.table if self.shown is None else self.shown
        return None if frame is None else cells(frame.iloc[:rows], self.formats)


@dataclass(repr=False)
class Content:
    title: str
    subtitle: str = ""
    simulated: bool = False
    warnings: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    headline: Mapping[str, str] = field(default_factory=dict)  # a few figures, large, on the page
    gist: str = field(default="", kw_only=True)  # a sentence above them
