"""Figures of one day's closing chain. Each reads only the expiries around its term."""

from collections.abc import Callable

import numpy as np

from backtester.arrays import Bools, Floats
from backtester.market.chain import Chain
from backtester.volatility import model_free_index

FEWEST_DAYS = 5  # in its last days an expiry's IV says little about a month's
WING_DELTA = 0.25
Point = tuple[float, float]  # years, and a figure at that term


def constant_maturity_iv(chain: Chain, days: int) -> float:
    """At the forward, with total variance linear in time between expiries and flat IV beyond."""
    points = _around(chain, days, _at_the_forward)
    if len(points) < 2:
        return points[0][1] if points else np.nan
    (years, ivs), term = np.array(points).T, days / 365
    return float(np.sqrt(np.interp(term, years, ivs**2 * years) / term))


def skew(chain: Chain, days: int) -> float:
    """The 25-delta put's IV less the 25-delta call's, linear in time between expiries."""
    points = _around(chain, days, _wing_gap)
    return float(np.interp(days / 365, *np.array(points).T)) if points else np.nan


def model_free(chain: Chain, days: int) -> float:
    return model_free_index(chain, days) if len(chain) else np.nan


def _around(chain: Chain, days: int, figure: Callable[[Chain], float]) -> list[Point]:
    """On each side of the term, the nearest expiry that gives a figure."""
    usable = chain[chain.days >= min(FEWEST_DAYS, days)]
    series, first = np.unique(usable._series, return_index=True)
    years = usable[first].years
    order = np.argsort(years, kind="stable")
    is_near = years[order] <= days / 365
    points = []
    for side in (order[is_near][::-1], order[~is_near]):
        for place in side:
            if not np.isnan(value := figure(usable[usable._series == series[place]])):
                points.append((float(years[place]), value))
                break
    return points


def _out_of_the_money(expiry: Chain) -> Chain:
    is_out = (expiry.strike >= expiry[:1].forward[0]) == expiry.is_call
    return expiry[is_out & (expiry.price > 0) & (expiry.bid != 0)]


def _at_the_forward(expiry: Chain) -> float:
    """Linear in strike, from the put below the forward to the call above it."""
    if not len(options := _out_of_the_money(expiry)):
        return np.nan
    forward = options[:1].forward[0]
    above = int(options.strike.searchsorted(forward))
    nearest = options[max(above - 2, 0) : above + 2]
    return _between(forward, nearest.strike, nearest.iv, ~np.isnan(nearest.iv))


def _wing_gap(expiry: Chain) -> float:
    options = _out_of_the_money(expiry)
    if not len(options):
        return np.nan
    delta, is_known = np.abs(options.delta), ~np.isnan(options.iv)
    put, call = (
        _between(WING_DELTA, delta, options.iv, is_known & side)
        for side in (~options.is_call, options.is_call)
    )
    return put - call


def _between(at: float, x: Floats, y: Floats, rows: Bools) -> float:
    """NaN unless there are points on both sides."""
    order = np.flatnonzero(rows)[np.argsort(x[rows], kind="stable")]
    return float(np.interp(at, x[order], y[order], np.nan, np.nan)) if len(order) else np.nan
