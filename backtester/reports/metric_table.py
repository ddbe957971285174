"""The table of metrics, with a column for each run."""

from collections.abc import Mapping

import pandas as pd

from backtester.reports.document import Section
from backtester.reports.formatting import MISSING, number

MONEY, PERCENT, RATIO = ",.0f", ".2%", ".2f"
ROWS = {
    "net_pnl": ("Net P&L", MONEY),
    "gross_pnl": ("Gross P&L", MONEY),
    "costs": ("Costs", MONEY),
    "interest": ("Interest", MONEY),
    "total_return": ("Return", PERCENT),
    "annual_return": ("Annual return", PERCENT),
    "volatility": ("Annual volatility", PERCENT),
    "sharpe": ("Sharpe", RATIO),
    "sharpe_low": ("Sharpe, 95% interval", RATIO),
    "sortino": ("Sortino", RATIO),
    "max_drawdown": ("Maximum drawdown", PERCENT),
    "peak_margin": ("Peak margin", MONEY),
    "trades": ("Closed trades", MONEY),
    "open_books": ("Books still open", MONEY),
    "hit_ratio": ("Hit ratio", ".1%"),
    "trade_mean": ("Trade mean", MONEY),
    "trade_sd": ("Trade sd", MONEY),
    "trade_t": ("Trade t", RATIO),
}


def interval(low: float, high: float) -> str:
    return MISSING if pd.isna(low) else f"[{number(low, RATIO)}, {number(high, RATIO)}]"


def shown(metrics: Mapping[str, float]) -> dict[str, str]:
    texts = {key: number(metrics[key], spec) for key, (_, spec) in ROWS.items()}
    texts["sharpe_low"] = interval(metrics["sharpe_low"], metrics["sharpe_high"])
    return {ROWS[key][0]: text for key, text in texts.items()}


def metric_section(runs: Mapping[str, Mapping[str, float]]) -> Section:
    texts = pd.DataFrame({name: shown(metrics) for name, metrics in runs.items()})
    table = pd.DataFrame(list(runs.values()), pd.Index(list(runs), name="run"))
    return Section("Results", table=table, shown=texts.rename_axis(""))
