"""A small TXO board, priced by Black-Scholes along a path that a test writes out."""

import numpy as np
import pandas as pd

from backtester import backtest
from backtester.pricing import black76
from strategies import OptionRules
from tests.markets import DAYS, FREE, final, future, index, market, option

LAST_DAYS = {"202403": "2024-03-20", "202404": "2024-04-17", "202405": "2024-05-15"}
PUT = {"right": "put", "lots": -1, "days": 16, "moneyness": 1}


def board(path, strikes=range(9000, 11001, 100), **tables):
    """From Monday 4 March, when the three months have 16, 44 and 72 days left."""
    path = np.array(path, float)
    days, options, futures = DAYS[: len(path)], [], []
    for code, last in LAST_DAYS.items():
        left = (pd.Timestamp(last) - days).days.to_numpy()
        futures += [future(np.where(left >= 0, path, np.nan), p, code) for p in ("TX", "MTX")]
        grid = pd.MultiIndex.from_product(
            [np.flatnonzero(left >= 0), list(strikes), ["C", "P"]], names=["day", "strike", "right"]
        ).to_frame(index=False)
        day, years = grid.pop("day"), np.maximum(left, 0.01) / 365
        terms = grid["strike"].to_numpy(), years[day], 0.0, 0.2, (grid["right"] == "C").to_numpy()
        price = np.maximum(np.round(black76(path[day], *terms), 1), 0.1)
        columns = {"product": "TXO", "expiry": code, "open": price, "close": price, "volume": 1000}
        options.append(grid.assign(date=days[day], **columns))
    usual = {"index": index(path), "settlements": final(path[-1] + 7)}
    return market(options=options, futures=futures, **usual | tables)


def one_put(closes, **tables):
    """The March 10,000 put alone, at these prices."""
    usual = {"index": index([10_000] * len(closes)), "settlements": final(10_000)}
    return market(options=option(closes, 10_000, "P"), **usual | tables)


def follow(data, settings=(), **params):
    """One trade, on the first day, unless `enter` says otherwise."""
    params = {"enter": {"every": "month"}, **params}
    return backtest(OptionRules(**params), data, **FREE | dict(settings))


def legs(result, day=4):
    """The lots traded on that day of March."""
    fills = result.fills[result.fills["date"].dt.day == day]
    names = fills["contract"].astype(str).str.removeprefix("TXO 2024")
    return dict(zip(names, fills["quantity"], strict=True))


def ends(result):
    return list(zip(result.trades["closed"].dt.day, result.trades["exit"], strict=True))
