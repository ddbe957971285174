"""Fits Gatheral's SVI to one expiry.

Given its centre m and width sigma, total variance is linear in the level and the two wing
slopes, so only those two need a search (the quasi-explicit method of De Marco and Martini).
"""

import math

import numpy as np
from numba import njit

from backtester.arrays import Floats

_STEEPEST_WING = 2.0  # Lee's bound on the slope of total variance
_NARROWEST, _WIDEST, _FURTHEST = 0.01, 4.0, 1.0  # in spans of the quoted ln(K/F)
_GRID, _STEPS, _TOLERANCE = 7, 400, 1e-7


@njit(cache=True, error_model="numpy")
def fit_svi(k: Floats, variance: Floats) -> Floats:
    """a, b, rho, m and sigma, for total variances at two or more values of k = ln(K/F)."""
    low, span = k.min(), k.max() - k.min()
    # These weights make errors in total variance count as errors in volatility.
    table = np.stack((k, variance, 1 / variance / (1 / variance).sum()))
    best, start = np.inf, np.zeros(2)
    for place in np.linspace(-0.25, 1.25, _GRID):
        for log_width in np.linspace(math.log(0.03), math.log(2.0), _GRID):
            point = np.array([place, log_width])
            error = _solve(table, low, span, point)[0]
            if error < best:
                best, start = error, point
    _, level, left, right, m, sigma = _solve(table, low, span, _descend(table, low, span, start))
    b = (left + right) / 2
    return np.array([level, b, (right - left) / (2 * b) if b > 0 else 0.0, m, sigma])


@njit(cache=True, error_model="numpy")
def _descend(table: Floats, low: float, span: float, start: Floats) -> Floats:
    """Nelder and Mead's search in two dimensions. SciPy's cannot be called from compiled code."""
    points = np.stack((start, start, start))
    points[1, 0] += 0.1
    points[2, 1] += 0.3
    errors = np.array([_solve(table, low, span, point)[0] for point in points])
    for _ in range(_STEPS):
        order = errors.argsort()
        points, errors = points[order], errors[order]
        if np.abs(points - points[0]).max() < _TOLERANCE:
            break
        middle = (points[0] + points[1]) / 2
        trial = 2 * middle - points[2]
        error = _solve(table, low, span, trial)[0]
        if error < errors[0] or error >= errors[1]:
            other = middle + (2.0 if error < errors[0] else -0.5) * (middle - points[2])
            other_error = _solve(table, low, span, other)[0]
            if other_error < error:
                trial, error = other, other_error
        if error < errors[2]:
            points[2], errors[2] = trial, error
        else:
            for corner in (1, 2):
                points[corner] = (points[0] + points[corner]) / 2
                errors[corner] = _solve(table, low, span, points[corner])[0]
    return points[errors.argmin()]


@njit(cache=True, error_model="numpy")
def _solve(
    table: Floats, low: float, span: float, point: Floats
) -> tuple[float, float, float, float, float, float]:
    """The least error at this centre and width, then the level, both slopes, m and sigma."""
    m = low + span * min(max(point[0], -_FURTHEST), 1 + _FURTHEST)
    sigma = span * min(max(math.exp(point[1]), _NARROWEST), _WIDEST)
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
