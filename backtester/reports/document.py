"""A report as content: tables, charts and warnings, which any format can then show."""

import html
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from backtester.reports import html_page, text
from backtester.reports.charts import Chart
from backtester.reports.csv_files import to_csv, write_csv
from backtester.reports.folders import folder_name, new_folder, write_file
from backtester.reports.formatting import Format, cells, with_index
from backtester.reports.plain import plain

FORMATS = ("text", "markdown", "csv", "latex", "json")


@dataclass
class Section:
    title: str
    note: str = ""
    table: pd.DataFrame | None = None  # the figures themselves; a named index is a column too
    formats: Mapping[str, Format] = field(default_factory=dict)  # by column, such as ".1%"
    shown: pd.DataFrame | None = None  # what people see instead, where that differs from `table`
    charts: list[Chart] = field(default_factory=list)
    in_text: bool = True  # False keeps a long table for the page and its CSV file

    def cells(self, rows: int | None = None) -> pd.DataFrame | None:
        frame = self.table if self.shown is None else self.shown
        return None if frame is None else cells(frame.iloc[:rows], self.formats)


@dataclass(repr=False)
class Document:
    title: str
    subtitle: str = ""
    simulated: bool = False
    warnings: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    headline: Mapping[str, str] = field(default_factory=dict)  # a few figures, large, on the page

    def __getitem__(self, title: str) -> pd.DataFrame:
        """The table of the section with this title."""
        return self._tables()[title]

    def to_text(self, format: str = "text", width: int | None = None) -> str:
        """As text for a terminal, Markdown, CSV, LaTeX or JSON."""
        if format == "json":
            tables = {title: t.to_dict("records") for title, t in self._flat_tables().items()}
            content = {"format_version": 1, **self._facts(), "tables": tables}
            return json.dumps(plain(content), indent=2, ensure_ascii=False)
        if format == "csv":
            label = {"data": "simulated"} if self.simulated else {}
            frames = [table.assign(**label) for table in self._flat_tables().values()]
            return "\n".join(to_csv(frame).decode() for frame in frames).rstrip("\n")
        return text.render(self, format, width)

    def to_html(self, path: str | Path | None = None) -> str:
        """One page that works offline, also written to `path` if given."""
        page = html_page.render(self)
        if path is not None:
            write_file(Path(path), page)
        return page

    def save(self, folder: str | Path, kind: str = "report", **facts: Any) -> Path:
        """Writes report.html, a CSV file for each table and summary.json, all or nothing."""
        with new_folder(Path(folder), plain({"kind": kind, **self._facts(), **facts})) as staging:
            for title, table in self._flat_tables().items():
                write_csv(table, staging / f"{folder_name(title).lower()}.csv")
            (staging / "report.html").write_text(self.to_html(), encoding="utf-8")
        return Path(folder)

    def _facts(self) -> dict[str, Any]:
        return {"name": self.title, "simulated": self.simulated, "warnings": self.warnings}

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {part.title: part.table for part in self.sections if part.table is not None}

    def _flat_tables(self) -> dict[str, pd.DataFrame]:
        return {title: with_index(table) for title, table in self._tables().items()}

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        page = html.escape(self.to_html())
        style = "width:100%;height:900px;border:0"
        return (
            f'<div><iframe sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe></div>'
        )
