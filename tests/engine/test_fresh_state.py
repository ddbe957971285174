"""One run leaves nothing in its class for the next."""

import threading
from typing import ClassVar

import pytest

from backtester import Strategy, backtest
from tests.markets import future, market

DATA = market(futures=future([100, 101]))


class Remembers(Strategy):
    nested: dict = {"closes": [], "guard": threading.Lock()}  # noqa: RUF012
    pair: tuple = ([], 1)
    _private = []  # noqa: RUF012
    RUNS: ClassVar[list] = []

    def on_close(self, market):
        places = self.nested["closes"], self.pair[0], self._private
        for place in places:
            place.append(market.date)
        self.record(held=sum(map(len, places)))

    def on_end(self, market):
        self.RUNS.append(self.params)


class OwnInit(Remembers):
    def __init__(self):
        self.ready = True


@pytest.mark.parametrize("cls", [Remembers, OwnInit])
def test_defaults_and_private_state_start_anew_and_a_class_variable_is_shared(cls):
    cls.RUNS.clear()
    assert [backtest(cls, DATA).records["held"].tolist() for _ in range(2)] == [[3, 6], [3, 6]]
    assert len(cls.RUNS) == 2
