"""The table of metrics, with a column for each run."""

from collections.abc import Mapping, Sequence

import pandas as pd

from backtester.reports.document import Section
from backtester.reports.formatting import MISSING, number
from backtester.reports.stats import MONEY as MONEY
from backtester.reports.stats import PERCENT as PERCENT
from backtester.reports.stats import RATIO as RATIO
from backtester.reports.stats import STATS, Stats

ROWS = (
    *("net_pnl", "gross_pnl", "costs", "interest", "total_return", "annual_return", "volatility"),
    *("sharpe", "sharpe_low", "sortino", "max_drawdown", "peak_margin", "trades", "open_books"),
    *("hit_ratio", "trade_mean", "trade_sd", "trade_t"),
)


def interval(low: float, high: float) -> str:
    return MISSING if pd.isna(low) else f"[{number(low, RATIO)}, {number(high, RATIO)}]"


def shown(figures: Mapping[str, float], more: Sequence[str] = ()) -> dict[str, str]:
    texts = {}
    for name in (*ROWS, *more):
        if name == "sharpe_low":
            texts["Sharpe, 95% interval"] = interval(figures[name], figures["sharpe_high"])
        else:
            texts[STATS[name].label] = STATS[name].text(figures[name])
    return texts


def metric_section(runs: Mapping[str, Mapping[str, float]], more: Sequence[str] = ()) -> Section:
    texts = pd.DataFrame({name: shown(figures, more) for name, figures in runs.items()})
    table = pd.DataFrame(list(runs.values()), pd.Index(list(runs), name="run"))
    return Section("Results", table=table, shown=texts.rename_axis(""))


def stat_section(title: str, note: str, stats: Stats, names: Sequence[str]) -> Section:
    table = pd.DataFrame({"figure": names, "value": [stats[name] for name in names]})
    return Section(title, note, table, pairs={STATS[n].label: stats.text(n) for n in names})
