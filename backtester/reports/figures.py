"""A report's charts as one Plotly figure, for a notebook or a script."""

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING

from backtester.reports.charts import Chart

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_PANEL_HEIGHT, _GAP = 330, 130  # in pixels


def figure(charts: Sequence[Chart], title: str, simulated: bool) -> "Figure":
    """A panel for each chart, one under another."""
    from plotly.colors import qualitative
    from plotly.subplots import make_subplots

    height = _PANEL_HEIGHT * len(charts) + _GAP
    titles = [html.escape(chart.title, quote=False) for chart in charts]
    panels = make_subplots(len(charts), subplot_titles=titles, vertical_spacing=_GAP / height)
    colours: dict[str, str] = {}  # so that one legend serves every panel
    for row, chart in enumerate(charts, 1):
        for trace in chart.traces:
            panels.add_trace(trace | {"showlegend": False}, row, 1)
            drawn = panels.data[-1]
            if drawn.type == "heatmap":
                low, high = panels.get_subplot(row, 1).yaxis.domain
                drawn.colorbar.update(y=(low + high) / 2, len=high - low)
            elif drawn.type == "scatter" and chart.layout.get("showlegend"):
                drawn.update(legendgroup=drawn.name, showlegend=drawn.name not in colours)
                colour = qualitative.D3[len(colours) % len(qualitative.D3)]
                drawn.line.color = drawn.line.color or colours.setdefault(drawn.name, colour)
        panels.update_xaxes(chart.layout.get("xaxis"), row=row)
        panels.update_yaxes(chart.layout.get("yaxis"), row=row)
    heading = html.escape(title, quote=False) + " (simulated data)" * simulated
    return panels.update_layout(title=heading, height=height, template="plotly_white")
