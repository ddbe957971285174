"""A document as one HTML file that needs no network."""

from functools import cache
from pathlib import Path
from typing import Any

from backtester.reports.content import SIMULATED, Content
from backtester.reports.formatting import numeric_columns

MAX_ROWS = 500


def render(document: Content) -> str:
    sections = []
    for section in document.sections:
        table = section.cells(MAX_ROWS)
        whole = section.table if section.shown is None else section.shown
        sections.append(
            {
                "content": section,
                "table": table,
                "numeric": [] if table is None else numeric_columns(table),
                "total_rows": 0 if whole is None else len(whole),
            }
        )
    charts = [{"data": c.traces, "layout": c.layout} for s in document.sections for c in s.charts]
    page = {"sections": sections, "charts": charts, "plotly": _plotly() if charts else ""}
    return str(_template().render(document=document, simulated=SIMULATED, **page))


@cache
def _template() -> Any:
    from jinja2 import Environment, FileSystemLoader

    loader = FileSystemLoader(Path(__file__).with_name("page"))
    options = {"autoescape": True, "trim_blocks": True, "lstrip_blocks": True}
    return Environment(loader=loader, **options).get_template("page.html")  # type: ignore[arg-type]


@cache
def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())
