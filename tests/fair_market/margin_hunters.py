"""Strategies at the very limit of their margin, which hope that it refuses only their losers."""

import numpy as np

from backtester.broker.exposure import Requirement
from tests.fair_market.picks import front, level
from tests.fair_market.plain import Daily

SPARE = 1000  # five points of TX


class OneLotOnly:
    """A margin level that is reset to take all but `SPARE` of the account for one lot.

    Betting a whole account at the real levels would ruin it long before the last day.
    """

    level = 0.0

    def requirement(self, exposure):
        lots = np.abs(exposure.quantity).sum()
        return Requirement(lots * self.level, lots * (self.level - SPARE))


class AtTheLimit(Daily):
    def __init__(self):
        super().__init__()
        self.margin = OneLotOnly()

    def place(self, market, price, side):
        if self.portfolio.is_flat:
            self.margin.level = self.portfolio.equity - SPARE
            self.enter(front(market), price, side)
        else:
            self.leave()

    def leave(self):
        self.margin.level = SPARE
        self.close(at="close")


class LimitAtTheMargin(AtTheLimit):
    def enter(self, future, price, side):
        self.order(future, side, limit=price - side * 50)


class StopAtTheMargin(AtTheLimit):
    def enter(self, future, price, side):
        self.order(future, side, stop=price + side * 50)


class MarginForOneRung(AtTheLimit):
    """Can afford one rung of a ladder, and lists the deepest first."""

    def enter(self, future, price, side):
        for distance in (150, 100, 50):
            self.order(future, side, limit=price - side * distance)


class AffordableOnlyAfterALoser(AtTheLimit):
    """Can afford nine lots and not ten, so it sells ten only if its one purchase came first."""

    def place(self, market, price, side):
        if not self.portfolio.is_flat:
            self.leave()
        elif mini := front(market, "MTX"):
            self.margin.level = self.portfolio.equity / 9.5
            self.order(mini, side, limit=price - side * 10)
            self.order(mini, -10 * side, limit=price + side * 50)


class AnswerTheCall(AtTheLimit):
    """Waits for a margin call, and meets it only at the settlement price or by liquidation."""

    def enter(self, future, price, side):
        self.order(future, side)

    def leave(self):
        self.margin.level = max(self.margin.level, self.portfolio.equity + 2 * SPARE)

    def on_margin_call(self, market, margin):
        held = self.portfolio.positions()
        self.cancel()
        self.order(held.contracts, -held.quantity, limit=round(level(market)))

    def on_liquidation(self, market, margin):
        self.buy(front(market), limit=round(level(market)))


MARGIN_HUNTERS = [
    LimitAtTheMargin,
    StopAtTheMargin,
    MarginForOneRung,
    AffordableOnlyAfterALoser,
    AnswerTheCall,
]
