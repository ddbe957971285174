"""Cboe's model-free variance of one expiry, and the blend of two that makes the VIX."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtester.arrays import Bools, Floats, Ints
from backtester.errors import DataError


class ModelFreeVariance(NamedTuple):
    """The annualised variance to one expiry, with the forward and the strikes it rests on."""

    variance: float
    years: float
    forward: float
    central_strike: float
    strikes: Floats


def model_free_variance(
    strike: ArrayLike,
    call_bid: ArrayLike,
    call_ask: ArrayLike,
    put_bid: ArrayLike,
    put_ask: ArrayLike,
    years: float,
    rate: float,
) -> ModelFreeVariance:
    """The variance priced by one expiry's out-of-the-money options, given a row per strike.

    An option is unquoted if its bid is zero, either side is NaN or its ask is below its bid.
    With only closing prices, pass them as both bid and ask. Too thin a chain is a `DataError`.
    """
    if not (0 < years < math.inf and math.isfinite(rate)):
        raise DataError(
            f"Model-free variance needs time to expiry and a rate, not {years} years at {rate}."
        )
    strikes, *quotes = _by_strike(strike, call_bid, call_ask, put_bid, put_ask)
    calls, puts = _mid(*quotes[:2]), _mid(*quotes[2:])
    growth = math.exp(rate * years)
    forward, centre = _forward_and_centre(strikes, growth * (calls - puts))

    below = centre - 1 - _wing(np.isnan(puts[:centre])[::-1])[::-1]
    above = centre + 1 + _wing(np.isnan(calls[centre + 1 :]))
    if not (len(below) and len(above)):
        missing = "call above" if len(below) else "put below"
        raise _too_thin(f"no {missing} the central strike {strikes[centre]:g} is usable")
    used = strikes[np.r_[below, centre, above]]
    prices = np.r_[puts[below], (calls[centre] + puts[centre]) / 2, calls[above]]

    strip = 2 * growth * np.sum(np.gradient(used) / used**2 * prices)
    variance = float(strip - (forward / strikes[centre] - 1) ** 2) / years
    if variance <= 0:
        raise _too_thin(f"its {len(used)} usable strikes give a variance of {variance:.3g}")
    return ModelFreeVariance(variance, years, forward, float(strikes[centre]), used)


def model_free_volatility(
    near: ModelFreeVariance, far: ModelFreeVariance, days: float = 30
) -> float:
    """The volatility over `days` calendar days, as a fraction: the VIX is 100 times this.

    Total variance is taken as linear in time, also beyond the two expiries.
    """
    if near.years == far.years or not days > 0:
        raise DataError(
            "Model-free volatility needs two different expiries and a positive horizon, not "
            f"{365 * near.years:g} and {365 * far.years:g} days to expiry and {days:g} days."
        )
    years = days / 365
    far_weight = (years - near.years) / (far.years - near.years)
    total = (1 - far_weight) * near.variance * near.years + far_weight * far.variance * far.years
    if total <= 0:
        raise DataError(
            f"Extrapolating from expiries in {365 * near.years:g} and {365 * far.years:g} days "
            f"to {days:g} days leaves no variance. Use an expiry on each side of the horizon."
        )
    return math.sqrt(total / years)


def _by_strike(*columns: ArrayLike) -> Floats:
    shapes = [np.shape(column) for column in columns]
    if len(set(shapes)) > 1 or len(shapes[0]) != 1:
        raise DataError(
            f"Model-free variance needs five columns of one length, not shapes {shapes}. "
            "Put NaN where a quote is missing."
        )
    table = np.array(columns, dtype=np.float64)
    table = table[:, np.argsort(table[0])]
    wrong = ~(np.isfinite(table[0]) & (np.diff(table[0], prepend=0) > 0))
    if wrong.any():
        raise DataError(
            f"Model-free variance: strike {table[0, wrong.argmax()]:g} is repeated or is not a "
            "positive number. Pass one expiry, with one row per strike."
        )
    return table


def _mid(bid: Floats, ask: Floats) -> Floats:
    return np.where((bid > 0) & (bid <= ask) & (ask < np.inf), (bid + ask) / 2, np.nan)


def _forward_and_centre(strikes: Floats, call_less_put: Floats) -> tuple[float, int]:
    """The parity forward, and the row of the last strike up to it that has both quotes."""
    paired = ~np.isnan(call_less_put)
    if not paired.any():
        raise _too_thin("no strike has both a call and a put quoted")
    nearest = np.nanargmin(np.abs(call_less_put))
    forward = float(strikes[nearest] + call_less_put[nearest])
    candidates = np.flatnonzero(paired & (strikes <= forward))
    if not len(candidates):
        raise _too_thin(f"no strike up to the forward {forward:g} has both a call and a put quoted")
    return forward, int(candidates[-1])


def _wing(unquoted: Bools) -> Ints:
    """The quoted positions, counted outwards, that come before two unquoted ones in a row."""
    gaps = np.flatnonzero(unquoted[:-1] & unquoted[1:])
    return np.flatnonzero(~unquoted[: gaps[0] if len(gaps) else None])


def _too_thin(cause: str) -> DataError:
    return DataError(
        f"The chain is too thin for a model-free variance: {cause}. "
        "Use another expiry or an at-the-money implied volatility."
    )
