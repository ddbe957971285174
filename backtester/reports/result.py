"""A finished run as users hold it: its data, and the ways to show, save and open it."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from backtester.reports import run_folder, run_report, run_summary
from backtester.reports.benchmarks import as_benchmark, setting_of
from backtester.reports.run_data import RunData

if TYPE_CHECKING:
    import pandas as pd
    from plotly.graph_objects import Figure


class Result(RunData):
    def plot(self, section: str = "Account") -> "Figure":
        """Equity, drawdown and margin, or the charts of another section of the report."""
        document = run_summary.opening(self)
        for made in run_report.sections(self):
            document.sections.append(made)
            if made.title == section and made.charts:
                break
        return document.plot(section)

    def against(self, benchmark: "pd.Series | Result | str | Path") -> "Result":
        """The same run with another benchmark: levels by date, a run, its folder or a CSV file."""
        chosen = as_benchmark(benchmark)
        chosen.require_overlap(self.equity.index)
        table, read = chosen.table(self.equity.index), self.read_table
        return replace(
            self,
            config=self.config | {"benchmark": setting_of(benchmark, chosen)},
            read_table=lambda name: table if name == "benchmark" else read(name),
        )

    def save(self, folder: str | Path) -> Path:
        """Writes the run's folder, all or nothing. An earlier run there is replaced."""
        return run_folder.save(self, Path(folder))

    @classmethod
    def load(cls, folder: str | Path) -> "Result":
        return cls(**run_folder.read(Path(folder)))

    def __repr__(self) -> str:
        return run_summary.summary(self).to_text()

    def _repr_html_(self) -> str:
        return run_report.report(self)._repr_html_()
