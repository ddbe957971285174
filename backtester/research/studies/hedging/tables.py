"""The study's statistics: by days left, by method, and the paired tests between methods."""

from collections import defaultdict

import numpy as np
import pandas as pd

from backtester.analysis import paired_t_test
from backtester.notices import Notice
from backtester.research.studies.hedging.runs import METHOD, MONEY, Runs

MEASURES = ("pnl", "sharpe")
Method = tuple[str, str]


def by_days_left(books: pd.DataFrame) -> pd.DataFrame:
    """Means for each method and day count. Sharpe is mean over sd, and needs two unlike books."""
    groups = books.groupby([*METHOD, "days_left"], sort=False)
    table = groups[MONEY].mean().assign(sd=groups["pnl"].std())
    table.insert(0, "books", groups.size())
    table["sharpe"] = table["pnl"] / table["sd"].where(table["sd"] > 1e-9)
    in_turn = table.groupby(METHOD, sort=False).ngroup()
    return table.take(np.lexsort((table.index.get_level_values("days_left"), in_turn)))


def by_method(curves: pd.DataFrame, left_out: dict[Method, int]) -> pd.DataFrame:
    """Each day count weighs the same, however many books it has."""
    groups = curves.groupby(METHOD, sort=False)
    table = groups[[*MONEY, "sharpe"]].mean()
    table.insert(0, "books", groups["books"].sum())
    table.insert(1, "left_out", [left_out[method] for method in table.index])
    return table


def paired_tests(books: pd.DataFrame, curves: pd.DataFrame) -> pd.DataFrame:
    """Each method against the best of its rule; then each rule's best against the best of all."""
    by_expiry = books.groupby(["expiry", *METHOD])["pnl"].mean().unstack(METHOD)
    rows = []
    for measure in MEASURES:
        by_days = curves[measure].unstack(METHOD)
        means = curves[measure].groupby(METHOD, sort=False).mean().dropna()
        rules = [own for _, own in means.groupby("rule", sort=False)]
        fields = [("volatilities", own) for own in rules]
        fields += [("rules", means[[own.idxmax() for own in rules]])] if rules else []
        for among, field in fields:
            best = field.idxmax()
            for method, value in field.items():
                test = paired_t_test(by_days[best], by_days[method], "greater")
                p_by_expiry = np.nan
                if measure == "pnl":
                    p_by_expiry = paired_t_test(
                        by_expiry[best], by_expiry[method], "greater"
                    ).p_value
                figures = (value, method == best, test.t, test.p_value, p_by_expiry)
                rows.append((measure, among, *method, *figures))
    columns = ["measure", "among", *METHOD, "value", "is_best", "t", "p", "p_by_expiry"]
    return pd.DataFrame(rows, columns=columns)


def warning_counts(runs: Runs) -> pd.DataFrame:
    """What the engine counted over several methods of one run has all their names."""
    rows = [
        (
            notice.message,
            *(", ".join(dict.fromkeys(n)) for n in zip(*methods, strict=True)),
            notice.count,
        )
        for methods, notice in runs.warnings
    ]
    return pd.DataFrame(rows, columns=["warning", *METHOD, "count"])


def merged_warnings(runs: Runs) -> list[str]:
    """Each warning once, with the range of its counts if the methods differ."""
    by_message: dict[str, list[tuple[int, Notice]]] = defaultdict(list)
    for methods, notice in runs.warnings:
        by_message[notice.message].append((len(methods), notice))
    merged, total = [], len(runs.left_out)
    for message, alike in by_message.items():
        counts, sizes = sorted({notice.count for _, notice in alike}), [size for size, _ in alike]
        text = str(alike[0][1])
        if len(counts) > 1:
            text = f"{message} ({counts[0]:,} to {counts[-1]:,} times)"
        if max(sizes) > 1:
            text += f" in a run of {max(sizes)} methods" * (counts[-1] > 1)
        elif len(alike) < total:
            text += f" in {len(alike)} of {total} methods"
        merged.append(text)
    return merged
