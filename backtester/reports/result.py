"""A finished run as users hold it: its data, and the ways to show, save and open it."""

from pathlib import Path
from typing import TYPE_CHECKING

from backtester.reports import run_folder, run_report
from backtester.reports.run_data import RunData

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Result(RunData):
    def plot(self, section: str = "Account") -> "Figure":
        """Equity, drawdown and margin, or the charts of another section of the report."""
        return run_report.report(self).plot(section)

    def save(self, folder: str | Path) -> Path:
        """Writes the run's folder, all or nothing. An earlier run there is replaced."""
        return run_folder.save(self, Path(folder))

    @classmethod
    def load(cls, folder: str | Path) -> "Result":
        return cls(**run_folder.read(Path(folder)))

    def __repr__(self) -> str:
        return run_report.summary(self).to_text()

    def _repr_html_(self) -> str:
        return run_report.report(self)._repr_html_()
