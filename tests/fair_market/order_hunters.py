"""Strategies that look for free money with net limits, brackets, trailing stops and amendments."""

from datetime import timedelta

import numpy as np

from backtester import Strategy
from tests.fair_market import picks
from tests.fair_market.picks import at_the_money, front, level, thin_options
from tests.fair_market.plain import Daily


class Afresh(Daily):
    """Each day's order has a book of its own, and yesterday's exits are withdrawn."""

    def on_close(self, market):
        self.cancel()
        self.book = self.open_book(str(market.date))
        super().on_close(market)


class TightTrail(Afresh):
    def place(self, market, price, side):
        self.order(front(market), side, trailing_stop=10, book=self.book)


class TrailingEntry(Afresh):
    def place(self, market, price, side):
        self.order(front(market), side, trail="0.2%")
        self.order(thin_options(market), side, trail="3%")


class NearTarget(Afresh):
    def place(self, market, price, side):
        levels = {"take_profit": price - side * 10, "stop_loss": price - side * 200}
        self.order(front(market), side, limit=price - side * 20, book=self.book, **levels)


class NearStopAfterABreakout(Afresh):
    def place(self, market, price, side):
        levels = {"take_profit": price + side * 300, "stop_loss": price + side * 35}
        self.order(front(market), side, stop=price + side * 40, book=self.book, **levels)


class TrailAfterALimit(Afresh):
    def place(self, market, price, side):
        self.order(front(market), side, limit=price + side * 500, trailing_stop=2, book=self.book)


class StopLimits(Afresh):
    """The limit would keep only the fills that were not jumped."""

    def place(self, market, price, side):
        self.order(front(market), side, stop=price + side * 20, limit=price + side * 21)
        options = thin_options(market)
        stops = picks.ticks_from(options.mark, 3 * side)
        self.order(options, side, stop=stops, limit=picks.ticks_from(stops, side))


class NetLimitOnStaleLegs(Afresh):
    """TX against MTX, and two quiet options, at net prices that were never there at once."""

    def place(self, market, price, side):
        self.order([front(market), front(market, "MTX")], [side, -4 * side], net_limit=-5)
        if len(pair := thin_options(market).calls[:2]) == 2:
            worth = picks.worth(market, pair) @ [1, -1]
            self.order(pair, [1, -1], net_limit=max(worth - 15, 1), book=self.book)


class StraddleBracket(Afresh):
    def place(self, market, price, side):
        if len(straddle := at_the_money(market)) == 2:
            credit = straddle.mark.sum()
            levels = {"take_profit": -0.97 * credit, "stop_loss": -1.03 * credit}
            self.sell(straddle, book=self.book, **levels)


class AmendOnTip(Daily):
    """Moves a resting limit out of the way when later first trades show that it would lose."""

    def place(self, market, price, side):
        self.resting, self.side = self.order(front(market), side, limit=price - side * 20), side

    def on_open(self, market):
        resting = getattr(self, "resting", None)
        if resting and resting.is_working and picks.tip(market) == -self.side:
            self.amend(resting, limit=level(market) - self.side * 500)


class RollingTarget(Strategy):
    def on_close(self, market):
        closes = market.continuous("TX", 2)
        self.hold_front("TX", np.sign(closes[-1] - closes[0]), trailing_stop=60)


class OldQuotes(Strategy):
    """Asks for the quotes that the future has since left behind, singly and as a spread."""

    def on_start(self, market):
        self.schedule(self.place, every=timedelta(minutes=37))

    def place(self, market):
        self.cancel()
        options = thin_options(market)
        cheap = options[options.ask < picks.worth(market, options)] if options else options
        if cheap:
            self.buy(cheap, limit=cheap.ask)
            self.buy(cheap, at="close")
            self.buy(cheap, net_limit=cheap.ask.sum(), book="spread")


ORDER_HUNTERS = [
    TightTrail,
    TrailingEntry,
    NearTarget,
    NearStopAfterABreakout,
    TrailAfterALimit,
    StopLimits,
    NetLimitOnStaleLegs,
    StraddleBracket,
    AmendOnTip,
    RollingTarget,
]
QUOTE_HUNTERS = [OldQuotes]
