"""Each strategy's part of an account that several share."""

from itertools import combinations

import pandas as pd

from backtester.analysis import metrics
from backtester.reports import charts
from backtester.reports.document import Section
from backtester.reports.formatting import number
from backtester.reports.metric_table import MONEY, PERCENT, RATIO
from backtester.reports.run_data import RunData

_MOST_PAIRS = 3


def share_sections(result: RunData) -> list[Section]:
    if result.strategies.empty:
        return []
    days = result.strategies.pivot(index="date", columns="strategy", values="pnl")
    days = days[list(dict.fromkeys(result.strategies["strategy"]))].rename(columns=str)
    equity = result.strategies.pivot(index="date", columns="strategy", values="equity")[
        days.columns
    ]
    capital = equity.iloc[0] - days.iloc[0]
    before = equity - days
    returns = days / before.where(before > 0)
    sd = returns.std()
    owners = (
        result.trades["book"].astype(str).str.partition("/")[0]
        if len(result.trades)
        else pd.Series([], dtype=str)
    )
    columns = {
        "Capital": capital,
        "Net P&L": days.sum(),
        "Return": days.sum() / capital,
        "Sharpe": returns.mean() / sd.where(sd > 1e-9) * metrics.periods_a_year(days.index) ** 0.5,
        "Maximum drawdown": 1 - (equity / equity.cummax().clip(lower=capital, axis=1)).min(),
        "Closed trades": owners.value_counts().reindex(days.columns, fill_value=0),
    }
    formats = dict(zip(columns, (MONEY, MONEY, PERCENT, RATIO, PERCENT, MONEY), strict=True))
    curves = charts.lines("P&L of each strategy", days.cumsum(), y=result.currency, wide=True)
    note = "Each one's own books and its interest. They add up to the account."
    table = pd.DataFrame(columns).rename_axis("strategy")
    correlations = days.loc[:, days.std() > 0].corr().rename_axis(index="with", columns=None)
    sections = [Section("Strategies", note, table, formats, charts=[curves])]
    if len(correlations) > 1:
        sections.append(
            Section(
                "Correlations of daily P&L", "", correlations, dict.fromkeys(correlations, RATIO)
            )
        )
    return sections


def share_lines(result: RunData) -> list[str]:
    """The same in a line or two, for the terminal."""
    tables = [section.table for section in share_sections(result) if section.table is not None]
    if not tables:
        return []
    parts = (f"{name} {number(pnl, MONEY)}" for name, pnl in tables[0]["Net P&L"].items())
    lines = [f"P&L by strategy: {'; '.join(parts)}"]
    for table in tables[1:]:
        pairs = sorted(combinations(table, 2), key=lambda pair: -abs(table.loc[pair]))[:_MOST_PAIRS]
        shown = (f"{one} and {other} {table.loc[one, other]:.2f}" for one, other in pairs)
        lines.append(f"Correlations of daily P&L, the strongest first: {'; '.join(shown)}")
    return lines
