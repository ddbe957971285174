"""From an index's simulated moves to its daily prices."""

from dataclasses import dataclass

import numpy as np

from backtester.arrays import Floats, Ints
from backtester.rules.days import to_date
from backtester.rules.products import Product

# The index stops just short of the futures' limit, so that no contract's price has to be cut
# off, which would set it apart from the others.
_SHARE_OF_LIMIT = 0.95


@dataclass(frozen=True)
class IndexPath:
    previous: Floats
    open: Floats
    high: Floats
    low: Floats
    close: Floats
    final: Floats  # what a contract that expires at this day's close settles at


def largest_moves(future: Product, days: Ints) -> Floats:
    """How far the index may move from its previous close each day, as a fraction."""
    return np.array([future.price_limit.on(to_date(day)) for day in days]) * _SHARE_OF_LIMIT


def halted(moves: Floats, limit: Floats) -> Floats:
    """Rows of log prices relative to the previous close, each frozen once it meets its limit.

    Freezing keeps the price a fair game. One that could only bounce back would be a sure trade.
    """
    held = np.clip(moves, np.log1p(-limit)[:, None], np.log1p(limit)[:, None])
    met = np.logical_or.accumulate(held != moves, axis=1)
    at_limit = np.take_along_axis(held, met.argmax(axis=1)[:, None], axis=1)
    return np.where(met, at_limit, held)


def index_path(
    level: float,
    moves: Floats,
    variance: Floats | float,
    random: np.random.Generator,
    limit: Floats | None = None,
) -> IndexPath:
    """Daily prices from rows of log prices, open to close, relative to the previous close.

    `variance` is that of each step between them. Highs and lows are those of a Brownian bridge
    over each step: the points alone would give a narrower range, and stop orders an edge.
    """
    before, after = moves[:, :-1], moves[:, 1:]
    draws = random.exponential(size=(*before.shape, 2))
    top = (before + after + np.sqrt((after - before) ** 2 + 2 * variance * draws[..., 0])) / 2
    bottom = (before + after - np.sqrt((after - before) ** 2 + 2 * variance * draws[..., 1])) / 2
    high, low = np.exp(top.max(axis=1)), np.exp(bottom.min(axis=1))
    if limit is not None:
        high, low = np.minimum(high, 1 + limit), np.maximum(low, 1 - limit)
    close = level * np.exp(np.cumsum(moves[:, -1]))
    previous = np.concatenate([[level], close[:-1]])
    opening = previous * np.exp(moves[:, 0])
    high = np.maximum.reduce([previous * high, opening, close])
    low = np.minimum.reduce([previous * low, opening, close])
    return IndexPath(previous, opening, high, low, close, final=close)
