"""The textbook market, for checking a strategy against theory: no frictions, calendar time."""

import numpy as np
from pydantic import Field

from backtester.arrays import Bools, Floats
from backtester.market.data import MarketData
from backtester.pricing import black76
from backtester.rules.catalogue import products
from data_feeds.simulator.model import Model
from data_feeds.simulator.paths import index_path
from data_feeds.simulator.schedule import Schedule, Term
from data_feeds.simulator.settings import Settings
from data_feeds.simulator.tables import Tables
from data_feeds.simulator.taifex_board import ON_INDEX, add_board


class BlackScholesSettings(Settings):
    level: float = Field(8500, ge=1000, le=100_000)
    volatility: float = Field(0.2, ge=0, le=1)
    implied_volatility: float | None = Field(None, ge=0, le=2)
    drift: float | None = Field(None, ge=-1, le=1)
    weeklies: bool = False


class ConstantVolatility(Model):
    def expected_payoffs(
        self, term: Term, elapsed: float, forward: Floats, strike: Floats, is_call: Bools
    ) -> Floats:
        years = term.years(elapsed)
        return np.asarray(black76(forward, strike, years, 0, self.volatility, is_call))


def market(settings: BlackScholesSettings) -> MarketData:
    rules = {name: {"settles": "close", "price_limit": 0} for name in ON_INDEX["TAIEX"]}
    catalogue = products(rules)
    schedule = Schedule(catalogue["TX"].exchange, settings.start, settings.days)
    drift = settings.rate if settings.drift is None else settings.drift
    years = schedule.calendar_steps(1)
    variance = settings.volatility**2 * years
    noise = settings.random(0).standard_normal(years.shape)
    moves = np.cumsum(drift * years - variance / 2 + np.sqrt(variance) * noise, axis=1)
    path = index_path(settings.level, moves, variance[:, 1:], settings.random(1))
    implied = settings.implied_volatility
    model = ConstantVolatility(
        path, settings.rate, settings.volatility if implied is None else implied
    )
    tables = Tables(settings, schedule, exact=True)
    add_board(tables, schedule, catalogue, "TAIEX", model, settings.weeklies)
    return tables.market_data(products=rules)
