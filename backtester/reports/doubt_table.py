"""How much of a result rests on things that the data does not settle."""

from collections.abc import Mapping

import pandas as pd

from backtester.reports.document import Section
from backtester.reports.formatting import number
from backtester.reports.metric_table import MONEY
from backtester.reports.run_data import RunData

TITLE = "Doubt, in money"
_NOTE = (
    "P&L is what the run gained by these cases, and 'at stake' adds gains and losses alike. A fill "
    "is set against that day's mark, or against the other price it might have had."
)
_NOT_MEASURED = "Not measured: the run was saved by an earlier version."
_FORMATS = {"cases": MONEY, "pnl": MONEY, "at_stake": MONEY}
_HEADERS = {"doubt": "", "cases": "Cases", "pnl": "P&L", "at_stake": "At stake"}


def doubt_section(result: RunData) -> Section | None:
    if not result.measures_doubt:
        return Section(TITLE, _NOT_MEASURED)
    if result.doubts.empty:
        return None
    largest = result.doubt_cases.drop_duplicates("doubt")
    shown = _shown(result.doubts).assign(Largest=[_case(row) for row in largest.itertuples()])
    return Section(TITLE, _NOTE, result.doubts, shown=shown)


def doubt_lines(result: RunData) -> list[str]:
    """The kinds with the most at stake."""
    if not result.measures_doubt:
        return [f"{TITLE}. {_NOT_MEASURED}"]
    rows = result.doubts.sort_values("at_stake", ascending=False).itertuples()
    kinds = [f"{row.doubt} {number(row.at_stake, MONEY)}" for row in rows]
    more = f"; and {len(kinds) - 2} smaller" * (len(kinds) > 2)
    return [f"{TITLE} at stake: {'; '.join(kinds[:2])}{more}"] if kinds else []


def case_section(result: RunData) -> Section | None:
    formats = {"lots": ",.6g", "price": ",.6g", "against": ",.6g", "pnl": MONEY}
    cases = result.doubt_cases
    return Section("Largest doubtful cases", "", cases, formats) if len(cases) else None


def compared_doubts(runs: Mapping[str, RunData]) -> Section | None:
    tables = {name: run.doubts for name, run in runs.items() if len(run.doubts)}
    if not tables:
        return None
    table = pd.concat(tables, names=["run", None]).reset_index("run").reset_index(drop=True)
    return Section(TITLE, _NOTE, table, shown=_shown(table).rename(columns={"run": "Run"}))


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    texts = {name: [number(x, spec) for x in table[name]] for name, spec in _FORMATS.items()}
    return table.assign(**texts).rename(columns=_HEADERS)


def _case(row: tuple) -> str:
    day, contract, pnl = (getattr(row, name) for name in ("date", "contract", "pnl"))
    return f"{day:%Y-%m-%d}{'' if pd.isna(contract) else f' {contract}'}: {number(pnl, MONEY)}"
