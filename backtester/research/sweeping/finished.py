"""A finished sweep: its report, its cells, and the way back to any cell's whole run."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from backtester.errors import ConfigError, StrategyError, suggest
from backtester.reports.document import Document
from backtester.reports.result import Result
from backtester.reports.sweep_cells import Cell, short
from backtester.research.arguments import setting
from backtester.research.running import run_each
from backtester.research.sweeping.grid import Grid

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Sweep(Document):
    def __init__(
        self, report: Document, grid: Grid, cells: Sequence[Cell], names: Sequence[str]
    ) -> None:
        super().__init__(**vars(report))
        self._grid, self._cells, self._names = grid, cells, names

    @cached_property
    def cells(self) -> pd.DataFrame:
        """A row for each cell: its values, its metrics, and its `error` if it failed.

        A key keeps its name, so beside a parameter `days` the metric is `metrics.days`.
        """
        rows = map(self._grid.values, self._grid.points)
        columns = zip(self._names, zip(*rows, strict=True), strict=True)
        values = pd.DataFrame({name: _column(column) for name, column in columns})
        figures = pd.DataFrame([cell.metrics for cell in self._cells], values.index)
        figures["error"] = pd.Series([cell.error for cell in self._cells], dtype=object)
        figures = figures.rename(columns={name: f"metrics.{name}" for name in self._names})
        return values.join(figures).rename_axis("cell")

    @cached_property
    def returns(self) -> pd.DataFrame:
        """Daily returns, with a column for each cell that finished."""
        done = {n: cell.returns for n, cell in enumerate(self._cells) if cell.error is None}
        return pd.DataFrame(done).rename_axis(columns="cell")

    def result(self, cell: int | None = None, /, **values: Any) -> Result:
        """A cell's whole run, by its row in `cells` or by its values. It is run again."""
        number = self._find(cell, values)
        recorded = self._cells[number]
        if recorded.error is not None:
            raise StrategyError(f"Cell {number} failed, so it has no result:\n{recorded.error}")
        (result,) = run_each([self._grid.config(self._grid.points[number])])
        now, then = result.returns, recorded.returns
        if len(now) != len(then) or not np.allclose(now, then, 1e-9, 1e-12, equal_nan=True):
            raise StrategyError(
                f"Cell {number} now gives another result than it did in the sweep. If the data or "
                "the code has changed, sweep again. Otherwise seed any random numbers in on_start, "
                "and keep no state between runs."
            )
        return result

    def plot(self, section: str | None = None) -> "Figure":
        """The heat map, or the charts of another section of the report."""
        return super().plot(section or "Heat map")

    def _find(self, cell: Any, values: dict[str, Any]) -> int:
        count = len(self._cells)
        if cell is not None:
            if values or not (isinstance(cell, Integral) and 0 <= int(cell) < count):
                raise ConfigError(f"result: give a cell's number, 0 to {count - 1}, or its values.")
            return int(cell)
        axes = {short(name): axis for axis, name in enumerate(self._names)}
        axes |= {name: axis for axis, name in enumerate(self._names)}
        places = {}
        for name, value in values.items():
            if name not in axes:
                raise ConfigError(f"result: '{name}' is not in the grid. {suggest(name, axes)}")
            key, choices = list(self._grid.axes.items())[axes[name]]
            places[axes[name]] = [n for n, c in enumerate(choices) if _same(c, setting(key, value))]
            if not places[axes[name]]:
                raise ConfigError(f"result: no cell has {name}={value!r}. `cells` lists them.")
        points = enumerate(self._grid.points)
        found = [n for n, point in points if all(point[axis] in at for axis, at in places.items())]
        if len(found) > 1:
            raise ConfigError(
                f"result: {len(found):,} cells match. Give a value for each of: "
                f"{', '.join(self._names)}."
            )
        return found[0]


def _column(values: Sequence[Any]) -> pd.Series:
    """None stays None, and a list or a table stays one value."""
    column = np.empty(len(values), object)
    for row, value in enumerate(values):
        column[row] = value
    return pd.Series(column, dtype=object).infer_objects()


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return bool(np.isclose(one, other, 1e-12, 0))  # as from np.arange
    with suppress(ValueError, TypeError):  # tables are equal only row by row
        return one is other or bool(one == other)
    return False
