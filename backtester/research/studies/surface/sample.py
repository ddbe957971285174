"""Each day's usable quotes, gathered by a strategy that places no orders."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from backtester import Market, Store, Strategy
from backtester.arrays import Floats
from backtester.errors import ConfigError
from backtester.notices import NO_ORDERS
from backtester.research import wiring
from backtester.research.config import Config
from backtester.volatility import IvQuotes, QuoteFilters, Surface, usable_quotes
from backtester.volatility.surfaces.at_the_money import AtTheMoney, at_the_money
from backtester.volatility.surfaces.dynamic import DynamicModel, fit_levels_and_shape
from backtester.volatility.surfaces.fitting import MODELS
from backtester.volatility.surfaces.quotes import require_some
from backtester.volatility.surfaces.surface import TermCurve


@dataclass
class Day:
    date: date
    number: int  # among all the trading days, also those with no usable quote
    spot: float
    quotes: IvQuotes
    half_spread: Floats  # NaN where a quote lacks a side

    def surface(self, model: str) -> Surface:
        return MODELS[model](model, self.quotes, TermCurve(self.quotes.years, self.quotes.forward))

    @cached_property
    def at_the_money(self) -> AtTheMoney:
        return at_the_money(self.quotes)


@dataclass
class Sample:
    days: list[Day]
    dropped: Counter[str]
    warnings: list[str]

    @cached_property
    def quotes(self) -> pd.DataFrame:
        """Every day's quotes in one table."""
        columns = {
            name: np.concatenate([getattr(day.quotes, name) for day in self.days])
            for name in ("years", "moneyness", "iv")
        }
        return pd.DataFrame(columns)


def dynamic_model(days: list[Day]) -> DynamicModel:
    levels = np.array([day.at_the_money.thirty_days for day in days])
    return fit_levels_and_shape(
        levels,
        np.array([day.spot for day in days]),
        np.concatenate([day.quotes.moneyness for day in days]),
        np.concatenate([day.quotes.iv for day in days]),
        levels.repeat([len(day.quotes) for day in days]),
    )


class _Collector(Strategy):
    def __init__(self, options: str, filters: QuoteFilters) -> None:
        super().__init__()
        self.options, self.filters = options, filters
        self.days: list[Day] = []
        self.dropped: Counter[str] = Counter()
        self.closes = 0

    def on_close(self, market: Market) -> None:
        self.closes += 1
        chain = market.chain(self.options)
        self.quotes = quotes = usable_quotes(chain.surface_inputs(), self.filters)
        self.dropped.update(quotes.dropped)
        self.warn("A day had no usable quote, and was left out", not len(quotes))
        if len(quotes):
            half_spread = np.where(chain.bid > 0, chain.ask - chain.bid, np.nan)[quotes.row] / 2
            spot = market.spot(self.options)
            self.days.append(Day(market.date, self.closes, spot, quotes, half_spread))


def collect(config: Config, store: Store, options: str, filters: QuoteFilters) -> Sample:
    contracts = store.contracts
    held = [contracts.products[n] for n in np.unique(contracts.specs["product"][: len(contracts)])]
    if options not in (names := [product.name for product in held if product.kind == "option"]):
        raise ConfigError(
            f"{config.origin('study.options')}: study.options: the data has no daily {options} "
            f"options. " + (f"Choose from: {', '.join(names)}." if names else "Add their files.")
        )
    collector = _Collector(options, filters)
    result = wiring.run_config(config, store, True, collector)
    if not collector.days:
        require_some(replace(collector.quotes, dropped=collector.dropped), options)
    warnings = [str(each) for each in result.warnings if each.message != NO_ORDERS]
    return Sample(collector.days, collector.dropped, warnings)
