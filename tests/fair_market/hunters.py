"""Strategies that look for free money in daily rows. They run on the other forms too."""

import numpy as np

from backtester import Strategy
from tests.fair_market import picks
from tests.fair_market.picks import at_the_money, direction, front, thin_options, ticks_from, tip
from tests.fair_market.plain import Daily


class BoxAtOpens(Strategy):
    """Buys the cheapest synthetic future and sells the dearest, a tick through each open."""

    def on_open(self, market):
        chain = front(market, "TXO")
        chain = chain[chain.open > 1]
        calls, puts = chain.calls, chain.puts
        strikes, i, j = np.intersect1d(calls.strike, puts.strike, return_indices=True)
        if len(strikes) > 1:
            forward = strikes + calls.open[i] - puts.open[j]
            ends = [forward.argmin(), forward.argmax()]
            for options, sides in ((calls[i[ends]], [1, -1]), (puts[j[ends]], [-1, 1])):
                self.order(options, sides, limit=ticks_from(options.open, np.array(sides)))


class IndexOpenTip(Strategy):
    """Takes the future near its open, in the direction in which the index opened later."""

    def on_open(self, market):
        if abs(gap := picks.index_tip(market)) > 10:
            side, future = np.sign(gap), front(market)
            self.order(future, side, limit=future.open + side)


class FirstTradesTipLimit(Strategy):
    def on_open(self, market):
        future = front(market)
        if (side := tip(market)) and future.open[0] > 0:
            self.order(future, side, limit=future.open + side)


class FirstTradesTipStop(Strategy):
    def on_open(self, market):
        future = front(market)
        if (side := tip(market)) and future.open[0] > 0:
            self.order(future, side, stop=future.open + 3 * side)


class TipAtLastTrades(Strategy):
    """Hopes to get a thin option's last trade, from before the first trades that it has seen."""

    def on_open(self, market):
        options = thin_options(market)
        options = options[options.open > 0]
        if len(options) > 2:
            strayed = direction(options) * (options.open - picks.worth(market, options))
            sides = direction(options) * np.sign(strayed.mean() - strayed)
            self.order(options, sides, at="close", limit=ticks_from(options.open, 2 * sides))


class CancelOnTip(Daily):
    """Withdraws the resting limit that the tip says was run over."""

    def on_start(self, market):
        self.resting = {}

    def place(self, market, price, side):
        future = front(market)
        self.resting = {s: self.order(future, s, limit=price - s * 40) for s in (1, -1)}

    def on_open(self, market):
        if order := self.resting.get(-tip(market)):
            self.cancel(order)


class TwoRanges(Daily):
    """TX against MTX with no risk, at prices that were never there together."""

    def place(self, market, price, side):
        if mini := front(market, "MTX"):
            limits = [price - 15, price + 15]
            self.order([front(market), mini], [1, -4], limit=limits, all_or_none=True)


class TwoStops(Daily):
    """Gets the nearer stop's price only on days that went much further."""

    def place(self, market, price, side):
        if mini := front(market, "MTX"):
            stops = [price + side * 20, price + side * 70]
            self.order([front(market), mini], [3 * side, side], stop=stops, all_or_none=True)


class TwoFirstTrades(Daily):
    """A call and a put together, only if each opens cheaply at its own time."""

    def place(self, market, price, side):
        options = thin_options(market)
        for call, put in zip(options.calls, options.puts, strict=False):
            pair = market.quotes([call, put])
            limit = ticks_from(pair.mark - side * 5, 0)
            self.order(pair, side, limit=limit, at="open", all_or_none=True)


class BusyAndThinFuture(Daily):
    """Takes the front month's open only if the back month's later open confirms it."""

    def place(self, market, price, side):
        if back := market.chain("MTX").expiring(min_trading_days=2, skip=1):
            limits = [price + side * 500, price + side * 20]
            self.order(
                [front(market), back], [side, -side], limit=limits, at="open", all_or_none=True
            )


class StaleLegAtTheClose(Daily):
    """An option against MTX at limits that only a last trade from hours before could meet."""

    def place(self, market, price, side):
        options, mini = picks.traded_thin_options(market), front(market, "MTX")
        if options and mini:
            limits = ticks_from(picks.worth(market, options) - side * 15, 0)
            for place, hedge in enumerate(-side * direction(options)):
                how = {"limit": [limits[place], price - hedge * 15], "all_or_none": True}
                self.order([options[place], mini], [side, hedge], at="close", **how)


class StopsThatGetJumped(Strategy):
    def on_open(self, market):
        options = thin_options(market)
        options = options[options.open > 0]
        for side in (1, -1):
            self.order(options, side, stop=ticks_from(options.open, side))


