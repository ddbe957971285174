"""A report as users hold it: its content, and the ways to show and save it."""

import html
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from backtester.errors import ConfigError, suggest
from backtester.reports import html_page, text
from backtester.reports.content import Content
from backtester.reports.content import Section as Section
from backtester.reports.csv_files import to_csv, write_csv
from backtester.reports.figures import figure
from backtester.reports.folders import folder_name, new_folder, write_file
from backtester.reports.formatting import with_index
from backtester.reports.plain import plain
from backtester.terminal import printable

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

FORMATS = ("text", "markdown", "csv", "latex", "json")


@dataclass(repr=False)
class Document(Content):
    kind: str = "report"  # a saved folder is replaced only by another of its kind
    facts: Mapping[str, Any] = field(default_factory=dict)  # for its summary.json

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Each section's table, by its title."""
        return {part.title: part.table for part in self.sections if part.table is not None}

    def __getitem__(self, title: str) -> pd.DataFrame:
        """The table of the section with this title."""
        if title not in self.tables:
            raise KeyError(f"No table '{title}'. {suggest(title, self.tables)}")
        return self.tables[title]

    def plot(self, section: str | None = None) -> "Figure":
        """The charts of one section, by default the first that has any, as a Plotly figure."""
        drawn = {part.title: part.charts for part in self.sections if part.charts}
        if not drawn:
            raise ConfigError(f"plot: '{self.title}' has no charts. Print it instead.")
        if section is not None and section not in drawn:
            raise ConfigError(f"plot: no charts under '{section}'. {suggest(section, drawn)}")
        return figure(drawn[section or next(iter(drawn))], self.title, self.simulated)

    def to_text(self, format: str = "text", width: int | None = None) -> str:
        """As text for a terminal, Markdown, CSV, LaTeX or JSON."""
        if format == "json":
            tables = {title: t.to_dict("records") for title, t in self._flat_tables().items()}
            content = {"format_version": 1, **self._facts(), "tables": tables}
            written = json.dumps(plain(content), indent=2, ensure_ascii=False)
            return printable(written, lambda character: json.dumps(character)[1:-1])
        if format == "csv":
            label = {"data": "simulated"} if self.simulated else {}
            frames = [table.assign(**label) for table in self._flat_tables().values()]
            return printable("\n".join(to_csv(frame).decode() for frame in frames).rstrip("\n"))
        return text.render(self, format, width)

    def to_html(self, path: str | Path | None = None) -> str:
        """One page that works offline, also written to `path` if given."""
        page = html_page.render(self)
        if path is not None:
            write_file(Path(path), page)
        return page

    def save(self, folder: str | Path, kind: str | None = None, **facts: Any) -> Path:
        """Writes report.html, a CSV file for each table and summary.json, all or nothing."""
        summary = {"kind": kind or self.kind, **self._facts(), **self.facts, **facts}
        with new_folder(Path(folder), plain(summary)) as staging:
            for title, table in self._flat_tables().items():
                write_csv(table, staging / f"{folder_name(title).lower()}.csv")
            (staging / "report.html").write_text(self.to_html(), encoding="utf-8")
        return Path(folder)

    def _facts(self) -> dict[str, Any]:
        return {"name": self.title, "simulated": self.simulated, "warnings": self.warnings}

    def _flat_tables(self) -> dict[str, pd.DataFrame]:
        return {title: with_index(table) for title, table in self.tables.items()}

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        page = html.escape(self.to_html())
        style = "width:100%;height:900px;border:0"
        return (
            f'<div><iframe sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe></div>'
        )
