"""Implied volatility for ordinary options: a close guess and one fourth-order step.

The loops have no branches, so they run on the processor's vector unit. The size of the step
shows whether it was enough; where it was not, the careful solver takes over. That solver also
defines `ratio`, `value` and `deviation`.
"""

import math

import numpy as np
from numba import njit

from backtester.arrays import Floats
from backtester.pricing import fitted
from backtester.pricing.careful_solver import solve_carefully
from backtester.pricing.vector_math import exp, inlined, log, polynomial

# What the step leaves behind is below the fourth power of this, relative to the deviation.
_LARGEST_STEP = 4e-4

# Far enough from rounding noise that only the careful solver ever rules on a price bound.
_LEAST_TIME_VALUE = 1e-14
_LARGEST_CARRY = 50.0


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def solve(table: Floats, out: Floats) -> None:
    """Rows of `table`: is_call, price, spot, strike, years, rate, dividend."""
    solve_ordinary(table, out)
    solve_carefully(table, out)


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def solve_ordinary(table: Floats, out: Floats) -> None:
    """Fills `out` with volatilities, and with NaN where it cannot vouch for one."""
    count = table.shape[1]
    work = np.empty((3, count))
    ratio, value, moneyness, vol = work[0], work[1], work[2], out[0]
    # Several short loops keep more options in flight than one long one.
    for i in range(count):
        ratio[i], value[i] = _reduce(
            table[0, i],
            table[1, i],
            table[2, i],
            table[3, i],
            table[4, i],
            table[5, i],
            table[6, i],
        )
    for i in range(count):
        moneyness[i] = log(ratio[i])
    for i in range(count):
        vol[i] = _guess(ratio[i] - 1, moneyness[i], value[i])
    for i in range(count):
        vol[i] = _refine(vol[i], moneyness[i], value[i]) / math.sqrt(table[4, i])


@inlined
def _reduce(
    is_call: float,
    price: float,
    spot: float,
    strike: float,
    years: float,
    rate: float,
    dividend: float,
) -> tuple[float, float]:
    forward = spot * exp((rate - dividend) * years)
    time_value = price * exp(rate * years) - max((2 * is_call - 1) * (forward - strike), 0.0)
    low, high = min(forward, strike), max(forward, strike)
    ordinary = (
        (forward > 0)
        & (strike > 0)
        & (years > 0)
        & ((abs(rate) + abs(dividend)) * years < _LARGEST_CARRY)
        & (time_value > _LEAST_TIME_VALUE * high)
        & (time_value < low)
    )
    value = time_value / low
    return high / low, value if ordinary else math.nan


@inlined
def _guess(distance: float, moneyness: float, value: float) -> float:
    """The normal model's deviation, which depends on one variable only, converted to Black's."""
    # At the money moneyness / depth is 0 / 0; a hair away it has the same limit.
    hair = 1e-8 * value
    if distance < hair:
        distance = moneyness = hair
    depth = log(1 + distance / value)
    guess = (moneyness * polynomial(fitted.BACHELIER_TOP, depth)) / (
        depth * polynomial(fitted.BACHELIER_BOTTOM, depth)
    )
    v, m = guess * guess, moneyness * moneyness
    c = fitted.LOGNORMAL_CORRECTION
    return guess * (1 + v * (c[0] + v * (c[1] + v * c[2]) + m * (c[3] + v * c[4])))


@inlined
def _refine(deviation: float, moneyness: float, value: float) -> float:
    """Inverts the price's Taylor series about `deviation`, to its third derivative."""
    inverse = 1 / deviation
    centre, half = moneyness * inverse, deviation / 2
    near, far = centre - half, centre + half  # -d1 and -d2

    # The price divided by vega is the difference of two Mills ratios.
    near_top, far_top = polynomial(fitted.MILLS_TOP, near), polynomial(fitted.MILLS_TOP, far)
    near_bottom = polynomial(fitted.MILLS_BOTTOM, near)
    far_bottom = polynomial(fitted.MILLS_BOTTOM, far)
    reached = (near_top * far_bottom - far_top * near_bottom) / (near_bottom * far_bottom)
    wanted = value * math.sqrt(2 * math.pi) * exp(near * near / 2)

    newton = (wanted - reached) * inverse
    curvature = near * far
    cubic = (2 * curvature * curvature + 3 * centre * centre + half * half) * (1 / 6)
    refined = deviation + deviation * newton * (1 + newton * (newton * cubic - curvature / 2))
    trusted = (
        (abs(newton) * (1 + centre * centre) < _LARGEST_STEP)
        & (deviation > 0)
        & (near > fitted.MILLS_FROM)
        & (far < fitted.MILLS_TO)
    )
    return refined if trusted else math.nan
