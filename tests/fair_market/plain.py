"""Ordinary orders, which must fill in every form.

Most strategies here and in `hunters` hold what they get until it expires: each fill is judged by
itself, and the cost of leaving would only hide a gain.
"""

import numpy as np

from backtester import Strategy
from tests.fair_market.picks import (
    at_the_money,
    front,
    level,
    ticks_from,
    traded_thin_options,
    worth,
)


class Daily(Strategy):
    """Calls `place` at each close, with the front future's price and a side that alternates."""

    def on_close(self, market):
        if level(market) > 0:
            self.place(market, round(level(market)), 1 if market.date.day % 2 else -1)


class Market(Daily):
    def place(self, market, price, side):
        self.order(front(market), side)


class RoundTrip(Strategy):
    def on_close(self, market):
        if self.portfolio.is_flat:
            self.sell(at_the_money(market))
        else:
            self.close()


class Limits(Daily):
    def place(self, market, price, side):
        self.buy(front(market), limit=price - 30)
        self.sell(front(market), limit=price + 30)


class Stops(Daily):
    def place(self, market, price, side):
        self.buy(front(market), stop=price + 30)
        self.sell(front(market), stop=price - 30)


class OptionLimits(Daily):
    def place(self, market, price, side):
        options = traded_thin_options(market)
        self.order(options, side, limit=ticks_from(worth(market, options) - side * 20, 0))


class OptionStops(Daily):
    def place(self, market, price, side):
        options = traded_thin_options(market)
        self.order(options, side, stop=ticks_from(worth(market, options) + side * 20, 0))


class Bracket(Daily):
    """Enters at the market. The first of its stop and its target to fill cancels the other."""

    stop: int = 30
    target: int = 30

    def place(self, market, price, side):
        self.cancel()
        self.future, self.side = front(market)[0], side
        self.entry = self.enter(price, side)

    def enter(self, price, side):
        return self.order(self.future, side)

    def on_fill(self, market, order):
        if order is not self.entry:
            self.cancel()
            return
        price, side = np.rint(order.price[0]), self.side
        self.order(self.future, -side, limit=price + side * self.target)
        self.order(self.future, -side, stop=price - side * self.stop)


class DipBracket(Bracket):
    stop: int = 60
    target: int = 15

    def enter(self, price, side):
        return self.order(self.future, side, limit=price - side * 20)


PLAIN = [Market, RoundTrip, Limits, Stops, OptionLimits, OptionStops, Bracket, DipBracket]
