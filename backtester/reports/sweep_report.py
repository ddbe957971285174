"""The report of a sweep: the spread of its results, and which keys cause it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtester.notices import Notice
from backtester.reports import charts
from backtester.reports.document import Document, Section
from backtester.reports.formatting import number
from backtester.reports.metric_table import MONEY, PERCENT
from backtester.reports.stats import STATS
from backtester.reports.sweep_cells import (
    SHARPE_HEADER,
    Cell,
    Ranking,
    column_of,
    described,
    sharpe_texts,
    short,
)
from backtester.reports.sweep_selection import Selection

MOST_IN_TEXT = 24
MOST_WARNINGS = 30
_NUMBER = r"-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[-+]\d+)?"  # but not a code such as 0050
_PLACES = {"worst": 0, "lower quartile": 0.25, "median": 0.5, "upper quartile": 0.75, "best": 1}
Figures = Mapping[str, tuple[str, str]]  # a label and a format for each column
_FIGURES = {
    "trade_ratio": ("Trade mean/sd", ".3f"),
    "net_pnl": ("Net P&L", MONEY),
    "max_drawdown": ("Drawdown", PERCENT),
    "trades": ("Trades", MONEY),
}


def report(
    name: str,
    cells: Sequence[Cell],
    heat_map: Sequence[str] | None = None,
    walk_forward: Mapping[str, Any] | None = None,
    figures: Sequence[str] = ("sharpe",),
) -> Document:
    """At least one cell must have finished. They are ranked by the first of the figures."""
    rank = Ranking(figures[0])
    more = {column_of(name): STATS[name][:2] for name in figures if name != "sharpe"}
    shown = _FIGURES | more
    done = [cell for cell in cells if cell.error is None]
    keys = [key for key in cells[0].settings if len({c.settings[key] for c in cells}) > 1]
    keys = keys or list(cells[0].settings)
    table, selection = _table(done), Selection(done, keys)
    spread, effects = _spread(table, keys, rank), _effects(table, keys, rank)
    sections = [
        spread,
        _ranges(table, shown),
        effects,
        _heat_map(table, heat_map or _strongest(effects, keys), rank),
        selection.overfitting(),
        *(selection.walk_forward(**walk_forward) if walk_forward else ()),
        _cells(table, keys, rank, shown),
        _failures(cells, keys),
    ]
    first = min(cell.returns.index[0] for cell in done)
    last = max(cell.returns.index[-1] for cell in done)
    return Document(
        name,
        f"A sweep of {len(cells):,} cells, {first:%Y-%m-%d} to {last:%Y-%m-%d}",
        any(cell.simulated for cell in done),
        [*_left_out(cells, table, rank), *selection.warnings, *_warnings(done)],
        [section for section in sections if section is not None],
        _headline(table, rank) | selection.headline,
    )


def _table(cells: Sequence[Cell]) -> pd.DataFrame:
    figures = pd.DataFrame([cell.metrics for cell in cells])
    figures["trade_ratio"] = figures["trade_t"] / np.sqrt(figures["trades"])
    figures = figures.rename(columns=column_of)
    return pd.DataFrame([cell.settings for cell in cells], dtype=object).join(figures)


def _with_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """For files, in which a key whose values are all numbers should sort and plot as one."""
    table = table.copy()
    for name in table.columns:
        if table[name].astype(str).str.fullmatch(_NUMBER).all():
            table[name] = pd.to_numeric(table[name])
    return table


def _headline(table: pd.DataFrame, rank: Ranking) -> dict[str, str]:
    return {
        f"{rank.stat.label} of the {place} cell": rank.text_at(table, _PLACES[place])
        for place in ("worst", "median", "best")
    }


def _spread(table: pd.DataFrame, keys: Sequence[str], rank: Ranking) -> Section:
    rows = pd.DataFrame([rank.cell_at(table, share) for share in _PLACES.values()])
    rows = rows[[*keys, *rank.columns, "trade_ratio"]].set_axis(
        pd.Index(list(_PLACES), name="cell")
    )
    shown = rows[keys].rename(columns=short)
    shown.insert(0, rank.header, rank.texts(rows))
    pictures = [
        charts.histogram(title, table[column], y="cells")
        for column, title in ((rank.column, rank.noun.strip("'")), ("trade_ratio", "Trade mean/sd"))
        if table[column].notna().any()
    ]
    note = (
        f"Cells ranked by {'annualised Sharpe ratio' if rank.is_sharpe else rank.stat.ranking}. "
        f"Of {len(table):,}, {(table['net_pnl'] > 0).sum():,} made money, "
        f"{(table['sharpe_low'] > 0).sum():,} have a Sharpe interval wholly above zero and "
        f"{(table['sharpe_high'] < 0).sum():,} one wholly below."
    )
    return Section("Spread of results", note, _with_numbers(rows), shown=shown, charts=pictures)


def _ranges(table: pd.DataFrame, figures: Figures) -> Section:
    names = ["lowest", "lower quartile", "median", "upper quartile", "highest"]
    ranges = table[list(figures)].quantile(list(_PLACES.values())).set_axis(names).T
    texts = {
        label: [number(x, spec) for x in ranges.loc[key]] for key, (label, spec) in figures.items()
    }
    shown = pd.DataFrame(texts, names).T.rename_axis("")
    note = "Trade mean/sd is the mean net P&L of closed trades over its standard deviation."
    return Section("Other figures", note, ranges.rename_axis("figure"), shown=shown)


def _effects(table: pd.DataFrame, keys: Sequence[str], rank: Ranking) -> Section:
    rows = []
    for key in keys:
        others = [other for other in keys if other != key]
        groups = [
            (value, group.set_index(others) if others else group.reset_index(drop=True))
            for value, group in table.groupby(key, sort=False)
        ]
        for value, group in groups:
            change = (group[rank.column] - groups[0][1][rank.column]).dropna()
            is_first = value == groups[0][0]
            rows.append(
                {"key": key, "value": value, **rank.cell_at(group, 0.5)[rank.columns]}
                | {"mean_change": np.nan if is_first else change.mean()}
                | {
                    "share_better": np.nan
                    if is_first
                    else (change * rank.stat.better > 1e-12).mean()
                }
                | {"trade_ratio": group["trade_ratio"].dropna().median()}
            )
    effects = pd.DataFrame(rows)
    shown = pd.DataFrame(
        {
            "Key": effects["key"].map(short).mask(effects["key"].duplicated(), ""),
            "Value": effects["value"],
            f"Median {rank.header}": rank.texts(effects),
            "Change": effects["mean_change"],
            "Better in": effects["share_better"],
            "Trade mean/sd": effects["trade_ratio"],
        }
    )
    note = (
        f"The median among the cells with that value. 'Change' is the mean change in {rank.noun} "
        "from the key's first value, between cells that differ in nothing else, and 'Better in' "
        "is the share of those pairs that improved."
    )
    formats = {"Change": f"+{rank.stat.format}", "Better in": ".0%", "Trade mean/sd": ".3f"}
    return Section("Effect of each key", note, effects, formats, shown)


def _strongest(effects: Section, keys: Sequence[str]) -> list[str]:
    assert effects.table is not None
    changes = effects.table["mean_change"].fillna(0).groupby(effects.table["key"])
    reach = changes.max() - changes.min()
    return sorted(keys, key=lambda key: -reach[key])[:2]


def _heat_map(table: pd.DataFrame, keys: Sequence[str], rank: Ranking) -> Section:
    across, down = table[keys[0]], table[keys[1]] if keys[1:] else pd.Series("", table.index)
    blank = pd.DataFrame(np.nan, _in_order(down), _in_order(across))
    scores, ratios, texts = blank.copy(), blank.copy(), blank.astype(object).fillna("")
    for place, group in table.groupby([down, across], sort=False):
        scores.loc[place] = rank.cell_at(group, 0.5)[rank.column]
        ratios.loc[place] = group["trade_ratio"].dropna().median()
        texts.loc[place] = rank.text_at(group, 0.5).replace(" ", "<br>", 1)
    names = [short(key) for key in keys]
    first = charts.heat_map(rank.header, scores, *names, text=rank.stat.format)
    first.traces[0]["reversescale"] = rank.stat.better < 0
    first.traces[0] |= {"text": texts.to_numpy().tolist(), "hoverinfo": "x+y+text"}
    first.traces[0]["texttemplate"] = "%{text}" if max(blank.shape) <= 6 else ""
    second = charts.heat_map("Trade mean/sd", ratios, *names, text=".3f")
    note = "Each square is the median over the grid's other keys."
    return Section("Heat map", note * (len(table) > blank.size), charts=[first, second])


def _in_order(labels: pd.Series) -> list[str]:
    """Numbers by size, and anything else as the grid has it."""
    try:
        return sorted(labels.unique(), key=float)
    except ValueError:
        return list(labels.unique())


def _cells(table: pd.DataFrame, keys: Sequence[str], rank: Ranking, listed: Figures) -> Section:
    ranked = rank.in_order(table, best_first=True)
    names = sorted(listed, key=lambda name: name != rank.column)
    figures = ranked[names].set_axis([listed[name][0] for name in names], axis=1)
    figures.insert(int(not rank.is_sharpe), SHARPE_HEADER, sharpe_texts(ranked))
    shown = pd.concat([ranked[keys].rename(columns=short), figures], axis=1)
    formats, is_short = dict(listed.values()), len(table) <= MOST_IN_TEXT
    return Section("Cells", "", _with_numbers(table), formats, shown, in_text=is_short)


def _failures(cells: Sequence[Cell], keys: Sequence[str]) -> Section | None:
    rows = [
        {"cell": described(cell.settings, keys), "reason": " ".join(cell.error.split())}
        for cell in cells
        if cell.error is not None
    ]
    is_short = len(rows) <= MOST_IN_TEXT
    return Section("Failed cells", table=pd.DataFrame(rows), in_text=is_short) if rows else None


def _left_out(cells: Sequence[Cell], table: pd.DataFrame, rank: Ranking) -> list[str]:
    notes, errors = [], [cell.error for cell in cells if cell.error is not None]
    if errors:
        example = f" The first: {' '.join(errors[0].split())}" * (len(errors) > MOST_IN_TEXT)
        notes.append(
            f"{len(errors):,} of {len(cells):,} cells failed and are in no figure; "
            f"failed-cells.csv has the reasons.{example}"
        )
    if unranked := int(table[rank.column].isna().sum()):
        why = ", because they never traded or lost everything," * rank.is_sharpe
        notes.append(
            f"{unranked:,} of {len(table):,} cells have no {rank.noun}{why} and are left out of "
            "the ranking and the medians."
        )
    if not rank.is_sharpe:
        notes.append(f"Overfitting and walk-forward go by the Sharpe ratio, not by {rank.noun}.")
    return notes


def _warnings(cells: Sequence[Cell]) -> list[str]:
    found: dict[str, list[Notice]] = defaultdict(list)
    for cell in cells:
        for notice in cell.warnings:
            found[notice.message].append(notice)
    lines = []
    for message, notices in sorted(found.items(), key=lambda item: -len(item[1])):
        details = [f"{len(notices):,} of {len(cells):,} cells"]
        if (most := max(notice.count for notice in notices)) > 1:
            details.append(f"up to {most:,} times in one")
        if notices[0].first:
            details.append(f"such as {notices[0].first}")
        lines.append(f"{message} ({'; '.join(details)})")
    if len(lines) > MOST_WARNINGS:
        lines[MOST_WARNINGS:] = [
            f"{len(lines) - MOST_WARNINGS:,} rarer warnings are not shown. Run a cell with --set "
            "to see all of its own."
        ]
    return lines
