"""A sweep's cells, and how its report names them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from backtester.notices import Notice
from backtester.reports.formatting import number
from backtester.reports.metric_table import RATIO, interval
from backtester.reports.stats import STATS

SHARPE = ["sharpe", "sharpe_low", "sharpe_high"]
SHARPE_HEADER = "Sharpe [95%]"


@dataclass
class Cell:
    settings: dict[str, str]  # each grid key's value, as text
    metrics: dict[str, float] = field(default_factory=dict)
    returns: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    warnings: list[Notice] = field(default_factory=list)
    simulated: bool = False
    error: str | None = None


class Ranking:
    """The figure that cells are ranked by. A Sharpe ratio always comes with its interval."""

    def __init__(self, name: str) -> None:
        self.name, self.stat, self.is_sharpe = name, STATS[name], name == "sharpe"
        self.column = column_of(name)
        self.columns = SHARPE if self.is_sharpe else [self.column]
        self.header = SHARPE_HEADER if self.is_sharpe else self.stat.label
        self.noun = "Sharpe ratio" if self.is_sharpe else f"'{self.stat.label}'"

    def texts(self, table: pd.DataFrame) -> list[str]:
        if self.is_sharpe:
            return sharpe_texts(table)
        return [self.stat.text(value) for value in table[self.column]]

    def in_order(self, table: pd.DataFrame, best_first: bool = False) -> pd.DataFrame:
        ascending = (self.stat.better > 0) != best_first
        return table.sort_values(self.column, ascending=ascending, kind="stable")

    def cell_at(self, table: pd.DataFrame, share: float) -> pd.Series:
        """From the worst at 0 to the best at 1. A real cell, so that it has an interval."""
        ranked = self.in_order(table.dropna(subset=self.column))
        return ranked.iloc[int(share * (len(ranked) - 1))] if len(ranked) else table.iloc[0]

    def text_at(self, table: pd.DataFrame, share: float) -> str:
        return self.texts(self.cell_at(table, share).to_frame().T)[0]


def column_of(figure: str) -> str:
    return "costs_paid" if figure == "costs" else figure  # `costs` is a config key too


def short(key: str) -> str:
    if key.startswith("strategies."):
        return key.removeprefix("strategies.").replace(".params.", ".", 1)
    return key.removeprefix("strategy.params.")


def described(settings: Mapping[str, str], keys: Sequence[str]) -> str:
    return ", ".join(f"{short(key)}={settings[key]}" for key in keys)


def sharpe_texts(table: pd.DataFrame, prefix: str = "") -> list[str]:
    """Each row's Sharpe ratio with its interval."""
    rows = table[[prefix + name for name in SHARPE]].itertuples(index=False)
    return [
        f"{number(ratio, RATIO)} {'[-]' if pd.isna(low) else interval(low, high)}"
        if pd.notna(ratio)
        else "-"
        for ratio, low, high in rows
    ]
