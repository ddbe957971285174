"""A finished run: its tables as DataFrames, its metrics and its warnings."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import pandas as pd

from backtester.analysis import metrics
from backtester.analysis.attribution import Attribution, daily_greeks
from backtester.errors import ConfigError, suggest
from backtester.notices import Notice


def _table(name: str, description: str) -> Any:
    table = cached_property(lambda self: self.read_table(name))
    table.__doc__ = description
    return table


@dataclass(eq=False, repr=False, kw_only=True)
class RunData:
    name: str
    currency: str
    zone: str
    starting_cash: float
    peak_margin: float
    simulated: bool
    warnings: list[Notice]
    inputs: dict[str, str]
    config: dict[str, Any]
    read_table: Callable[[str], pd.DataFrame]
    measures_doubt: bool = True  # runs saved in format 1 did not
    saved_metrics: dict[str, float] = field(default_factory=dict)  # a saved run keeps its figures

    equity = _table("equity", "The account at the end of each trading day.")
    fills = _table("fills", "Every fill and final settlement.")
    orders = _table("orders", "Every leg of every order, with what was left unfilled and why.")
    trades = _table("trades", "A row for each closed book.")
    open_books = _table("open_books", "The books still open at the end, at their marks.")
    positions = _table("positions", "The positions in those books.")
    records = _table("records", "The series that the strategy recorded.")
    marks = _table("marks", "Each day's mark of every contract held or traded.")
    doubts = _table("doubts", "How much P&L rests on each kind of doubt.")
    doubt_cases = _table("doubt_cases", "The largest cases of each kind of doubt.")

    @cached_property
    def returns(self) -> pd.Series:
        return metrics.daily_returns(self.equity, self.starting_cash)

    @cached_property
    def metrics(self) -> dict[str, float]:
        figures = {
            **metrics.account_metrics(self.equity, self.starting_cash),
            "peak_margin": self.peak_margin,
            **metrics.trade_metrics(self.trades["net_pnl"]),
            "open_books": len(self.open_books),
            **self.saved_metrics,
        }
        return {name: x if isinstance(x, int) else float(x) for name, x in figures.items()}

    @cached_property
    def greeks(self) -> pd.DataFrame:
        """In money: delta and gamma for a 1% move, vega for a volatility point, theta for a day."""
        return daily_greeks(self.marks, self.equity.index)

    def attribution(
        self, by: Literal["day", "book"] = "day", book: str | None = None
    ) -> pd.DataFrame:
        """P&L split into delta, gamma, vega, theta, costs and a residual; of one book if named."""
        if by not in ("day", "book"):
            raise ConfigError(f"attribution: cannot group by {by!r}. Write 'day' or 'book'.")
        if book is not None and book not in (books := self.fills["book"].cat.categories):
            raise ConfigError(f"attribution: no book '{book}'. {suggest(book, books[:20])}")
        if by == "day":
            return self._attribution.by_day(self.equity.index, book)
        table = self._attribution.by_book()
        return table if book is None else table.loc[[book]]

    @cached_property
    def _attribution(self) -> Attribution:
        return Attribution(self.fills, self.marks)
