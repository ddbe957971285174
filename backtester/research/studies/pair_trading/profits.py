"""Tables 4 to 6: what the pairs earned, from the runs' own books and fills."""

import math
from collections.abc import Sequence

import pandas as pd

from backtester.reports import charts
from backtester.reports.document import Section
from backtester.reports.result import Result
from strategies.volatility_pair.trader import Rule

RULE = list(Rule._fields)
_COLUMNS = [
    "book",
    *RULE,
    "opened",
    "closed",
    "bought",
    "outcome",
    "capital",
    "gross_pnl",
    "net_pnl",
]
_FORMATS = {
    **dict.fromkeys(("mean", "sd", "median", "best", "worst", "threshold"), ",.0f"),
    **dict.fromkeys(("capital", "gross_pnl", "net_pnl", "net_cost"), ",.0f"),
    **dict.fromkeys(("t", "its t"), ".2f"),
    **dict.fromkeys(("hits", "on cost"), ",.0%"),
    **dict.fromkeys(("on capital", "its sd"), ".2%"),
}


def books_of(result: Result, first: str, second: str) -> pd.DataFrame:
    """Every pair, open ones at their marks, with its lots of `first` and its net premium paid."""
    frames = [frame for frame in (result.trades, result.open_books) if len(frame)]
    books = (pd.concat(frames) if frames else result.trades).reindex(columns=_COLUMNS)
    books = books.set_index("book")
    fills = result.fills.astype({"book": object, "product": object})
    fills = fills[fills["product"].isin([first, second])]
    is_entry = (fills["product"] == fills["book"].map(books["bought"])) == (fills["quantity"] > 0)
    entries = fills[is_entry]
    cost = entries["quantity"] * entries["price"] * entries["multiplier"]
    lots = entries["quantity"].abs().where(entries["product"] == first)
    return books.assign(
        lots=lots.groupby(entries["book"]).sum(min_count=1),
        net_cost=cost.groupby(entries["book"]).sum(),
    ).reset_index()


def sections(books: pd.DataFrame, rules: list[Rule], names: Sequence[str]) -> list[Section]:
    by_rule = {rule: books[(books[RULE] == list(rule)).all(axis=1)] for rule in rules}
    before_costs = _table({rule: _before_costs(own) for rule, own in by_rule.items()}, RULE)
    after_costs = _table({rule: _after_costs(own) for rule, own in by_rule.items()}, RULE)
    return [
        Section(
            "Table 4: before costs",
            f"A rule is lookback/threshold, exit and hedge. Money is per lot of {names[0]}, with "
            "open pairs at their marks. 'On cost' is the paper's mean return on the net premium, "
            "which can be near zero and then means little.",
            before_costs,
            _FORMATS,
            _narrow(before_costs, ["sd", "its sd"]),
        ),
        Section(
            "Table 5: after costs",
            "Money per pair, and the mean return on the margin and premium that it was to tie up. "
            "'Forced' pairs had a leg left unfilled, expired or were liquidated.",
            after_costs,
            _FORMATS,
            _narrow(after_costs, ["sd", "its sd"]),
            charts=[_t_statistics(after_costs)],
        ),
        _by_direction(by_rule, names),
        Section("Pairs", "Every pair of every rule.", books, _FORMATS, in_text=False),
    ]


def _before_costs(books: pd.DataFrame) -> dict[str, float]:
    books = books[books["lots"].notna()]
    on_cost = (books["gross_pnl"] / books["net_cost"].abs())[books["net_cost"] != 0]
    figures = _summary(books["gross_pnl"] / books["lots"])
    return figures | {
        "on cost": on_cost.mean(),
        "its sd": on_cost.std(),
        "its t": _summary(on_cost)["t"],
    }


def _after_costs(books: pd.DataFrame) -> dict[str, float]:
    on_capital = (books["net_pnl"] / books["capital"].where(books["capital"] > 0)).astype(float)
    return {
        **_summary(books["net_pnl"]),
        "on capital": on_capital.mean(),
        "its sd": on_capital.std(),
        "forced": int(books["outcome"].isin(["leg unfilled", "expired", "liquidated"]).sum()),
    }


def _by_direction(by_rule: dict[Rule, pd.DataFrame], names: Sequence[str]) -> Section:
    lookback = max(rule.lookback for rule in by_rule)
    threshold = min(rule.threshold for rule in by_rule)
    rules = [rule for rule in by_rule if rule[:2] == (lookback, threshold)]
    rules = [rule for rule in rules if rule.exit in ("converged", "reversion_time")] or rules
    rows = {}
    for rule in rules:
        for name in names:
            pnl = by_rule[rule].loc[by_rule[rule]["bought"] == name, "net_pnl"].astype(float)
            extremes = {"median": pnl.median(), "best": pnl.max(), "worst": pnl.min()}
            rows[rule.exit, rule.hedge, name] = _summary(pnl) | extremes
    table = _table(rows, ["exit", "hedge", "bought"])
    note = f"Money per pair after costs, with lookback {lookback} and threshold {threshold:g}."
    shown = table.drop(columns="sd")
    return Section("Table 6: by direction", note, table, _FORMATS, shown)


def _summary(values: pd.Series) -> dict[str, float]:
    values = values.astype(float)
    mean, sd, count = values.mean(), values.std(), len(values)
    t = mean / sd * math.sqrt(count) if sd > 0 else math.nan
    return {"pairs": count, "mean": mean, "sd": sd, "t": t, "hits": (values > 0).mean()}


def _table(rows: dict, names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(list(rows), names=names))


def _narrow(table: pd.DataFrame, hidden: list[str]) -> pd.DataFrame:
    """To fit a terminal. The CSV file has every column."""
    labels = [f"{n}/{least:g} {exit} {hedge}" for n, least, exit, hedge in table.index]
    return table.drop(columns=hidden).set_axis(pd.Index(labels, name="rule"))


def _t_statistics(table: pd.DataFrame) -> charts.Chart:
    labels = [(f"{exit}, {hedge}", f"{n}, {least:g}") for n, least, exit, hedge in table.index]
    t = table["t"].set_axis(pd.MultiIndex.from_tuples(labels)).unstack()
    chart = charts.heat_map("t of the mean profit after costs", t, x="lookback, threshold")
    chart.wide = True
    return chart
