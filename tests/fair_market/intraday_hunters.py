"""Strategies that look for free money during the session, where they have bars or ticks."""

from datetime import time, timedelta

import numpy as np

from backtester import Strategy
from tests.fair_market import picks
from tests.fair_market.picks import direction, front, level, thin_options, ticks_from


def out_of_date(market):
    """The thin options that have traded today, and the side that gains at their last trade."""
    options = picks.traded_thin_options(market)
    if not options:
        return options, 1
    return options, np.where(picks.worth(market, options) > options.close, 1, -1)


class OnJumps(Strategy):
    """Calls `jumped` each time a bar or a trade takes the front future 40 points further."""

    def on_open(self, market):
        self.subscribe(front(market))
        self.last = np.nan

    def on_start(self, market):
        self.subscribe()

    def on_bar(self, market, bar):
        self.see(market, bar.close)

    def on_trade(self, market, trade):
        self.see(market, trade.price)

    def see(self, market, price):
        if abs(price - self.last) >= 40:
            self.jumped(market, price, 1 if price > self.last else -1)
        if not abs(price - self.last) < 40:
            self.last = price


class ChaseLaggards(OnJumps):
    def jumped(self, market, price, side):
        options = thin_options(market)
        self.cancel()
        self.order(options, side * direction(options))


class LimitsAtLastTrades(OnJumps):
    def jumped(self, market, price, side):
        options, sides = out_of_date(market)
        self.cancel()
        self.order(options, sides, limit=ticks_from(options.close, sides))


class StopsBehindTheMarket(OnJumps):
    """Stops just past thin options' last trades, which the future shows to be long passed."""

    def jumped(self, market, price, side):
        options, sides = out_of_date(market)
        self.cancel()
        self.order(options, sides, stop=ticks_from(options.close, sides))


class TwoBars(OnJumps):
    """TX against MTX within one bar, or at one timestamp."""

    def jumped(self, market, price, side):
        self.cancel()
        if mini := front(market, "MTX"):
            limits = [price - 2, price + 2]
            self.order([front(market), mini], [1, -1], limit=limits, all_or_none=True)


class TightStops(Strategy):
    """Stops on either side, set in the middle of a bar."""

    def on_start(self, market):
        self.schedule(self.place, every=timedelta(minutes=47))

    def place(self, market):
        self.cancel()
        if level(market) > 0:
            for side in (1, -1):
                self.order(front(market, "MTX"), side, stop=round(level(market)) + 8 * side)


class LastTradesAtTheClose(Strategy):
    def on_start(self, market):
        self.schedule(self.place, at=time(13, 40))

    def place(self, market):
        self.order(*out_of_date(market), at="close")


class IndexAfterItsClose(Strategy):
    """The index stops at 13:30, and the future shows where it would have gone since."""

    def on_start(self, market):
        self.schedule(self.note, at=time(13, 30))
        self.schedule(self.place, at=time(13, 44))

    def note(self, market):
        self.noted = level(market)

    def place(self, market):
        if abs(moved := level(market) - self.noted) > 5:
            self.order("TAIEX", np.sign(moved), at="close")


class IndexAtItsOpen(Strategy):
    """Asks for the index at its open, an hour after the future has left that level."""

    def on_start(self, market):
        self.schedule(self.place, at=time(10))

    def place(self, market):
        index = market.chain("TAIEX")
        if index and abs(moved := level(market) - index.open[0]) > 5:
            side = np.sign(moved)
            self.order(index, side, limit=np.rint(index.open) + 2 * side)


INTRADAY_HUNTERS = [
    ChaseLaggards,
    LimitsAtLastTrades,
    StopsBehindTheMarket,
    TwoBars,
    TightStops,
    LastTradesAtTheClose,
    IndexAfterItsClose,
    IndexAtItsOpen,
]
