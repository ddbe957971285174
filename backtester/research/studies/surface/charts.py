"""One day's smiles, term structure and surface, drawn over its quotes."""

import numpy as np
import pandas as pd

from backtester.reports.charts import Chart, add_points, heat_map, lines
from backtester.reports.document import Section
from backtester.research.studies.surface.sample import Day
from backtester.volatility import Surface

_COLOURS = ("#2563eb", "#c2410c", "#1a7f5a", "#7c3aed")  # one for each smile drawn


def one_day(day: Day, model: str) -> Section:
    surface = day.surface(model)
    years = surface.expiries
    table = pd.DataFrame(
        {
            "forward": surface.forward(years),
            "quotes": np.unique(day.quotes.years, return_counts=True)[1],
            "at the money": surface.at_the_money(years),
            "at M = -0.2": surface.iv(np.exp(-0.2 * np.sqrt(years)), years, 1.0),
            "at M = +0.2": surface.iv(np.exp(0.2 * np.sqrt(years)), years, 1.0),
        },
        pd.Index(years * 365, name="days"),
    )
    formats = dict.fromkeys(table.columns[2:], ".1%") | {"days": ".1f", "forward": ",.2f"}
    term = lines("Term structure", table.iloc[:, 2:], "days to expiry", "IV", percent=True)
    return Section(
        "One day's surface",
        f"{day.date}, fitted by {model}. In the smiles, lines are the fit and points the quotes.",
        table,
        formats,
        charts=[_smiles(surface), term, _surface(surface)],
    )


def _smiles(surface: Surface) -> Chart:
    quotes, expiries = surface.quotes, surface.expiries
    places = np.unique(np.linspace(0, len(expiries) - 1, len(_COLOURS)).round().astype(int))
    chart = lines("Smiles", pd.DataFrame(), "strike", "IV", percent=True)
    for years, colour in zip(expiries[places], _COLOURS, strict=False):
        smile, name = quotes[quotes.years == years], f"{years * 365:.0f} days"
        strikes = np.linspace(smile.strike.min(), smile.strike.max(), 60)
        [fit] = lines("", pd.Series(surface.iv(strikes, years), strikes, name=name)).traces
        chart.traces.append(fit | {"line": {"color": colour, "width": 1.6}, "legendgroup": name})
        add_points(chart, name, pd.Series(smile.iv, smile.strike), color=colour, size=4)
        chart.traces[-1] |= {"showlegend": False, "legendgroup": name}
    return chart


def _surface(surface: Surface) -> Chart:
    low, high = np.quantile(surface.quotes.moneyness, [0.02, 0.98])
    first, last = surface.expiries[[0, -1]] * 365
    moneyness = np.unique(np.linspace(low, high, 15).round(3))
    days = np.unique(np.geomspace(first, last, 10).round().clip(1))
    years = days[:, None] / 365
    grid = surface.iv(np.exp(moneyness * np.sqrt(years)), years, forward=1.0)
    frame = pd.DataFrame(grid, days.astype(int), [f"{m:.3f}" for m in moneyness])
    chart = heat_map("Surface", frame, "moneyness M", "days to expiry", signed=False, text=".1%")
    chart.wide = True
    return chart
