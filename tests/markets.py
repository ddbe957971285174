"""Tiny markets written out by hand, and a strategy that follows a script."""

import numpy as np
import pandas as pd

from backtester import MarketData, Strategy, backtest

DAYS = pd.bdate_range("2024-03-04", "2024-03-22")  # 202403 expires on Wednesday the 20th
FREE = {"fills": "ideal", "costs": "none", "margin": "none"}


def rows(close, days=DAYS, **columns):
    """A row a day; None in `close` leaves that day's row out."""
    close = np.array(close, float)
    columns = {"open": close, "close": close, "volume": 1000, **columns}
    frame = pd.DataFrame({"date": pd.DatetimeIndex(days)[: len(close)], **columns})
    return frame[~np.isnan(close)]


def future(close, product="TX", expiry="202403", **columns):
    return rows(close, product=product, expiry=expiry, **columns)


def option(close, strike, right, product="TXO", expiry="202403", **columns):
    return rows(close, product=product, expiry=expiry, strike=strike, right=right, **columns)


def index(close, product="TAIEX", **columns):
    return rows(close, product=product, **columns).drop(columns="volume")


def final(price, product="TXO", expiry="202403", **columns):
    return pd.DataFrame({"product": [product], "expiry": expiry, "price": price, **columns})


def ticks(*prints, product="TX", expiry="202403", **columns):
    frame = pd.DataFrame(prints, columns=["time", "price", "volume"])
    return frame.assign(
        time=pd.to_datetime(frame["time"], format="ISO8601"),
        product=product,
        expiry=expiry,
        **columns,
    )


def bars(*prints, product="TX", expiry="202403"):
    frame = pd.DataFrame(prints, columns=["time", "open", "high", "low", "close"])
    return frame.assign(
        time=pd.to_datetime(frame["time"]), product=product, expiry=expiry, volume=1000
    )


def quotes(*rows, product="TX", expiry="202403", **columns):
    names = ["time", "bid", "ask", "bid_size", "ask_size"][: len(rows[0])]
    frame = pd.DataFrame(rows, columns=names)
    times = pd.to_datetime(frame["time"], format="ISO8601")
    return frame.assign(time=times, product=product, expiry=expiry, **columns)


def market(**tables):
    joined = {
        k: pd.concat(v, ignore_index=True) if isinstance(v, list) else v for k, v in tables.items()
    }
    return MarketData(**joined)


class Script(Strategy):
    """Calls `steps[hook, n]` at the nth call of a hook, and `steps[hook]` at every call."""

    steps: dict

    def on_start(self, market):
        self.log = []
        self.follow("start", market)

    def follow(self, hook, market, *details):
        count = sum(name == hook for name, *_ in self.log)
        self.log.append((hook, market.now, *details))
        for key in (hook, (hook, count)):
            if key in self.steps:
                self.steps[key](self, market)

    def seen(self, hook):
        return [entry[1:] for entry in self.log if entry[0] == hook]


def _follower(hook):
    return lambda self, market, *details: self.follow(hook, market, *details)


for _name in [name for name in vars(Strategy) if name.startswith("on_") and name != "on_start"]:
    setattr(Script, _name, _follower(_name.removeprefix("on_")))


def play(data, steps, **settings):
    """Runs the steps with ideal fills and no costs or margin, unless told otherwise."""
    script = Script(steps=steps)
    result = backtest(script, data, **{**FREE, **settings})
    result.script = script
    return result


def trade(product="TX", lots=1, **how):
    return lambda s, m: s.order(m.chain(product), lots, **how)


def close_all(s, m):
    s.close()


def filled(result):
    """Each fill as (day of the month, lots, price)."""
    fills = result.fills
    return list(zip(fills["date"].dt.day, fills["quantity"], fills["price"], strict=True))


def warned(result, text):
    """How many times the warnings that contain the text were counted."""
    return sum(warning.count for warning in result.warnings if text in warning.message)
