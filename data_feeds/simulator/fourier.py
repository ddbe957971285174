"""Option values from a model's characteristic function.

One inverse FFT gives the distribution of the settlement price on a grid. Each option is then
its average payoff under that distribution, so no set of strikes can offer an arbitrage.
"""

from collections.abc import Callable

import numpy as np

from backtester.arrays import Array, Bools, Floats, Ints
from data_feeds.simulator.schedule import TRADING_DAY, Term

_POINTS = 512

# (z, trading years, the years' worth of nights in them, days) -> log E[(price / forward) ** z],
# a row for each day, or one row for all
LogMoments = Callable[[Array, float, float, Ints], Array]
Span = Callable[[float], tuple[float, float]]  # trading years -> the range of log(price / forward)


def expected_payoffs(
    log_moments: LogMoments,
    span: Span,
    term: Term,
    elapsed: float,
    forward: Floats,
    strike: Floats,
    is_call: Bools,
) -> Floats:
    """Undiscounted values. `forward` has a row for each scenario and a column for each option."""
    years = term.trading_years(elapsed)
    puts = np.maximum(strike - forward, 0)
    order = np.argsort(years, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(years[order])) + 1):
        horizon, nights = years[rows[0]], term.trading_days[rows[0]] * TRADING_DAY
        if horizon == 0:
            continue
        days, day = np.unique(term.day[rows], return_inverse=True)
        lowest, highest = span(horizon)
        z = -2j * np.pi * np.arange(_POINTS // 2 + 1) / (highest - lowest)
        spectrum = np.exp(log_moments(z, horizon, nights, days) - z * lowest)
        mass = np.broadcast_to(np.maximum(np.fft.irfft(spectrum), 0), (len(days), _POINTS))
        outcomes = np.exp(np.linspace(lowest, highest, _POINTS, endpoint=False))
        puts[:, rows] = _puts(mass, outcomes, day, forward[:, rows], strike[rows])
    return np.maximum(puts + is_call * (forward - strike), 0)


def _puts(mass: Floats, outcomes: Floats, day: Ints, forward: Floats, strike: Floats) -> Floats:
    chance, value = np.zeros((2, len(mass), _POINTS + 1))
    np.cumsum(mass, axis=1, out=chance[:, 1:])
    np.cumsum(mass * outcomes, axis=1, out=value[:, 1:])
    # Rescaled so that the chances add up to one and the mean is exactly the forward.
    total, mean = chance[day, -1], value[day, -1]
    below = outcomes.searchsorted(strike / forward * mean / total)
    return strike * chance[day, below] / total - forward * value[day, below] / mean
