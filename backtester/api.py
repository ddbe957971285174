"""One call from a strategy and data to a result."""

import inspect
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from backtester.broker.expiry import FALLBACKS
from backtester.broker.exposure import MarginModel
from backtester.broker.fees import FeeModel
from backtester.broker.fills import FillModel
from backtester.broker.marks import MarkModel
from backtester.broker.stress import Moves
from backtester.engine import settings as check
from backtester.engine.loop import Loop
from backtester.engine.review.tables import UNDERLYING, Review
from backtester.engine.strategy import Strategy
from backtester.errors import ConfigError
from backtester.market.data import MarketData
from backtester.market.store import Store
from backtester.notices import Notice
from backtester.reports.benchmarks import chosen_benchmark, setting_of
from backtester.reports.plain import plain
from backtester.reports.result import Result

Options = str | Mapping[str, Any]


def backtest(
    strategy: Strategy | type[Strategy],
    data: MarketData | Store,
    *,
    name: str | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
    cash: float = 5_000_000,
    interest: bool | float = False,
    liquidate: bool = True,
    fills: Options | FillModel = "realistic",
    costs: Options | FeeModel = "exchange",
    margin: Options | MarginModel = "exchange",
    stress: Mapping[str, Any] | None = None,
    benchmark: "str | Path | pd.Series | Result" = UNDERLYING,
    marks: str | MarkModel = "last",
    missing_settlement: str = "error",
    default_rate: float = 0.0,
    max_quote_age: float = 1800,
    progress: bool = False,
) -> Result:
    """Runs the strategy over the data. The settings are those of a config: see docs/configs.md."""
    if inspect.isclass(strategy) and issubclass(strategy, Strategy):
        strategy = strategy()
    if not isinstance(strategy, Strategy) or not isinstance(data, MarketData | Store):
        raise ConfigError("Call backtest(a Strategy subclass or instance, a MarketData, ...).")
    store = data if isinstance(data, Store) else Store(data)
    if not isinstance(interest, bool):
        interest = check.as_number("account.interest", interest, -0.5, 0.5)
    settings = check.Settings(
        start=check.as_date("period.start", start),
        end=check.as_date("period.end", end),
        cash=check.as_number("account.cash", cash, 1),
        interest=interest,
        liquidate=liquidate,
        fills=check.fill_model(fills),
        fees=check.fee_model(costs, store),
        margin=check.margin_for(margin, store),
        marks=check.mark_model(marks),
        missing_settlement=check.one_of("missing_settlement", missing_settlement, FALLBACKS),
        default_rate=check.as_number("default_rate", default_rate, -0.5, 0.5),
        max_quote_age=check.as_number("max_quote_age", max_quote_age, 0, 1e6),
    )
    name = name or type(strategy).__name__
    moves, against = Moves().changed(stress), chosen_benchmark(benchmark, store)
    config = {
        "name": name,
        "period": {"start": settings.start, "end": settings.end},
        "account": {"cash": cash, "interest": interest, "liquidate": liquidate},
        **{"stress": plain(moves), "benchmark": setting_of(benchmark, against)},
        **{"fills": fills, "costs": costs, "margin": margin, "marks": marks},
        **{"missing_settlement": missing_settlement, "default_rate": default_rate},
        "max_quote_age": max_quote_age,
        "strategy": {"class": type(strategy).__name__, "params": _described(strategy.params)},
    }
    loop = Loop(strategy, store, settings)
    loop.credit.stress_moves, tables = moves, Review(loop, against)
    loop.run(name if progress else None)
    return Result(
        name=name,
        currency=store.exchange.currency,
        zone=store.exchange.zone,
        starting_cash=settings.cash,
        peak_margin=loop.credit.peak,
        simulated=store.simulated,
        warnings=[*loop.notices.all(), *map(Notice, store.notes)],
        inputs=dict(store.sources),
        config=config,
        read_table=lambda table: getattr(tables, table)(),
    )


def _described(params: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters as they stand before the run. Bulky ones, such as signals, are only named."""
    return {
        name: f"{len(value):,} values"
        if isinstance(value, list | tuple | range | Mapping) and len(value) > 1000
        else plain(value, finite=False)
        for name, value in params.items()
    }
