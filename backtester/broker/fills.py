"""Fill models: at what price, and how much, an order gets of what the market offers."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numba import njit

from backtester.arrays import Array, Record
from backtester.broker.legs import Reason
from backtester.rules.terms import INDEX

_NOT_REACHED, _VOLUME = int(Reason.NOT_REACHED), int(Reason.VOLUME)
_LOCKED_DOWN, _LOCKED_UP = int(Reason.LOCKED_DOWN), int(Reason.LOCKED_UP)


class FillModel(Protocol):
    @property
    def at_seen_price(self) -> bool:
        """Whether an order may fill at once, at the price that the strategy has just seen."""

    @property
    def latency(self) -> float:
        """Seconds from placing an order to its reaching the market."""

    @property
    def whole_lots(self) -> bool: ...

    def match(self, legs: Array) -> None:
        """Sets `filled` and `price` on the legs that trade, and `reason` on any shortfall."""


class IdealFills:
    """At the open, close or print itself, in any size. This is how papers trade."""

    at_seen_price = True
    latency = 0.0
    whole_lots = False

    def match(self, legs: Array) -> None:
        _match_ideally(legs)


@dataclass(frozen=True)
class RealisticFills:
    slippage_ticks: float = 1.0  # paid where no bid or ask is known
    volume_share: float | None = 0.1  # of a day's or a bar's volume, but at least one lot
    print_share: float | None = 1.0  # of a trade's size
    latency: float = 0.0
    at_seen_price: bool = False
    untraded_quotes: bool = False  # trust a closing bid or ask on a day with no trade
    whole_lots = True

    def match(self, legs: Array) -> None:
        shares = self.volume_share or np.inf, self.print_share or np.inf
        _match_realistically(legs, float(self.slippage_ticks), *shares, self.untraded_quotes)


@njit(cache=True)
def _match_ideally(legs: Array) -> None:
    for leg in legs:
        if not np.isnan(leg["fair"]):
            leg["price"] = _conditional_price(leg, leg["fair"], leg["fair"], 0.0, False)
            if not np.isnan(leg["price"]):
                leg["filled"] = leg["quantity"]


@njit(cache=True)
def _match_realistically(
    legs: Array, slippage: float, volume_share: float, print_share: float, untraded_quotes: bool
) -> None:
    used = np.zeros(legs["contract"].max() + 1 if len(legs) > 1 else 1)
    for leg in legs:
        side = np.sign(leg["quantity"])
        quote = leg["ask"] if side > 0 else leg["bid"]
        is_quoted = quote > 0 and (leg["volume"] != 0 or untraded_quotes)
        has_traded = leg["trade"] > 0 and (leg["volume"] != 0 or leg["kind"] == INDEX)
        if np.isnan(leg["fair"]) or not (has_traded or is_quoted):
            continue
        if side < 0 and quote == 0:
            continue  # nobody is bidding
        slip = side * slippage * leg["tick"]
        last = quote if is_quoted else leg["trade"]
        price = _conditional_price(leg, last, last if is_quoted else last + slip, slip, True)
        if np.isnan(price):
            continue
        lock = leg["limit_up"] if side > 0 else leg["limit_down"]
        if not is_quoted and abs(last - lock) < leg["tick"] / 2 and side * (price - last) >= 0:
            leg["reason"] = _LOCKED_UP if side > 0 else _LOCKED_DOWN
            continue
        if side * (price - lock) > 0 >= side * (last - lock):
            price = lock
        place = leg["contract"] if len(legs) > 1 else 0
        room = _allowance(leg, print_share if leg["is_print"] else volume_share)
        size = min(abs(leg["quantity"]), max(room - leg["taken"] - used[place], 0.0))
        if size < abs(leg["quantity"]):
            leg["reason"] = _VOLUME
        used[place] += size
        leg["filled"], leg["price"] = side * size, round(max(price, min(last, leg["tick"])), 10)


@njit(cache=True, inline="always")
def _allowance(leg: Record, share: float) -> float:
    if leg["kind"] == INDEX or share == np.inf or np.isnan(leg["volume"]):
        return np.inf
    whole = np.floor(share * leg["volume"] + 1e-9)
    return whole if leg["is_print"] and leg["volume"] < 1 else max(whole, 1.0)


@njit(cache=True)
def _conditional_price(
    leg: Record, last: float, market_price: float, slip: float, must_trade_through: bool
) -> float:
    """The price for a market, limit or stop order, or NaN if its condition is not met."""
    side = np.sign(leg["quantity"])
    best, worst = (leg["low"], leg["high"]) if side > 0 else (leg["high"], leg["low"])
    at_last = in_range = np.nan
    if not np.isnan(leg["limit"]):
        limit = leg["limit"]
        if side * (limit - market_price) > -1e-9:
            at_last = market_price
        elif side * (limit - last) > 1e-9:
            at_last = limit
        # Others are ahead in the queue at the limit, so a mere touch may not be enough.
        if side * (limit - best) > (1e-9 if must_trade_through else -1e-9):
            in_range = side * min(side * limit, side * (worst + slip))
    elif not np.isnan(leg["stop"]):
        stop = leg["stop"]
        if side * (last - stop) >= 0:
            at_last = market_price
        if side * (worst - stop) >= 0:
            in_range = side * max(side * stop, side * best) + slip
        if not (np.isnan(at_last) and np.isnan(in_range)):
            leg["stop"] = np.nan  # triggered: what is left is a market order
    else:
        return market_price
    first, second = (in_range, at_last) if leg["range_first"] else (at_last, in_range)
    if np.isnan(first) and np.isnan(second):
        leg["reason"] = _NOT_REACHED
    return second if np.isnan(first) else first
