"""Charts as Plotly's own JSON, built from DataFrames."""

import html
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

MAX_POINTS, MAX_MARKERS = 5_000, 1_000
GAIN, LOSS = "#1a7f5a", "#c2410c"


@dataclass
class Chart:
    title: str
    traces: list[dict[str, Any]]
    layout: dict[str, Any] = field(default_factory=dict)
    wide: bool = False  # a whole row of the page, not half of one


def lines(
    title: str,
    frame: pd.DataFrame | pd.Series,
    x: str = "",
    y: str = "",
    *,
    percent: bool = False,
    filled: bool = False,
    wide: bool = False,
) -> Chart:
    """A line for each column, against the index."""
    traces = []
    for name, column in pd.DataFrame(frame).items():
        column = _thinned(column.dropna())
        trace: dict[str, Any] = {
            "x": _values(column.index),
            "y": _values(column),
            "name": _label(name),
        }
        trace |= {"mode": "lines+markers" if len(column) <= 40 else "lines", "line": {"width": 1.6}}
        traces.append(trace | ({"fill": "tozeroy"} if filled else {}))
    return Chart(title, traces, _axes(x, y, percent) | {"showlegend": len(traces) > 1}, wide)


def add_points(chart: Chart, name: str, points: pd.Series, **marker: Any) -> Chart:
    """Adds markers at the series' index and values; `marker` holds Plotly's marker settings."""
    points = points.dropna()
    points = points.iloc[:: max(-(-len(points) // MAX_MARKERS), 1)]
    if len(points):
        trace = {"x": _values(points.index), "y": _values(points), "name": _label(name)}
        chart.traces.append(trace | {"mode": "markers", "marker": {"size": 7, **marker}})
        chart.layout["showlegend"] = True
    return chart


def bars(
    title: str, values: pd.Series, y: str = "", *, percent: bool = False, labelled: bool = False
) -> Chart:
    colours = [GAIN if value >= 0 else LOSS for value in values]
    trace = {"type": "bar", "x": _labels(values.index), "y": _values(values)}
    trace |= {"texttemplate": "%{y:,.0f}"} if labelled else {}
    layout = _axes("", y, percent)
    layout["xaxis"]["type"] = "category"
    return Chart(title, [trace | {"marker": {"color": colours}}], layout)


def histogram(
    title: str, values: pd.Series, x: str = "", y: str = "", *, percent: bool = False
) -> Chart:
    known = values[np.isfinite(values)]
    if len(known) and np.allclose(known, known.iloc[0], 1e-9, 0):  # too close to divide into bins
        known = pd.Series(known.iloc[0], known.index)
    counts, edges = np.histogram(known, bins=int(np.clip(2 * len(known) ** 0.5, 5, 60)))
    trace = {"type": "bar", "x": _values((edges[1:] + edges[:-1]) / 2), "y": counts.tolist()}
    layout = _axes(x, y, False)
    layout["bargap"] = 0.05
    layout["xaxis"] |= {"tickformat": ".2~%"} if percent else {}
    return Chart(title, [trace], layout)


def heat_map(
    title: str,
    frame: pd.DataFrame,
    x: str = "",
    y: str = "",
    *,
    signed: bool = True,
    text: str = ".2f",
) -> Chart:
    """A cell for each value. `signed` centres the colours on zero; `text` is a d3 number format."""
    trace: dict[str, Any] = {
        "type": "heatmap",
        "x": _labels(frame.columns),
        "y": _labels(frame.index),
    }
    trace |= {"z": [_values(row) for row in frame.to_numpy(float)], "xgap": 1, "ygap": 1}
    trace |= {"colorbar": {"tickformat": text, "thickness": 12}, "hoverongaps": False}
    if frame.size <= 150:
        trace["texttemplate"] = f"%{{z:{text}}}"
    scale = [[0, LOSS], [0.5, "#f6f6f4"], [1, GAIN]]
    trace |= {"zmid": 0, "colorscale": scale} if signed else {"colorscale": "Viridis"}
    layout = _axes(x, y, False)
    for axis in layout.values():
        axis |= {"type": "category", "showgrid": False}
    return Chart(title, [trace], layout)


def _axes(x: str, y: str, percent: bool) -> dict[str, Any]:
    y_axis = {"title": {"text": _label(y)}} | ({"tickformat": ".2~%"} if percent else {})
    return {"xaxis": {"title": {"text": _label(x)}}, "yaxis": y_axis}


def _label(name: Any) -> str:
    # Plotly reads tags and links in its labels.
    return html.escape(str(name), quote=False)


def _labels(names: pd.Index) -> list[str]:
    return [_label(name) for name in names]


def _values(values: Any) -> list[Any]:
    if isinstance(values, pd.DatetimeIndex):
        return [text.removesuffix(" 00:00:00") for text in values.strftime("%Y-%m-%d %H:%M:%S")]
    if np.asarray(values).dtype.kind not in "biuf":
        return _labels(values)
    return [
        float(f"{value:.8g}") if np.isfinite(value) else None for value in np.asarray(values, float)
    ]


def _thinned(series: pd.Series) -> pd.Series:
    """At most MAX_POINTS, keeping each stretch's highest and lowest so that no spike is lost."""
    if len(series) <= MAX_POINTS:
        return series
    stretches = pd.Series(series.to_numpy()).groupby(
        np.arange(len(series)) * (MAX_POINTS // 2) // len(series)
    )
    return series.iloc[np.union1d(stretches.idxmin(), stretches.idxmax())]
