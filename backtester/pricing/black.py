"""Black-Scholes and Black-76 prices and Greeks.

Black-76 is Black-Scholes on an asset whose yield equals the rate, so they share their kernels.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from backtester.arrays import Bools, Floats
from backtester.compiled import OPTIONS, kernel, step
from backtester.pricing.broadcast import Values, evaluate


class Greeks(NamedTuple):
    """A price and its derivatives.

    `delta`, `gamma`, `speed` and `fourth` are the first four in the underlying. `vega` and `rho`
    are per 1.00 of volatility and of rate, and `theta` is per year that passes.
    """

    price: Values
    delta: Values
    gamma: Values
    speed: Values
    fourth: Values
    vega: Values
    theta: Values
    rho: Values


def black76(
    forward: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    rate: ArrayLike,
    vol: ArrayLike,
    is_call: ArrayLike,
) -> Values:
    """The price of a European option on a forward or future."""
    return evaluate(_prices, is_call, forward, strike, years, rate, vol, rate)[0]


def black_scholes(
    spot: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    rate: ArrayLike,
    vol: ArrayLike,
    is_call: ArrayLike,
    dividend: ArrayLike = 0.0,
) -> Values:
    """The price of a European option on an asset with a continuous `dividend` yield."""
    return evaluate(_prices, is_call, spot, strike, years, rate, vol, dividend)[0]


def black76_greeks(
    forward: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    rate: ArrayLike,
    vol: ArrayLike,
    is_call: ArrayLike,
) -> Greeks:
    """Black-76 price and Greeks. Theta and rho hold the forward fixed."""
    *others, _ = evaluate(_spot_greeks, is_call, forward, strike, years, rate, vol, rate, outputs=8)
    rho = -np.asarray(years, float) * others[0]  # here the rate only discounts
    return Greeks._make([*others, rho if rho.ndim else float(rho)])


def black_scholes_greeks(
    spot: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    rate: ArrayLike,
    vol: ArrayLike,
    is_call: ArrayLike,
    dividend: ArrayLike = 0.0,
) -> Greeks:
    """Black-Scholes price and Greeks. Theta and rho hold the spot fixed."""
    return Greeks(
        *evaluate(_spot_greeks, is_call, spot, strike, years, rate, vol, dividend, outputs=8)
    )


def greeks_by_vol(
    spot: ArrayLike, strike: Floats, years: Floats, rate: float, is_call: ArrayLike, dividend: float
) -> Callable[[Floats], Greeks]:
    """`black_scholes_greeks` for a row of options that is wanted at several volatilities."""
    table = np.empty((7, len(strike)))
    table[0], table[1], table[2], table[3] = is_call, spot, strike, years
    table[4], table[6] = rate, dividend

    def at(vol: Floats) -> Greeks:
        table[5] = vol
        _spot_greeks(table, found := np.empty((len(Greeks._fields), len(vol))))
        return Greeks._make([found[row] for row in range(len(found))])

    return at


_kernel = njit(cache=True, nogil=True, **OPTIONS)


@step
def _priceable(
    spot: float, strike: float, years: float, rate: float, vol: float, dividend: float
) -> bool:
    finite = math.isfinite(spot + strike + years + rate + vol + dividend)
    return finite and spot > 0 and strike > 0 and years >= 0 and vol >= 0


@step
def _normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z * math.sqrt(0.5))


@step
def _d1(spot: float, strike: float, drift: float, deviation: float) -> float:
    moneyness = math.log(spot / strike) + drift
    if deviation == 0:
        return 0.0 if moneyness == 0 else math.copysign(math.inf, moneyness)
    return moneyness / deviation + deviation / 2


@_kernel
def _prices(table: Floats, out: Floats) -> None:
    for i in range(table.shape[1]):
        sign, spot, strike, years = 2 * table[0, i] - 1, table[1, i], table[2, i], table[3, i]
        rate, vol, dividend = table[4, i], table[5, i], table[6, i]
        if not _priceable(spot, strike, years, rate, vol, dividend):
            out[0, i] = math.nan
            continue
        deviation = vol * math.sqrt(years)
        d1 = _d1(spot, strike, (rate - dividend) * years, deviation)
        delta = sign * math.exp(-dividend * years) * _normal_cdf(sign * d1)
        loan = sign * strike * math.exp(-rate * years) * _normal_cdf(sign * (d1 - deviation))
        out[0, i] = max(0.0, spot * delta - loan)


@kernel
def fill_deltas(
    forward: Floats,
    strike: Floats,
    years: Floats,
    rate: Floats,
    is_call: Bools,
    vol: Floats,
    out: Floats,
) -> None:
    """The delta of `black76_greeks`, to the last digit and in a third of the time."""
    term, root, discount = (math.nan, math.nan), 0.0, 0.0
    for i in range(len(out)):
        out[i] = math.nan
        if _priceable(forward[i], strike[i], years[i], rate[i], vol[i], rate[i]):
            if term != (years[i], rate[i]):
                term = years[i], rate[i]
                root, discount = math.sqrt(years[i]), math.exp(-rate[i] * years[i])
            sign, d1 = 1.0 if is_call[i] else -1.0, _d1(forward[i], strike[i], 0.0, vol[i] * root)
            out[i] = sign * discount * _normal_cdf(sign * d1)


@_kernel
def _spot_greeks(table: Floats, out: Floats) -> None:
    for i in range(table.shape[1]):
        sign, spot, strike, years = 2 * table[0, i] - 1, table[1, i], table[2, i], table[3, i]
        rate, vol, dividend = table[4, i], table[5, i], table[6, i]
        if not _priceable(spot, strike, years, rate, vol, dividend):
            for row in range(len(out)):
                out[row, i] = math.nan
            continue
        deviation = vol * math.sqrt(years)
        d1 = _d1(spot, strike, (rate - dividend) * years, deviation)
        carry = math.exp(-dividend * years)
        density = carry * math.exp(-d1 * d1 / 2) / math.sqrt(2 * math.pi)
        delta = sign * carry * _normal_cdf(sign * d1)
        loan = sign * strike * math.exp(-rate * years) * _normal_cdf(sign * (d1 - deviation))

        # With no variance left the payoff is straight on both sides of the strike.
        gamma = speed = fourth = decay = 0.0
        if deviation > 0 and density > 0:
            slope = 1 + d1 / deviation
            gamma = density / (spot * deviation)
            speed = -gamma * slope / spot
            fourth = gamma * (slope * (slope + 1) - 1 / (deviation * deviation)) / (spot * spot)
            decay = spot * density * deviation / (2 * years)

        out[0, i] = max(0.0, spot * delta - loan)
        out[1, i] = delta
        out[2, i] = gamma
        out[3, i] = speed
        out[4, i] = fourth
        out[5, i] = spot * density * math.sqrt(years)
        out[6, i] = dividend * spot * delta - rate * loan - decay
        out[7, i] = years * loan
