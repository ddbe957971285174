"""From fair values to what an exchange prints: ticks, bids and asks, volume, untraded series."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from backtester.arrays import Array, Floats, Ints
from backtester.rules.days import to_day
from backtester.rules.products import Product

_SMALLEST_PRICE = 1e-12  # 0 would mean that there is no price
_UNLIMITED_VOLUME = 1_000_000


@dataclass(frozen=True)
class Liquidity:
    volume: float  # lots a day in the busiest contract
    fade_days: float  # volume falls by a factor of e for each such span past a month to expiry
    tight: float  # half the spread of a busy contract, as a fraction of its price
    wide: float  # what a contract that hardly trades adds to that


def on_tick(
    product: Product, price: Floats, day: Ints | int, rounding: Callable[[Floats], Floats] = np.rint
) -> Floats:
    """Prices moved to the tick grid in force on each day."""
    tick = product.tick_size(price, product.tick.dates[0])
    for change in product.tick.dates[1:]:
        tick = np.where(day >= to_day(change), product.tick_size(price, change), tick)
    return np.round(rounding(price / tick) * tick, 6)


def exact_quotes(fair: Floats) -> dict[str, Array]:
    """Columns for a market with no frictions. `fair` has rows of open, high, low and close."""
    opening, high, low, close = np.maximum(fair, _SMALLEST_PRICE)
    prices = {"open": opening, "high": high, "low": low, "close": close}
    volume = np.full(len(close), _UNLIMITED_VOLUME)
    return {**prices, "volume": volume, "settlement": close, "bid": close, "ask": close}


def market_quotes(
    product: Product,
    fair: Floats,
    day: Ints,
    activity: Floats,
    liquidity: Liquidity,
    randoms: tuple[np.random.Generator, np.random.Generator],
) -> dict[str, Array]:
    """Columns for contracts that each trade a share `activity` of the busiest one's volume.

    The bid and ask enclose the fair value, and trades print at its nearest tick. Prints that
    bounced between bid and ask would hand an edge to any strategy filled at the close.
    """
    smallest = on_tick(product, np.full(len(day), _SMALLEST_PRICE), day, np.ceil)
    prices = on_tick(product, fair, day)
    usual = liquidity.volume * activity
    volume = randoms[0].poisson(usual * randoms[1].gamma(4, 1 / 4, len(day)))
    volume[prices[0] == 0] = 0  # nobody pays a tick for what is worth under half of one
    opening, high, low, close = np.where(volume > 0, np.maximum(prices, smallest), np.nan)
    half_spread = fair[3] * (liquidity.tight + liquidity.wide / (1 + usual / 50))
    return {
        "open": opening,
        "high": high,
        "low": low,
        "close": close,
        "volume": volume,
        "settlement": np.where(fair[3] > 0, np.maximum(prices[3], smallest), 0),
        "bid": on_tick(product, fair[3] - half_spread, day, np.floor),
        "ask": np.maximum(on_tick(product, fair[3] + half_spread, day, np.ceil), smallest),
    }
