"""`check` finds a fill or a refusal that rests on later prices, though every order is the same."""

import numpy as np
import pytest

from backtester import Strategy, check
from backtester.broker.exposure import Requirement
from backtester.broker.fills import IdealFills
from tests.markets import future, market

DATA = market(futures=future([20_000 + 37 * (n % 3) for n in range(10)]))


class Buys(Strategy):
    """Lets the run's models, and not its own orders, see tomorrow's close."""

    def on_close(self, market):
        tx = market.chain("TX")[0]
        quotes, day = market._store.day_quotes[0], market._board.day
        LEAK["tomorrow"] = quotes.history(tx.id, "close", day + 3, 1)[1][-1]
        LEAK["today"] = market.history(tx)[-1]
        self.buy(tx)


LEAK = {}


class TomorrowsPrice(IdealFills):
    def match(self, legs):
        legs["filled"], legs["price"] = legs["quantity"], LEAK["tomorrow"]


class RefusesLosers:
    def requirement(self, exposure):
        return Requirement(np.where(LEAK["tomorrow"] < LEAK["today"], 1e12, 0.0).item(), 0.0)


@pytest.mark.parametrize(
    ("settings", "finding"),
    [
        ({"fills": TomorrowsPrice(), "margin": "none"}, "the fill of order"),
        ({"fills": "ideal", "margin": RefusesLosers(), "liquidate": False}, "of order"),
    ],
)
def test_a_broker_that_looks_ahead_is_found(settings, finding):
    checked = check(Buys, DATA, at="2024-03-06", **settings)
    assert checked.verdict == "LOOK-AHEAD"
    assert finding in checked.finding


def test_the_same_strategy_passes_with_an_honest_broker():
    assert check(Buys, DATA, at="2024-03-06", margin="none").passed
