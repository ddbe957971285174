"""The default market: Heston's variance, with jumps that drop the index and lift the variance.

Options are priced by the very model that moves the index (Duffie, Pan and Singleton's), with no
risk premium, so no strategy has an edge.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from backtester.arrays import Array, Bools, Floats, Ints
from backtester.market.data import MarketData
from backtester.rules.catalogue import products
from data_feeds.simulator import fourier
from data_feeds.simulator.model import Model
from data_feeds.simulator.paths import halted, index_path, largest_moves
from data_feeds.simulator.schedule import TRADING_DAY, Schedule, Term, trading_steps
from data_feeds.simulator.settings import Settings
from data_feeds.simulator.tables import Tables
from data_feeds.simulator.taifex_board import add_board

_STEPS = 10  # half-hours in a session
_REVERSION = 5.0
_CORRELATION = -0.65
_JUMPS_A_YEAR = 4.0

# These are in units of the long-run volatility, or of its square, so one setting scales them all.
_VOLATILITY_OF_VARIANCE = 2.2
_JUMP_MEAN, _JUMP_SD = -0.1, 0.1
_VARIANCE_JUMP = 0.4
_MEAN_VARIANCE = 1 - _JUMPS_A_YEAR * (_JUMP_MEAN**2 + _JUMP_SD**2)
_CALM_VARIANCE = _MEAN_VARIANCE - _JUMPS_A_YEAR * _VARIANCE_JUMP / _REVERSION

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class TaiexSettings(Settings):
    level: float = Field(8500, ge=1000, le=100_000)
    volatility: float = Field(0.2, ge=0.05, le=0.5)
    drift: float | None = Field(None, ge=-1, le=1)
    weeklies: bool = False


@dataclass(frozen=True)
class JumpingVariance(Model):
    variance: Floats  # by day: at the open, then after each step

    def expected_payoffs(
        self, term: Term, elapsed: float, forward: Floats, strike: Floats, is_call: Bools
    ) -> Floats:
        variance = self.variance[:, round(elapsed * _STEPS)]

        def log_moments(z: Array, years: float, nights: float, days: Ints) -> Array:
            constant, slope = _affine_terms(z, years, nights, self.volatility)
            return constant + slope * variance[days, None]

        def span(years: float) -> tuple[float, float]:
            width = self.volatility * (1.5 + 20 * math.sqrt(years))
            return -0.66 * width, 0.34 * width

        return fourier.expected_payoffs(log_moments, span, term, elapsed, forward, strike, is_call)


def market(settings: TaiexSettings) -> MarketData:
    catalogue = products()
    schedule = Schedule(catalogue["TX"].exchange, settings.start, settings.days)
    returns, variance = _moves(settings)
    drift = settings.rate if settings.drift is None else settings.drift
    limit = largest_moves(catalogue["TX"], schedule.days)
    moves = halted(np.cumsum(returns + drift * schedule.calendar_steps(_STEPS), axis=1), limit)
    step_variance = variance[:, :-1] * trading_steps(_STEPS)[1:]
    path = index_path(settings.level, moves, step_variance, settings.random(4), limit)
    last_half_hour = path.previous * np.exp(moves[:, -2:]).mean(axis=1)
    path = replace(path, final=np.floor(last_half_hour + 0.5))
    model = JumpingVariance(path, settings.rate, settings.volatility, variance)
    tables = Tables(settings, schedule)
    add_board(tables, schedule, catalogue, "TAIEX", model, settings.weeklies)
    return tables.market_data()


def _moves(settings: TaiexSettings) -> tuple[Floats, Floats]:
    """Each step's log return with no drift, and the variance after it. Jumps come overnight."""
    scale, shape = settings.volatility, (settings.days, _STEPS + 1)
    lengths = np.broadcast_to(trading_steps(_STEPS), shape)
    noise = settings.random(0).standard_normal((*shape, 3))
    jumps = settings.random(1).poisson(_JUMPS_A_YEAR * TRADING_DAY, settings.days)
    lifts = np.zeros(shape)
    lifts[:, 0] = settings.random(2).gamma(jumps, _VARIANCE_JUMP)

    shocks = _VOLATILITY_OF_VARIANCE * np.sqrt(lengths) * noise[..., 0]
    levels = [_MEAN_VARIANCE]
    for length, shock, lift in zip(
        *(a.ravel().tolist() for a in (lengths, shocks, lifts)), strict=True
    ):
        now = levels[-1]
        pull = _REVERSION * (_CALM_VARIANCE - now) * length
        levels.append(abs(now + pull + math.sqrt(now) * shock) + lift)
    variance = scale**2 * np.array(levels)

    step = variance[:-1].reshape(shape) * lengths
    mixed = _CORRELATION * noise[..., 0] + math.sqrt(1 - _CORRELATION**2) * noise[..., 1]
    returns = np.sqrt(step) * mixed - step / 2
    returns[:, 0] += scale * (_JUMP_MEAN * jumps + _JUMP_SD * np.sqrt(jumps) * noise[:, 0, 2])
    returns[:, 0] -= _JUMPS_A_YEAR * TRADING_DAY * (_jump_moment(1.0, scale) - 1)
    return returns, variance[1:].reshape(shape)


def _jump_moment(z: Array | float, scale: float) -> Array:
    return np.exp(z * scale * _JUMP_MEAN + (z * scale * _JUMP_SD) ** 2 / 2)


def _affine_terms(z: Array, years: float, nights: float, scale: float) -> tuple[Array, Array]:
    """log E[(price / forward) ** z] is the first plus the second times today's variance."""
    sigma = _VOLATILITY_OF_VARIANCE * scale
    pull = _REVERSION - _CORRELATION * sigma * z
    root = np.sqrt(pull**2 + sigma**2 * (z - z * z))
    # The last row is the horizon itself; the others are the times at which jumps are averaged.
    grown = 1 - np.exp(-root * years * np.append((_NODES + 1) / 2, 1)[:, None])
    damping = 1 - (root - pull) * grown / (2 * root)
    slopes = (z * z - z) * grown / (2 * root * damping)
    weight = _REVERSION * _CALM_VARIANCE / _VOLATILITY_OF_VARIANCE**2
    diffusion = -weight * ((root - pull) * years + 2 * np.log(damping[-1]))
    lift = (_WEIGHTS[:, None] / 2 / (1 - _VARIANCE_JUMP * scale**2 * slopes[:-1])).sum(axis=0)
    jump = _jump_moment(z, scale) * lift - 1 - z * (_jump_moment(1.0, scale) - 1)
    return diffusion + _JUMPS_A_YEAR * nights * jump, slopes[-1]
