"""Two indices that share one variance, and a mispricing of the second one's options.

The figures are those of Kuo, Chen and Chen for TXO and TEO in 2007 and 2008.
"""

import math
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from backtester.arrays import Bools, Floats
from backtester.pricing import black76
from backtester.rules.products import Product
from data_feeds.simulator.model import Model
from data_feeds.simulator.paths import IndexPath, halted, largest_moves
from data_feeds.simulator.schedule import Schedule, Term, trading_steps
from data_feeds.simulator.settings import Settings

STEPS = 1800  # of ten seconds each
_HOURS = 5
_LEVELS = (7800.0, 330.0)
_SCALES = np.array([1, 1 / 0.916])  # each index's volatility over the first one's
_CORRELATION = 0.94
_VOLATILITY = 0.31  # root mean square; the mean is lower
_REVERSION = 3.0
_VOLATILITY_OF_VARIANCE = 1.9

_LENGTHS = trading_steps(STEPS)
_TIMES = np.cumsum(_LENGTHS)
_FADING = np.exp(-_REVERSION * _TIMES)


class PairSettings(Settings):
    first_listed = date(2005, 3, 28)

    start: date = date(2007, 1, 2)
    days: int = Field(250, ge=1, le=10_000)
    spread: float = Field(0.0208, ge=0, le=0.1)
    spread_half_life: float = Field(1.0, ge=0.1, le=1000)
    txo_trades: float = Field(1000, ge=0, le=1e6)
    teo_trades: float = Field(100, ge=0, le=1e6)
    futures_trades: float = Field(1000, ge=0, le=1e6)
    rights: Literal["both", "calls", "puts"] = "both"
    daily: bool = False


class State(NamedTuple):
    """The market at a day's open and after each step of its session."""

    spot: Floats  # a row for each index
    variance: Floats
    spread: Floats  # in the first index's volatility; positive when the second is too cheap


class PairPath:
    """Keeps a few numbers a day, from which any day's steps can be drawn again."""

    def __init__(self, settings: PairSettings, schedule: Schedule, future: Product) -> None:
        self.settings = settings
        self._limit = largest_moves(future, schedule.days)
        self._years = schedule.calendar_steps(1)
        self._previous = np.empty((len(schedule) + 1, 4))
        self._previous[0] = (*_LEVELS, _VOLATILITY**2, 0)
        self._opens, self._highs, self._lows = np.empty((3, len(schedule), 4))
        for day in range(len(schedule)):
            steps = np.vstack(self.state(day))
            self._opens[day], self._previous[day + 1] = steps[:, 0], steps[:, -1]
            self._highs[day], self._lows[day] = steps.max(axis=1), steps.min(axis=1)

    def state(self, day: int) -> State:
        noise = self.settings.random(0, day).standard_normal((4, STEPS + 1))
        *_, last_variance, last_spread = self._previous[day]
        shocks = _VOLATILITY_OF_VARIANCE * np.cumsum(np.sqrt(_LENGTHS) * noise[2])
        expected = _VOLATILITY**2 + (last_variance - _VOLATILITY**2) * _FADING
        variance = expected * np.exp(shocks - _VOLATILITY_OF_VARIANCE**2 * _TIMES / 2)

        noise[1] = _CORRELATION * noise[0] + math.sqrt(1 - _CORRELATION**2) * noise[1]
        step = _SCALES[:, None] ** 2 * np.append(last_variance, variance[:-1]) * _LENGTHS
        night, session = self._years[day]
        carry = self.settings.rate * np.linspace(night, night + session, STEPS + 1)
        moves = np.cumsum(np.sqrt(step) * noise[:2] - step / 2, axis=1) + carry
        spot = self._previous[day, :2, None] * np.exp(halted(moves, self._limit[[day, day]]))
        return State(spot, variance, self._spread(last_spread, noise[3]))

    def _spread(self, last: float, noise: Floats) -> Floats:
        """An Ornstein-Uhlenbeck process that rests overnight."""
        hourly = math.log(2) / self.settings.spread_half_life
        # `spread` is the deviation of hourly averages, which vary less than the process does.
        deviation = self.settings.spread * hourly / math.sqrt(2 * (hourly + math.expm1(-hourly)))
        kept = np.exp(-hourly * np.linspace(0, _HOURS, STEPS + 1))
        shocks = deviation * math.sqrt(1 - kept[1] ** 2) * np.append(0, noise[1:])
        return kept * (last + np.cumsum(shocks / kept))

    def model(self, leg: int) -> "PairLeg":
        previous, close = self._previous[:-1, leg], self._previous[1:, leg]
        extremes = self._highs[:, leg], self._lows[:, leg]
        path = IndexPath(previous, self._opens[:, leg], *extremes, close, final=close)
        factors = np.array([self._opens[:, 2:], self._previous[1:, 2:]])
        return PairLeg(path, self.settings.rate, _VOLATILITY, leg, factors)


@dataclass(frozen=True)
class PairLeg(Model):
    leg: int
    factors: Floats  # by open or close, then by day: variance and spread

    def expected_payoffs(
        self, term: Term, elapsed: float, forward: Floats, strike: Floats, is_call: Bools
    ) -> Floats:
        variance, spread = self.factors[round(elapsed), term.day].T
        years = term.trading_years(elapsed)
        return expected_payoffs(self.leg, variance, spread, years, forward, strike, is_call)


def expected_payoffs(
    leg: int,
    variance: Floats,
    spread: Floats,
    years: Floats,
    forward: Floats,
    strike: Floats,
    is_call: Bools,
) -> Floats:
    """Black's value averaged over the variance to come (Hull and White), taken at two points."""
    pull = np.maximum(_REVERSION * years, 1e-12)
    average = np.sqrt(_VOLATILITY**2 + (variance - _VOLATILITY**2) * -np.expm1(-pull) / pull)
    volatility = _SCALES[leg] * average
    if leg == 1:
        # A spread that grows a little with volatility matches both of the paper's deviations:
        # that of the spread, and that of the ratio.
        volatility = volatility * np.exp(-spread / average * (average / _VOLATILITY) ** 0.25)
    doubt = _VOLATILITY_OF_VARIANCE * np.sqrt(years / 3 / (1 + 0.75 * pull))
    low, high = (
        black76(forward, strike, years, 0, volatility * np.sqrt(1 + side * np.tanh(doubt)), is_call)
        for side in (-1, 1)
    )
    return (np.asarray(low) + high) / 2
