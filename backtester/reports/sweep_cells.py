"""A sweep's cells, and how its report names them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from backtester.notices import Notice
from backtester.reports.formatting import number
from backtester.reports.metric_table import RATIO, interval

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


def short(key: str) -> str:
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
