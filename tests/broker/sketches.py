"""One day or a few bars, drawn by hand, with realistic fills.

Each market begins with a calm 4 March, so that orders can wait for the 5th.
"""

import pandas as pd

from tests.markets import bars, future, market, option, play, ticks

CALM = 20_000
BUSY = 50_000  # lots


def _two_days(calm, prices, columns):
    pairs = zip(("open", "high", "low", "close"), prices, strict=True)
    return {name: [calm, price] for name, price in pairs} | columns


def tx(*prices, volume=BUSY, **columns):
    """The open, high, low and close of the 5th."""
    return future(**_two_days(CALM, prices, columns), volume=volume)


def txo(*prices, calm=200, strike=CALM, right="C", volume=500, **columns):
    return option(**_two_days(calm, prices, columns), strike=strike, right=right, volume=volume)


def minutes(*prices, volume=BUSY, product="TX", **columns):
    """A calm bar that ends at 09:00 on the 5th, then one a minute: open, high, low and close."""
    ends = pd.date_range("2024-03-05 09:00", periods=len(prices) + 1, freq="min")
    rows = [(columns.pop("calm", CALM),) * 4, *prices]
    frame = bars(*[(end, *row) for end, row in zip(ends, rows, strict=True)], product=product)
    return frame.assign(volume=volume, **columns)


def seconds(*prices, volume=10, **columns):
    """A trade a second from 09:00 on the 5th."""
    times = pd.date_range("2024-03-05 09:00", periods=len(prices), freq="s")
    return ticks(*[(t, p, volume) for t, p in zip(times, prices, strict=True)], **columns)


def run(steps, fills="realistic", margin="none", cash=10_000_000, **tables):
    return play(market(**tables), steps, fills=fills, margin=margin, cash=cash)


def got(result):
    """Each fill as (lots, price)."""
    return list(zip(result.fills["quantity"], result.fills["price"], strict=True))


def each(*steps):
    return lambda s, m: [step(s, m) for step in steps]


def cancel(s, m):
    s.cancel()


def read(product):
    return lambda s, m: m.chain(product).open


EVE, OPEN, FIRST_FILL, FIRST_BAR = ("close", 0), ("open", 1), ("fill", 0), ("bar", 0)
