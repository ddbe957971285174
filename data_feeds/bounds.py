"""Option prices that no volatility could explain, judged without knowing rates or dividends."""

from collections.abc import Callable, Mapping
from functools import reduce

import numpy as np
import pandas as pd

from backtester.arrays import Array, Floats
from backtester.rules.days import to_day
from backtester.rules.expiries import nominal_date
from backtester.rules.products import Product

SLACK = 0.005  # of the forward: the day's last prices are not all from one moment
_MOST_CARRY = 0.08  # a year, of interest or of dividends
_PAIRS = 5
_SERIES = ["date", "product", "expiry"]


def outside_bounds(
    frames: Mapping[str, pd.DataFrame], products: Mapping[str, Product]
) -> tuple[Array, Floats]:
    """Which options cost less than exercising pays, or more than it can; and their forwards."""
    options = frames["options"]
    series = options.groupby(_SERIES, observed=True, sort=False).ngroup().to_numpy()
    heads = options.iloc[np.unique(series, return_index=True)[1]]
    strike, is_call = options["strike"].to_numpy(), (options["right"] == "C").to_numpy()
    by_day = _flag(options, "session", lambda session: session == "day")
    # Where closes are too stale to trade on, they are too stale to judge.
    fresh = _flag(options, "product", lambda name: products[name].exchange.price_source == "close")
    close = np.where(fresh, _column(options, "close"), np.nan)
    settlement, bid, ask = (_column(options, name) for name in ("settlement", "bid", "ask"))
    price = _first(np.where(fresh, settlement, np.nan), (bid + ask) / 2, close, settlement)

    carry = np.exp(_MOST_CARRY * _years(heads, products))[series]
    parity = _parity_forwards(series, strike, is_call, np.where(by_day, price, np.nan))[series]
    forward = _first(parity, _spot(heads, frames.get("index"), products)[series])
    doubt = np.where(np.isnan(parity), carry, 1)
    floor = np.where(is_call, forward / doubt - strike, strike - forward * doubt) / carry
    ceiling = np.where(is_call, forward * doubt, strike)
    slack = SLACK * np.nan_to_num(forward)
    too_low = np.fmin(np.fmin(close, settlement), ask) < floor - slack
    too_high = np.fmax(np.fmax(close, settlement), bid) > ceiling + slack
    return (too_low | too_high) & by_day, forward


def _parity_forwards(series: Array, strike: Floats, is_call: Array, price: Floats) -> Floats:
    """The median over the strikes nearest the money, so that one bad price does not move it."""
    quotes = pd.DataFrame({"series": series, "strike": strike, "price": price})
    pairs = quotes[is_call].dropna().merge(quotes[~is_call].dropna(), on=["series", "strike"])
    gap = pairs["price_x"] - pairs["price_y"]
    pairs = pairs.assign(forward=pairs["strike"] + gap).iloc[np.argsort(gap.abs().to_numpy())]
    nearest = pairs.groupby("series").head(_PAIRS).groupby("series")["forward"]
    forwards = nearest.median().where(nearest.size() >= 3)
    return forwards.reindex(range(series.max() + 1)).to_numpy()


def _spot(
    heads: pd.DataFrame, index: pd.DataFrame | None, products: Mapping[str, Product]
) -> Floats:
    spot = _column(heads, "underlying")
    if index is not None:
        keys = [heads["date"], [products[name].underlying for name in heads["product"]]]
        closes = index.astype({"product": object}).set_index(["date", "product"])["close"]
        spot = _first(spot, closes.reindex(pd.MultiIndex.from_arrays(keys)).to_numpy())
    # The VIX cannot be held, so it does not bound its options.
    return np.where(
        _flag(heads, "product", lambda p: products[p].expiry_rule == "vix"), np.nan, spot
    )


def _years(heads: pd.DataFrame, products: Mapping[str, Product]) -> Floats:
    contracts = list(zip(heads["product"], heads["expiry"], strict=True))
    days = {(p, code): to_day(nominal_date(products[p], code)) for p, code in set(contracts)}
    today = heads["date"].to_numpy().astype("datetime64[D]").astype(np.int64)
    return np.maximum(np.array([days[contract] for contract in contracts]) - today, 0) / 365


def _flag(frame: pd.DataFrame, name: str, test: Callable[[str], bool]) -> Array:
    column = frame[name].cat
    return np.array([test(label) for label in column.categories])[column.codes]


def _column(frame: pd.DataFrame, name: str) -> Floats:
    return frame[name].to_numpy() if name in frame else np.full(len(frame), np.nan)


def _first(*choices: Floats) -> Floats:
    """In each row, the first that is not missing."""
    return reduce(lambda found, other: np.where(np.isnan(found), other, found), choices)
