"""Volatility indices of a chain: Hsieh, Lee and Yuan's at the money, and Cboe's model-free."""

from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from backtester.arrays import Floats
from backtester.errors import DataError
from backtester.pricing import black_scholes_iv
from backtester.volatility.model_free import (
    ModelFreeVariance,
    model_free_variance,
    model_free_volatility,
)

if TYPE_CHECKING:
    from backtester.market.chain import Chain


class IvIndices(NamedTuple):
    """NaN where the chain cannot give one."""

    put: float
    call: float
    lone_values: int  # how often one of a pair of strikes or expiries stood in for both

    @property
    def mean(self) -> float:
        return (self.put + self.call) / 2


def iv_indices(
    chain: "Chain",
    rate: float,
    horizon: int = 22,
    roll_days: int = 5,
    price: Literal["close", "settlement"] = "close",
    clock: Literal["calendar", "trading"] = "calendar",
) -> IvIndices:
    """Black-Scholes IVs, interpolated in strike to the index and in time to `horizon`.

    The two nearest monthly expiries with at least `roll_days` trading days left are used.
    """
    expiries = chain[chain.is_monthly & (chain.trading_days >= roll_days)].by_expiry()[:2]
    left = np.array([expiry.trading_days[0] for expiry in expiries], float)
    at_the_index, lone = np.full((2, len(expiries)), np.nan), 0
    for place, expiry in enumerate(expiries):
        spot, strike = expiry.spot[0], expiry.strike
        prices = expiry.price if price == "close" else expiry.settlement
        years = expiry.days / 365 if clock == "calendar" else expiry.trading_days / 252
        iv = np.asarray(black_scholes_iv(prices, spot, strike, years, rate, expiry.is_call))
        for right, is_right in enumerate((~expiry.is_call, expiry.is_call)):
            below, above = (
                np.flatnonzero(is_right & side) for side in (strike <= spot, strike > spot)
            )
            pair = np.concatenate([below[-1:], above[:1]])
            at_the_index[right, place], was_lone = _line_through(strike[pair], iv[pair], spot)
            lone += was_lone
    (put, lone_put), (call, lone_call) = (_line_through(left, ivs, horizon) for ivs in at_the_index)
    put, call = (value if value > 0 else np.nan for value in (put, call))
    return IvIndices(put, call, lone + lone_put + lone_call)


def model_free_index(
    chain: "Chain",
    days: float = 30,
    roll_days: int = 5,
    price: Literal["close", "settlement"] = "close",
) -> float:
    """Cboe's VIX formula over `days` calendar days, as a fraction. NaN if the chain is too thin.

    Of the expiries with at least `roll_days` trading days left, it uses the two around `days`,
    or else the two nearest to it.
    """
    expiries = chain[chain.is_option & (chain.trading_days >= roll_days)].by_expiry()
    if len(expiries) < 2:
        return np.nan
    within = sum(expiry.years[0] * 365 <= days for expiry in expiries)
    far = min(max(within, 1), len(expiries) - 1)
    try:
        near_variance, far_variance = (_variance(e, price) for e in expiries[far - 1 : far + 1])
        return model_free_volatility(near_variance, far_variance, days)
    except DataError:
        return np.nan


def _variance(expiry: "Chain", price: str) -> ModelFreeVariance:
    strikes, row = np.unique(expiry.strike, return_inverse=True)
    prices = np.full((2, len(strikes)), np.nan)
    chosen = expiry.price if price == "close" else expiry.settlement
    prices[expiry.is_call.astype(int), row] = np.where(expiry.bid == 0, np.nan, chosen)
    puts, calls = prices
    return model_free_variance(strikes, calls, calls, puts, puts, expiry.years[0], expiry.rate[0])


def _line_through(x: Floats, y: Floats, at: float) -> tuple[float, bool]:
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    if len(y) < 2:
        return (float(y[0]), True) if len(y) else (np.nan, False)
    return float(y[0] + (y[1] - y[0]) * (at - x[0]) / (x[1] - x[0])), False
