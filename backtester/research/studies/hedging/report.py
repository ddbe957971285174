"""The study as a document: the paper's tables 3 and 4, and its curves against days left."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from backtester.market.store import Store
from backtester.reports import charts
from backtester.reports.document import Document, Section
from backtester.research import wiring
from backtester.research.config import Config
from backtester.research.studies.hedging import tables
from backtester.research.studies.hedging.published import beside_the_paper
from backtester.research.studies.hedging.runs import METHOD, MONEY, Runs, StudyKeys, run_methods

NAMES = {"pnl": "Mean P&L", "sharpe": "Sharpe ratio"}
FORMATS = dict.fromkeys([*MONEY, "sd"], ",.2f") | {"sharpe": ".4f", "books": ",", "left_out": ","}
DAYS = "Trading days left when sold"
STARS = "Stars: below the {} at the 10% (*), 5% (**) or 1% (***) level, paired by days left."


def make(config: Config, options: Mapping[str, Any]) -> Document:
    keys = config.section(StudyKeys, options, "study")
    store = wiring.load_store(config)
    return document(config.keys.name, run_methods(config, keys, store), store)


def document(name: str, runs: Runs, store: Store) -> Document:
    currency = store.exchange.currency
    curves = tables.by_days_left(runs.books)
    methods = tables.by_method(curves, runs.left_out)
    tests = tables.paired_tests(runs.books, curves)
    expiries = runs.books["expiry"].nunique()
    sections = [
        *(_table_3(methods, tests, measure) for measure in NAMES),
        _table_4(tests),
        _premium_and_costs(methods),
        *([] if store.simulated else beside_the_paper(methods, runs.options)),
        _tests(tests, expiries),
        Section(
            "By days left", "", curves, FORMATS, charts=_charts(curves, currency), in_text=False
        ),
        Section(
            "Warnings by method", "", tables.warning_counts(runs), {"count": ","}, in_text=False
        ),
    ]
    best = methods["pnl"].idxmax()
    return Document(
        name,
        f"Short {runs.options} options, hedged to expiry, {runs.period}. Money is in {currency} "
        "for each option sold, averaged over the days left at the sale.",
        simulated=store.simulated,
        warnings=tables.merged_warnings(runs),
        sections=sections,
        headline={
            "Books": f"{len(runs.books):,}",
            "Expiries": f"{expiries:,}",
            "Mean premium": f"{methods['premium'].mean():,.0f}",
            f"Best mean P&L: {', '.join(best)}": f"{methods['pnl'].max():,.0f}",
        },
    )


def _starred(tests: pd.DataFrame) -> list[str]:
    return [
        format(value, FORMATS[measure]) + "*" * sum(p < level for level in (0.1, 0.05, 0.01))
        for measure, value, p in tests[["measure", "value", "p"]].itertuples(index=False)
    ]


def _grid(values: pd.Series, methods: pd.Index) -> pd.DataFrame:
    rules, volatilities = (methods.unique(level) for level in METHOD)
    return values.reindex(methods).unstack().loc[rules, volatilities].rename_axis(columns=None)


def _table_3(methods: pd.DataFrame, tests: pd.DataFrame, measure: str) -> Section:
    own = tests[(tests["measure"] == measure) & (tests["among"] == "volatilities")]
    texts = pd.Series(_starred(own), pd.MultiIndex.from_frame(own[METHOD]), object)
    table, shown = _grid(methods[measure], methods.index), _grid(texts, methods.index)
    note = f"The paper's table 3. {STARS.format('best in the row')}"
    if measure == "sharpe":
        note = "The mean over the sd of the books sold with the same days left; not annualised."
    return Section(NAMES[measure], note, table, shown=shown)


def _table_4(tests: pd.DataFrame) -> Section:
    own = tests[tests["among"] == "rules"]
    table = own[["measure", *METHOD, "value", "t", "p"]]
    shown = table.assign(measure=table["measure"].map(NAMES), value=_starred(own))
    note = f"The paper's table 4. {STARS.format('best rule')}"
    return Section("Each rule at its best", note, table, {"t": ".2f", "p": ".4f"}, shown)


def _premium_and_costs(methods: pd.DataFrame) -> Section:
    fewest, most = methods["left_out"].min(), methods["left_out"].max()
    note = (
        "pnl is gross_pnl less costs plus interest. Sales that the data does not see to settlement "
        f"are left out: {fewest:,}{f' to {most:,}' * int(most > fewest)} in each run."
    )
    return Section("Premium and costs", note, methods, FORMATS, methods[["books", *MONEY]])


def _tests(tests: pd.DataFrame, expiries: int) -> Section:
    note = (
        "One-sided tests of each method against the best. t and p pair by days left, as the paper "
        "does. Those books share their price paths, so p overstates the evidence; p_by_expiry "
        f"pairs the {expiries} expiries instead. Neither allows for the best being picked."
    )
    table = tests[~tests["is_best"]].drop(columns=["value", "is_best"])
    return Section("Paired tests", note, table, {"t": ".2f", "p": ".4f", "p_by_expiry": ".4f"})


def _charts(curves: pd.DataFrame, currency: str) -> list[charts.Chart]:
    titles = {**NAMES, "premium": "Premium collected", "costs": "Costs"}
    methods = dict(iter(curves.groupby(METHOD, sort=False)))
    drawn = []
    for measure, title in titles.items():
        columns = {", ".join(name): own[measure].droplevel(METHOD) for name, own in methods.items()}
        frame = pd.DataFrame(columns)
        if measure == "premium":
            frame = frame.mean(axis=1).to_frame(measure)
        unit = "" if measure == "sharpe" else currency
        drawn.append(charts.lines(title, frame, DAYS, unit, wide=measure in NAMES))
    return drawn