class ThinFutureStops(Daily):
    def place(self, market, price, side):
        back = market.chain("MTX").expiring(min_trading_days=2, skip=1)
        for way in (1, -1):
            self.order(back, way, stop=price + way * 30)


class DeepestLimitFirst(Daily):
    """A ladder whose first fill cancels the rest. The nearest rung must have traded first."""

    def place(self, market, price, side):
        for distance in (120, 80, 40, 10):
            self.order(front(market), side, limit=price - side * distance)

    def on_fill(self, market, order):
        self.cancel()


class DeepestLimitTakesTheVolume(Daily):
    """A thin option has one lot for us, and the better of two limits asks for it first."""

    def place(self, market, price, side):
        options = thin_options(market)
        for distance in (70, 10):
            self.order(options, side, limit=ticks_from(options.mark - side * distance, 0))


class CancelWhenProbeFills(Daily):
    """A small stop far away says when to withdraw a limit, which was passed on the way there."""

    def place(self, market, price, side):
        self.probe = self.order(front(market, "MTX"), -side, stop=price - side * 60)
        self.order(front(market), 2 * side, limit=price - side * 20)

    def on_fill(self, market, order):
        if order is self.probe:
            self.cancel()


class FollowWhenProbeFills(Daily):
    """Once a small limit shows how far the day went, asks for a price from before that."""

    def place(self, market, price, side):
        self.price, self.side = price, side
        self.probe = self.order(front(market, "MTX"), -side, limit=price + side * 60)

    def on_fill(self, market, order):
        if order is self.probe:
            self.order(front(market), self.side, limit=self.price + self.side * 20)
            self.order(front(market), self.side, stop=self.price + self.side * 20)


class FollowWhenProbeLapses(Daily):
    """A thin option's first trade that missed a limit says where the market went."""

    def place(self, market, price, side):
        calls = thin_options(market).calls[:1]
        self.probe = self.buy(calls, limit=ticks_from(calls.mark, 0), at="open")

    def on_unfilled(self, market, order):
        if order is self.probe and front(market).open[0] > 0:
            self.buy(front(market), limit=front(market).open + 1)


class PartialFills(Daily):
    """Asks for more than there is, and follows the prices at which it gets some."""

    def place(self, market, price, side):
        self.cancel()
        options = thin_options(market)
        self.marks, self.ways = options.mark, direction(options)
        self.probe = self.buy(options, 5, until_filled=True)

    def on_fill(self, market, order):
        if order is self.probe and order.is_working and front(market).open[0] > 0:
            moved = np.nanmean(self.ways * (order.price - self.marks))
            self.cancel(order)
            side = 1 if moved > 0 else -1
            self.order(front(market), 3 * side, limit=front(market).open + side)


class StaleCloses(Strategy):
    """Asks for an option's last trade again, where the settlement shows it to be out of date."""

    def on_settlement(self, market):
        self.cancel()
        options = picks.traded_thin_options(market)
        if options:
            sides = np.where(picks.worth(market, options) > options.close, 1, -1)
            self.order(options, sides, limit=ticks_from(options.close, sides), until_filled=True)


class SellTheWorthless(Daily):
    """Sells at the close what last traded before it lost its value and its bid."""

    def place(self, market, price, side):
        options = front(market, "TXO")
        self.sell(options[(options.mark > 0) & (options.mark < 3)], at="close")


class CloseOnTip(Strategy):
    """Leaves the leg of a straddle that the tip is against, and starts again at an expiry."""

    def on_close(self, market):
        if self.portfolio.is_flat:
            self.buy(at_the_money(market))

    def on_open(self, market):
        held = self.portfolio.positions()
        if held and (side := tip(market)):
            self.close(held[direction(held.contracts) != side] if len(held) > 1 else held)

    def on_expiry(self, market, expired, final_price):
        self.buy(at_the_money(market), all_or_none=True)


HUNTERS = [
    BoxAtOpens,
    IndexOpenTip,
    FirstTradesTipLimit,
    FirstTradesTipStop,
    TipAtLastTrades,
    CancelOnTip,
    TwoRanges,
    TwoStops,
    TwoFirstTrades,
    BusyAndThinFuture,
    StaleLegAtTheClose,
    StopsThatGetJumped,
    ThinFutureStops,
    DeepestLimitFirst,
    DeepestLimitTakesTheVolume,
    CancelWhenProbeFills,
    FollowWhenProbeFills,
    FollowWhenProbeLapses,
    PartialFills,
    StaleCloses,
    SellTheWorthless,
    CloseOnTip,
]
