"""A VIX market: the log of the index reverts to a mean and jumps upward.

Reversion makes implied volatility fall with maturity, and the jumps make it rise with strike.
Futures and options are the model's expected values, with no risk premium.
"""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np
from pydantic import Field

from backtester.arrays import Array, Bools, Floats, Ints
from backtester.market.data import MarketData
from backtester.rules.catalogue import products
from data_feeds.simulator import fourier
from data_feeds.simulator.listing import consecutive, listing
from data_feeds.simulator.model import Model
from data_feeds.simulator.paths import index_path
from data_feeds.simulator.quotes import Liquidity
from data_feeds.simulator.schedule import TRADING_DAY, Schedule, Term, trading_steps
from data_feeds.simulator.settings import Settings
from data_feeds.simulator.tables import Tables

_REVERSION = 5.0
_DIFFUSION = 0.7
_JUMPS_A_YEAR = 6.0
_MEAN_JUMP = 0.2

_MONTHS = consecutive(6)
_STRIKES: Floats = np.r_[5:30, 30:50:2.5, 50:205:5]
_FUTURES = Liquidity(volume=100_000, fade_days=45, tight=5e-4, wide=2e-3)
_OPTIONS = Liquidity(volume=30_000, fade_days=35, tight=0.015, wide=0.02)


class VixSettings(Settings):
    first_listed = date(2006, 2, 24)

    level: float = Field(18, ge=10, le=60)


@dataclass(frozen=True)
class RevertingIndex(Model):
    floor: float  # where the log of the index heads between jumps

    def forward(self, spot: Floats, term: Term, elapsed: float) -> Floats:
        years = term.trading_years(elapsed)
        expected = self.floor + (np.log(spot) - self.floor) * np.exp(-_REVERSION * years)
        return np.exp(expected + _log_moments(1.0, years, term.trading_days * TRADING_DAY))

    def expected_payoffs(
        self, term: Term, elapsed: float, forward: Floats, strike: Floats, is_call: Bools
    ) -> Floats:
        def log_moments(z: Array, years: float, nights: float, days: Ints) -> Array:
            return _log_moments(z, years, nights) - z * _log_moments(1.0, years, nights)

        def span(years: float) -> tuple[float, float]:
            return -0.3 - 3 * math.sqrt(years), 3 + 3 * math.sqrt(years)

        return fourier.expected_payoffs(log_moments, span, term, elapsed, forward, strike, is_call)


def market(settings: VixSettings) -> MarketData:
    catalogue = products()
    schedule = Schedule(catalogue["VX"].exchange, settings.start, settings.days)
    floor = math.log(settings.level) - _mean_height()
    moves = _moves(settings)
    path = index_path(settings.level, moves, _variance(trading_steps(1)[1:]), settings.random(3))
    model = RevertingIndex(path, settings.rate, volatility=0.9, floor=floor)
    tables = Tables(settings, schedule)
    tables.add_index("VIX_INDEX", model)
    tables.add_futures(listing(catalogue["VX"], schedule, _MONTHS), model, _FUTURES)
    tables.add_options(listing(catalogue["VIX"], schedule, _MONTHS), model, _OPTIONS, _strikes)
    return tables.market_data()


def _mean_height() -> float:
    """The log of the index's long-run mean over its floor."""
    return float(_log_moments(1.0, 100.0, 100.0))


def _moves(settings: VixSettings) -> Floats:
    """Each day's log open and close relative to the previous close. Jumps come overnight."""
    lengths = trading_steps(1)
    shocks = np.sqrt(_variance(lengths)) * settings.random(0).standard_normal((settings.days, 2))
    jumps = settings.random(1).poisson(_JUMPS_A_YEAR * TRADING_DAY, settings.days)
    shocks[:, 0] += settings.random(2).gamma(jumps, _MEAN_JUMP)
    over_night, over_session = np.exp(-_REVERSION * lengths).tolist()
    moves, height = [], _mean_height()
    for night, session in shocks.tolist():
        opening = height * over_night + night
        close = opening * over_session + session
        moves.append((opening - height, close - height))
        height = close
    return np.array(moves)


def _variance(years: Floats | float) -> Floats:
    return _DIFFUSION**2 * -np.expm1(-2 * _REVERSION * years) / (2 * _REVERSION)


def _log_moments(z: Array | float, years: Floats | float, nights: Array | float) -> Array:
    """log E[exp(z x)], where x is what shocks and jumps will have added to the log index."""
    faded = _MEAN_JUMP * np.exp(-_REVERSION * years)
    jumps = _JUMPS_A_YEAR / _REVERSION * np.log((1 - z * faded) / (1 - z * _MEAN_JUMP))
    return z * z * _variance(years) / 2 + jumps * nights / years


def _strikes(reference: Floats, tier: Ints) -> tuple[Floats, Bools]:
    ratio = _STRIKES / reference[:, None]
    return _STRIKES, (ratio >= 0.55) & (ratio <= 3.5)
