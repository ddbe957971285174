"""A document as one HTML file that needs no network."""

from functools import cache
from pathlib import Path
from typing import Any

from backtester.reports.content import SIMULATED, Content
from backtester.reports.formatting import numeric_columns

MAX_ROWS = 500


def render(document: Content) -> str:
    cards: list[list[dict[str, Any]]] = []  # a section each, or a run of tabs
    for section in document.sections:
        table = None if section.pairs else section.cells(MAX_ROWS)
        whole = section.table if section.shown is None else section.shown
        if not (section.tab and cards and cards[-1][0]["content"].tab):
            cards.append([])
        cards[-1].append(
            {
                "content": section,
                "table": table,
                "numeric": [] if table is None else numeric_columns(table),
                "total_rows": 0 if whole is None else len(whole),
            }
        )
    charts = [{"data": c.traces, "layout": c.layout} for s in document.sections for c in s.charts]
    trades = next((section.explorer for section in document.sections if section.explorer), None)
    plotly = _plotly() if charts or trades else ""
    page = {"cards": cards, "charts": charts, "trades": trades, "plotly": plotly}
    return str(_template().render(document=document, simulated=SIMULATED, **page))


@cache
def _template() -> Any:
    from jinja2 import Environment, FileSystemLoader

    loader = FileSystemLoader(Path(__file__).with_name("page"))
    options = {"autoescape": True, "trim_blocks": True, "lstrip_blocks": True}
    environment = Environment(loader=loader, **options)  # type: ignore[arg-type]
    environment.policies["json.dumps_kwargs"] = {"sort_keys": True, "separators": (",", ":")}
    return environment.get_template("page.html")


@cache
def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())
