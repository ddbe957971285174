"""Strategies that hope to learn about a range from the order in which the broker walks it."""

from datetime import time

from backtester import Strategy
from tests.fair_market.picks import at_the_money, front


class Probing(Strategy):
    """Sets orders about the future's latest price, and answers the first small probe to fill."""

    def on_start(self, market):
        self.schedule(self.before_a_bar, at=time(10))

    def on_open(self, market):
        self.begin(market, front(market).open, 1)

    def before_a_bar(self, market):
        if front(market) and front(market).close[0] > 0:
            self.begin(market, front(market).price, 0.2)

    def begin(self, market, prices, scale):
        self.cancel()
        self.future, self.probes, self.scale = front(market), {}, scale
        if self.future and prices[0] > 0:
            self.price = prices[0]
            self.place()

    def limit(self, side, distance, lots=1):
        return self.order(self.future, side * lots, limit=self.price - side * distance * self.scale)

    def stop(self, side, distance, lots=1):
        return self.order(self.future, side * lots, stop=self.price + side * distance * self.scale)

    def on_fill(self, market, order):
        if order in self.probes:
            side, self.probes = self.probes[order], {}
            self.answer(side)


class WorseFirstTellsTheClose(Probing):
    """If the worse probe fills first, the close is on its side: keeps only the other large one."""

    def place(self):
        self.probes = {self.limit(side, 5): side for side in (1, -1)}
        self.large = {side: self.limit(side, 25, 5) for side in (1, -1)}

    def answer(self, side):
        self.cancel(self.large[side])


class FollowOnOneWayDays(Probing):
    """Hopes that its stop meets the range only on days that never reached the other probe."""

    def place(self):
        self.probes = {self.limit(side, 15): side for side in (1, -1)}

    def answer(self, side):
        self.stop(-side, 20, 5)


class CancelWhatWasPassed(Probing):
    """Withdraws a limit placed within the range once a deeper one fills, which came after it."""

    def place(self):
        self.probes, self.deep, self.large = {self.limit(1, 5): 1}, self.limit(1, 60), None

    def answer(self, side):
        self.large = self.limit(1, 20, 5)

    def on_fill(self, market, order):
        super().on_fill(market, order)
        if order is self.deep:
            self.cancel()


class TieTellsTheClose(Probing):
    """Of a limit and a stop at one level, the worse comes first: the limit, if the close is low."""

    def place(self):
        self.probes = {self.limit(1, 5): 1, self.stop(-1, 5): -1}
        self.large = self.limit(1, 25, 5)

    def answer(self, side):
        if side > 0:
            self.cancel(self.large)


class OptionFirstTellsTheClose(Probing):
    """A put that lost by the close fills before the future's probe, and says the close is high."""

    put = None

    def begin(self, market, prices, scale):
        super().begin(market, prices, scale)
        if self.probes and self.put is not None:
            self.probes[self.buy(self.put, limit=self.level)] = -1

    def on_close(self, market):
        puts = at_the_money(market).puts
        self.put, self.level = (puts[0], puts.mark[0]) if puts else (None, None)

    def place(self):
        self.probes, self.large = {self.limit(1, 5): 1}, self.limit(1, 25, 5)

    def answer(self, side):
        if side > 0:
            self.cancel(self.large)


class SpareTheTarget(Probing):
    """Told that the close is high, leaves by a stop at the close, so that its target has no
    position left. A small stop to buy, which wins on such days, keeps the target from its turn."""

    def on_close(self, market):
        self.cancel()
        if future := front(market):
            self.order(future, 5 - self.portfolio.position(future, "held"), book="held")

    def place(self):
        if self.portfolio.position(self.future, "held") == 5:
            self.probes = {self.limit(side, 5): side for side in (1, -1)}
            self.stop(1, 10)
            self.target = self.sell(self.future, 5, limit=self.price + 25, book="held")

    def answer(self, side):
        if side < 0:
            self.cancel(self.target)
            self.sell(self.future, 5, stop=self.price + 500, book="held")


PATH_HUNTERS = [
    WorseFirstTellsTheClose,
    FollowOnOneWayDays,
    CancelWhatWasPassed,
    TieTellsTheClose,
    OptionFirstTellsTheClose,
    SpareTheTarget,
]
