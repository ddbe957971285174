"""The parts of a run's report on how bad it got, and how bad it could have got."""

import pandas as pd

from backtester.analysis import benchmark
from backtester.reports import charts
from backtester.reports.content import Section
from backtester.reports.metric_table import stat_section
from backtester.reports.run_data import RunData
from backtester.reports.stats import MONEY, PERCENT

MOST_ROWS = 5


def risk(result: RunData) -> Section | None:
    names = (
        *("var_95", "es_95", "var_99", "es_99", "skew", "kurtosis", "calmar", "longest_drawdown"),
        *("worst_day", "drawdown_loss", "mean_margin_use", "peak_margin_use"),
    )
    note = (
        "Value at risk is the daily loss that only 5% or 1% of these days passed, and expected "
        "shortfall the mean of those days. Neither knows of a day worse than the run has seen."
    )
    return stat_section("Risk", note, result.stats, names) if len(result.fills) else None


def drawdowns(result: RunData) -> Section | None:
    table = result.drawdowns.head(MOST_ROWS)
    headers = ["Depth", "Loss", "From", "Lowest", "Recovered", "Days", "Days to recover"]
    shown = table.set_axis(headers, axis=1)
    shown["Recovered"] = shown["Recovered"].astype(object).fillna("not yet")
    formats = {"Depth": PERCENT, "Loss": MONEY, "Days": MONEY, "Days to recover": MONEY}
    return (
        Section("Deepest drawdowns", "", table, formats, shown, half=True) if len(table) else None
    )


def worst_days(result: RunData) -> Section | None:
    table = result.worst_days(MOST_ROWS)
    shown = table.set_axis(["P&L", "Return"], axis=1).rename_axis("Day")
    formats = {"P&L": MONEY, "Return": PERCENT}
    return Section("Worst days", "", table, formats, shown, half=True) if len(table) else None


def stress(result: RunData) -> Section | None:
    table, level, money = result.stress, result.equity["equity"], result.currency
    if not table["loss"].any():
        return None
    after, day = level - table["loss"], table["loss"].idxmax()
    both = pd.DataFrame({"equity": level, "after the worst move": after})
    over_time = charts.lines("Equity, and what a jump would have left", both, y=money, wide=True)
    over_time.traces[1]["line"] |= {"color": charts.LOSS, "width": 1}
    if "margin_call" in table:
        marker = {"color": "#111", "symbol": "x", "size": 5}
        charts.add_points(over_time, "margin call", after[table["margin_call"]], **marker)
    losses = charts.lines("The worst loss", table["loss"], y=money, filled=True)
    losses.traces[0]["line"]["color"] = charts.LOSS
    grid = result.stress_pnl().loc[day].unstack("spot")
    grid = grid.rename(index=_points, columns=_percent)
    title = f"P&L of each move, on {day:%Y-%m-%d}"
    pictures = [over_time, losses, charts.heat_map(title, grid, "spot", "IV, points", text=",.0f")]
    pictures[-1].traces[0]["showscale"] = False
    moves = result._stress_moves
    note = (
        "Each close's positions, repriced for a jump in the spot of "
        f"{', '.join(map(_percent, moves.spot))} with a change in IV of "
        f"{', '.join(map(_points, moves.iv))} points. {_calls(result)}"
    )
    return Section("Stress", note, charts=pictures)


def stress_calls(result: RunData) -> Section | None:
    if "margin_call" not in (table := result.stress) or not table["margin_call"].any():
        return None
    table = table[table["margin_call"]].drop(columns="margin_call")
    table.insert(0, "equity", result.equity["equity"])
    shown = table.set_axis(["Equity", "Worst loss", "Spot", "IV, points"], axis=1)
    formats = {"Equity": MONEY, "Worst loss": MONEY, "Spot": _percent, "IV, points": _points}
    title = "Days on which a jump would have brought a margin call"
    return Section(title, "", table, formats, shown.rename_axis("Day"), short=True)  # type: ignore[arg-type]


def against_benchmark(result: RunData) -> Section | None:
    levels = result.benchmark
    growth = benchmark.curves(result.equity, result.starting_cash, levels["level"])
    if len(growth) < 2:
        return None
    name, days = levels["name"].iloc[0], int(growth.index.isin(result.equity.index).sum())
    note = f"Against {name}, by daily returns without the account's interest."
    if days < len(result.equity):
        note += f" It has {days:,} of the run's {len(result.equity):,} days, and only those count."
    section = stat_section("Benchmark", note, result.stats, benchmark.FIGURES)
    curves = (growth - 1).set_axis([result.name, name + " " * (name == result.name)], axis=1)
    section.charts = [charts.lines("Return since the start", curves, percent=True, wide=True)]
    return section


def costs(result: RunData) -> Section | None:
    if result.costs.empty:
        return None
    stats, money = result.stats, result.currency
    steps = {"At the mid": stats["pnl_at_mid"], "As filled": stats["gross_pnl"]}
    steps["After fees and tax"] = stats["gross_pnl"] - stats["costs"]
    table = result.costs.drop(columns="underlying")
    shown = table.rename(columns=str.capitalize)
    chart = charts.bars("P&L", pd.Series(steps).dropna(), y=money, labelled=True)
    formats = dict.fromkeys(shown.columns[1:], MONEY)
    return Section("What costs do", _break_even(result), table, formats, shown, [chart])


def _percent(move: float) -> str:
    return f"{move * 100:+.6g}%" if move else "0%"


def _points(move: float) -> str:
    return f"{move * 100:+.6g}" if move else "0"


def _calls(result: RunData) -> str:
    if "margin_call" not in result.stress:
        why = "the run had no margin" if result._has_market else "an earlier version saved the run"
        return f"Margin calls were not tested: {why}."
    if not (days := result.stats["stress_calls"]):
        return "None would have brought a margin call."
    return f"One would have brought a margin call on {days:,} of {len(result.stress):,} days."


def _break_even(result: RunData) -> str:
    stats, shown = result.stats, result.stats.text
    if pd.isna(stats["pnl_at_mid"]):
        words = ["The version that saved this run kept no mids."]
    else:
        words = [f"Spread, fees and tax came to {shown('cost_per_lot')} a lot, each way."]
    if stats["break_even_cost"] > 0:
        words.append(f"It breaks even if they come to {shown('break_even_cost')}.")
    elif stats["break_even_cost"] <= 0:
        words.append("It makes nothing even at the mid, so no cost is low enough.")
    if stats["break_even_fee"] > 0:
        words.append(f"As filled, it can bear fees and tax of {shown('break_even_fee')} a lot.")
    return " ".join(words)
