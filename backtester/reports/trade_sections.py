"""The parts of a run's report on its trades."""

from collections.abc import Iterator

import pandas as pd

from backtester.analysis.trades import summary
from backtester.reports import charts
from backtester.reports.content import Section
from backtester.reports.explorer import explorer
from backtester.reports.metric_table import stat_section
from backtester.reports.run_data import RunData
from backtester.reports.stats import STATS

MOST_TAGS, MOST_UNDERLYINGS = 8, 3
MOST_GROUPS, MOST_NUMBERS = 30, 12  # a tag with more numbers than this is shown in fifths
_TABS = "Trades in groups"
_FIGURES = (
    *("profit_factor", "mean_win", "mean_loss", "worst_trade", "worst_open_loss"),
    *("longest_losing_run", "premium_kept", "return_on_margin", "mean_days_held"),
)


def trade_figures(result: RunData) -> Section | None:
    if result.trades.empty:
        return None
    note = (
        "Premium kept is the net P&L of trades opened for a credit, over that credit. Return on "
        "margin is net P&L over what each trade tied up at entry."
    )
    section = stat_section("Trades", note, result.stats, _FIGURES)
    section.charts = list(_entries_and_exits(result))
    return section


def trade_log(result: RunData) -> Section | None:
    if result.trades.empty:
        return None
    rows = explorer(result, result._tags.iloc[:, :MOST_TAGS])
    note = "Click a heading to sort, and a trade to see its payoff and its path."
    if (shown := len(rows["rows"])) < len(result.trades):
        note += (
            f" This page holds {shown:,} of the {len(result.trades):,} trades: the worst, the best "
            f"and the latest. The other {len(result.trades) - shown:,} are left to trade_log.csv."
        )
    if result._tags.shape[1] > MOST_TAGS:
        note += f" Tags after the first {MOST_TAGS} are left to trades.csv."
    if not result._has_market:
        note += (
            " An earlier version saved this run, so it has no spot or margin, its IV is that of "
            "the first close, and worst and best count closes only."
        )
    return Section("Trade log", note, explorer=rows)


def summaries(result: RunData) -> Iterator[Section]:
    log = result.trade_log
    groups = [(f"By {by}", summary.grouping(log, by)) for by in ("exit", "year", "weekday")]
    for name, tag in result._tags.iloc[:, :MOST_TAGS].items():
        if tag.dtype.kind in "iuf" and tag.nunique() > MOST_NUMBERS:
            tag = _in_fifths(tag)
        groups.append((f"By tag {name}", tag))
    notes = {"By year": "The year of the exit.", "By weekday": "The weekday of the entry."}
    for title, group in groups if len(log) else ():
        if group.nunique() > MOST_GROUPS and title not in notes:
            note = f"{group.nunique():,} values are too many to show. Use result.trade_summary."
            yield Section(title, note, tab=_TABS)
            continue
        table = summary.summary(log, group)
        shown = table.drop(columns=["worst_open_loss", "mean_days_held"]).rename_axis("")
        formats = {STATS[name].label: STATS[name].format for name in shown}
        shown = shown.rename(columns=lambda name: STATS[name].label)
        yield Section(title, notes.get(title, ""), table, formats, shown, tab=_TABS)


def _in_fifths(tag: pd.Series) -> pd.Series:
    fifth = tag.rank(pct=True).mul(5).sub(1e-9).floordiv(1)
    ranges = tag.groupby(fifth).agg(lambda part: f"{part.min():.6g} to {part.max():.6g}")
    labels = pd.Categorical(fifth.map(ranges), ranges.unique())
    return pd.Series(labels, tag.index, name=tag.name)


def _entries_and_exits(result: RunData) -> Iterator[charts.Chart]:
    log, closes = result.trade_log, result.underlying
    underlyings = result.costs.set_index("product")["underlying"]
    under = log["legs"].str.split(n=3).str[2].str.rstrip(",").map(underlyings)
    for name in under.value_counts().index[:MOST_UNDERLYINGS]:
        own, title = log[under == name], f"Entries and exits on {name}"
        level = closes[closes["product"] == name].set_index("time")["close"]
        entries, exits = own.set_index("opened")["spot"], own.set_index("closed")["exit_spot"]
        if not result._has_market:
            level = _nearest_forward(result, underlyings.index[underlyings == name])
            title += ", by the forward of what was held"
            entries, exits = (
                level.reindex(each.index.tz_localize(None).normalize(), method="bfill")
                for each in (entries, exits)
            )
        chart = charts.lines(title, level.rename(name), wide=True)
        chart.traces[0]["line"]["color"] = "#64748b"
        won, size = (own["net_pnl"] > 0).to_numpy(), 8 if len(own) <= 300 else 4
        charts.add_points(chart, "entry", entries, symbol="triangle-up", color="#1d4ed8", size=size)
        charts.add_points(chart, "exit, gain", exits[won], color=charts.GAIN, size=size)
        charts.add_points(
            chart, "exit, loss", exits[~won], symbol="x", color=charts.LOSS, size=size
        )
        if len(own) > charts.MAX_MARKERS:
            chart.title += f", for a sample of its {len(own):,} trades"
        yield chart


def _nearest_forward(result: RunData, products: pd.Index) -> pd.Series:
    marks = result.marks[result.marks["product"].isin(products)]
    return marks.sort_values(["date", "years"]).groupby("date")["forward"].first()
