"""Fits Gatheral's SVI to one expiry.

Given its centre m and width sigma, total variance is linear in the level and the two wing
slopes, so only those two need a search (the quasi-explicit method of De Marco and Martini).
The search is compiled with the rest: through SciPy's Nelder-Mead a fit takes 40 times as long.
"""

import math

import numpy as np
from numba import njit

from backtester.arrays import Floats

_Solution = tuple[float, float, float, float, float, float]  # error, a, both slopes, m, sigma

_STEEPEST_WING = 2.0  # Lee's bound on the slope of total variance
_NARROWEST, _WIDEST, _FURTHEST = 0.01, 4.0, 1.0  # in spans of the quoted ln(K/F)
_GRID, _STEPS, _TOLERANCE = 7, 400, 1e-7


def fit_svi(k: Floats, variance: Floats) -> tuple[float, float, float, float, float]:
    """a, b, rho, m and sigma, for total variances at two or more values of k = ln(K/F)."""
    # These weights make errors in total variance count as errors in volatility.
    table = np.array([k, variance, 1 / variance / (1 / variance).sum()])
    _, level, left, right, m, sigma = _search(table, k.min(), k.max() - k.min())
    b = (left + right) / 2
    return level, b, (right - left) / (2 * b) if b > 0 else 0.0, m, sigma


@njit(cache=True, error_model="numpy")
def _search(table: Floats, low: float, span: float) -> _Solution:
    """A grid, then Nelder and Mead's descent: SciPy's cannot be called from compiled code.

    A point of the plane is the complex number centre + i ln(width), both in spans.
    """
    best, least = 0j, np.inf
    for step in range(_GRID * _GRID):
        point = complex(-0.25 + 0.25 * (step // _GRID), -3.5 + 0.7 * (step % _GRID))
        error = _solve(table, low, span, point)[0]
        if error < least:
            best, least = point, error
    second, worst = best + 0.1, best + 0.3j
    middling, most = _solve(table, low, span, second)[0], _solve(table, low, span, worst)[0]
    for _ in range(_STEPS):
        for _pass in range(2):
            if most < middling:
                second, middling, worst, most = worst, most, second, middling
            if middling < least:
                best, least, second, middling = second, middling, best, least
        if abs(second - best) + abs(worst - best) < _TOLERANCE:
            break
        middle = (best + second) / 2
        trial = 2 * middle - worst
        error = _solve(table, low, span, trial)[0]
        if error < least or error >= middling:
            other = middle + (2.0 if error < least else -0.5) * (middle - worst)
            other_error = _solve(table, low, span, other)[0]
            if other_error < error:
                trial, error = other, other_error
        if error < most:
            worst, most = trial, error
        else:
            second, worst = middle, (best + worst) / 2
            middling, most = _solve(table, low, span, second)[0], _solve(table, low, span, worst)[0]
    return _solve(table, low, span, best)


@njit(cache=True, error_model="numpy")
def _solve(table: Floats, low: float, span: float, point: complex) -> _Solution:
    """The best level and slopes at this centre and width, from the weighted moments."""
    m = low + span * min(max(point.real, -_FURTHEST), 1 + _FURTHEST)
    sigma = span * min(max(math.exp(point.imag), _NARROWEST), _WIDEST)
    x = y = w = xx = xy = yy = xw = yw = ww = 0.0
    for i in range(table.shape[1]):
        shift, variance, weight = table[0, i] - m, table[1, i], table[2, i]
        root = math.sqrt(shift * shift + sigma * sigma)
        down, up = (root - shift) / 2, (root + shift) / 2
        x, y, w = x + weight * down, y + weight * up, w + weight * variance
        xx, xy, yy = xx + weight * down * down, xy + weight * down * up, yy + weight * up * up
        xw, yw = xw + weight * down * variance, yw + weight * up * variance
        ww += weight * variance * variance
    xx, xy, yy = xx - x * x, xy - x * y, yy - y * y
    xw, yw, ww = xw - x * w, yw - y * w, ww - w * w

    # The best slopes within their bounds are the free optimum, or the best on one of four edges.
    determinant, top = xx * yy - xy * xy, _STEEPEST_WING
    best = (ww, w, 0.0, 0.0, m, sigma)
    for left, right in (
        ((xw * yy - yw * xy) / determinant, (yw * xx - xw * xy) / determinant),
        (0.0, yw / yy),
        (xw / xx, 0.0),
        (top, (yw - top * xy) / yy),
        ((xw - top * xy) / xx, top),
    ):
        left, right = min(max(left, 0.0), top), min(max(right, 0.0), top)
        fitted = left * x + right * y
        # Raised if need be, so that the lowest variance of the smile is not negative.
        level = max(w - fitted, -sigma * math.sqrt(left * right))
        error = ww + left * (left * xx + 2 * right * xy - 2 * xw) + right * (right * yy - 2 * yw)
        error += (level + fitted - w) ** 2
        if error < best[0]:
            best = (error, level, left, right, m, sigma)
    return best
