"""The report of one run."""

import numpy as np
import pandas as pd

from backtester.analysis import metrics
from backtester.analysis.attribution import TERMS
from backtester.reports import charts
from backtester.reports.document import Document, Section
from backtester.reports.doubt_table import case_section, doubt_section
from backtester.reports.metric_table import MONEY, metric_section, shown
from backtester.reports.plain import flattened, plain
from backtester.reports.run_data import RunData

MAX_SERIES = 12
_MONEY_COLUMNS = dict.fromkeys(("gross_pnl", "costs", "net_pnl", "interest", "unrealised"), MONEY)
_GREEKS = {
    "delta": "Delta: P&L for a 1% rise",
    "gamma": "Gamma: further P&L for a 1% move",
    "vega": "Vega: P&L for one point of volatility",
    "theta": "Theta: P&L for one day",
}


def span(result: RunData) -> str:
    days = result.equity.index
    length = f"{len(days):,} trading days" if len(days) > 1 else "one trading day"
    return f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}, {length}"


def summary(result: RunData) -> Document:
    subtitle = f"{span(result)}, starting with {result.currency} {result.starting_cash:,.0f}"
    sections = list(
        filter(None, [metric_section({result.name: result.metrics}), doubt_section(result)])
    )
    return Document(
        result.name, subtitle, result.simulated, list(map(str, result.warnings)), sections
    )


def report(result: RunData) -> Document:
    document, figures = summary(result), shown(result.metrics)
    document.headline = {
        f"Net P&L, {result.currency}": figures["Net P&L"],
        "Annual return": figures["Annual return"],
        "Sharpe, with 95% interval": f"{figures['Sharpe']} {figures['Sharpe, 95% interval']}",
        **{label: figures[label] for label in ("Maximum drawdown", "Closed trades", "Hit ratio")},
    }
    rows = np.array(list(figures.items())).reshape(3, -1, 2)  # three pairs of columns
    document.sections[0].shown = pd.DataFrame(np.hstack(list(rows)), columns=[""] * 6)
    document.sections.insert(0, _account(result))
    builders = (
        _recorded,
        _attribution,
        _greeks,
        _returns,
        _costs,
        case_section,
        _trades,
        _still_open,
        _settings,
    )
    document.sections += filter(None, (build(result) for build in builders))
    return document


def _account(result: RunData) -> Section:
    equity, money = result.equity, result.currency
    fall = metrics.drawdown(equity, result.starting_cash)
    pictures = [
        charts.lines("Equity", equity["equity"], y=money, wide=True),
        charts.lines("Drawdown", fall, percent=True, filled=True),
    ]
    pictures[1].traces[0]["line"]["color"] = charts.LOSS
    if equity["margin"].any():
        used = equity["margin"] / equity["equity"].where(equity["equity"] > 0)
        pictures.append(charts.lines("Initial margin over equity", used, percent=True, filled=True))
    return Section("Account", charts=pictures)


def _recorded(result: RunData) -> Section | None:
    records = result.records.dropna(axis=1, how="all")
    pictures: list[charts.Chart] = []
    opened = pd.concat([result.trades["opened"], result.open_books["opened"]])
    events = (
        ("book opened", opened, {"symbol": "triangle-up", "color": charts.GAIN, "size": 9}),
        ("book closed", result.trades["closed"], {"symbol": "x-thin-open", "color": charts.LOSS}),
    )
    for name in records.columns[:MAX_SERIES]:
        series = records[name].dropna()
        chart = charts.lines(str(name), series, wide=not pictures)
        for label, times, marker in events:
            moments = pd.DatetimeIndex(times.drop_duplicates())
            smaller = {"size": 3} if len(moments) > 150 else {}
            charts.add_points(chart, label, series.asof(moments), **(marker | smaller))
        pictures.append(chart)
    note = f"The first {MAX_SERIES} series; records.csv has them all." * (
        records.shape[1] > MAX_SERIES
    )
    return Section("Recorded series", note, charts=pictures) if pictures else None


def _attribution(result: RunData) -> Section | None:
    if result.fills.empty:
        return None
    terms = result.attribution()[list(TERMS)]
    pictures = [
        charts.lines("Cumulative", terms.loc[:, terms.any()].cumsum(), y=result.currency),
        charts.bars("Total", terms.sum(), y=result.currency),
    ]
    note = (
        "Each day's P&L, explained by the Greeks of the evening before. The residual holds the "
        "higher orders, and an option's move from its fill to that day's mark."
    )
    return Section("Where the P&L came from", note, charts=pictures)


def _greeks(result: RunData) -> Section | None:
    held = [name for name in _GREEKS if result.greeks[name].any()]
    pictures = [charts.lines(_GREEKS[n], result.greeks[n], y=result.currency) for n in held]
    return Section("Greeks at each close", charts=pictures) if held else None


def _returns(result: RunData) -> Section:
    moved, pictures = result.returns[result.returns != 0].dropna(), []
    if len(moved):
        title = f"Daily returns, on the {len(moved):,} days that had one"
        pictures.append(charts.histogram(title, moved, y="days", percent=True))
    if len(result.trades):
        pnl = result.trades["net_pnl"]
        pictures.append(
            charts.histogram("Net P&L of closed trades", pnl, result.currency, "trades")
        )
    table = metrics.monthly_returns(result.equity, result.starting_cash)
    return Section("Returns", "", table, dict.fromkeys(table.columns, ".2%"), charts=pictures)


def _costs(result: RunData) -> Section | None:
    fills = result.fills
    parts = {"lots": fills["quantity"].abs(), "commission": fills["fee"], "tax": fills["tax"]}
    table = pd.DataFrame(parts).groupby(fills["product"], observed=True).sum()
    return Section("Costs", "", table, dict.fromkeys(parts, MONEY)) if len(table) else None


def _trades(result: RunData) -> Section | None:
    trades = result.trades
    trades = trades if trades["interest"].any() else trades.drop(columns="interest")
    return Section("Closed trades", "", trades, _MONEY_COLUMNS) if len(trades) else None


def _still_open(result: RunData) -> Section | None:
    table = result.positions.drop(columns=["product", "expiry", "strike", "right"])
    formats = _MONEY_COLUMNS | dict.fromkeys(("entry_price", "mark"), ",.6g")
    return Section("Still open", "", table, formats) if len(table) else None


def _settings(result: RunData) -> Section:
    settings = {k: str(v) for k, v in flattened(plain(result.config)).items() if v is not None}
    return Section(
        "Settings", table=pd.DataFrame({"key": settings.keys(), "value": settings.values()})
    )
