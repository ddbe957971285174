from typing import ClassVar, Literal

import pytest

from backtester import ConfigError, Strategy, StrategyError, backtest
from tests.markets import future, market, play

DATA = market(futures=future([100, 101]))


class Example(Strategy):
    days: int = 20
    width = 0.5
    side: Literal["long", "short"] = "long"
    TABLE: ClassVar[dict] = {}
    _state = 0

    def helper(self):
        return self.days / 0

    def on_close(self, market):
        self.helper()


def test_parameters_are_the_public_class_attributes():
    assert Example(days="30", width=1).params == {"days": 30, "width": 1.0, "side": "long"}


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"dayz": 1}, "Did you mean 'days'"),
        ({"days": 1.5}, "days: cannot use 1.5"),
        ({"width": "wide"}, "width: cannot use 'wide'"),
        ({"side": "both"}, "'long' or 'short'"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(ConfigError, match=message):
        Example(**params)


def test_an_exception_points_at_the_strategys_own_line():
    where = r"test_strategy.py, line \d+, in Example.helper at 2024-03-04 13:45:00"
    with pytest.raises(
        StrategyError, match=rf"{where}:\n +return self.days / 0\nZeroDivisionError"
    ):
        backtest(Example, DATA)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"on_clsoe": lambda s, m: None}, "Did you mean 'on_close'"),
        ({"close": 3}, "Rename it"),
        ({"on_close": lambda s: None}, r"def on_close\(self, market\)"),
    ],
)
def test_mistakes_in_the_class_are_caught_when_it_is_defined(members, message):
    with pytest.raises(StrategyError, match=message):
        type("Mine", (Strategy,), members)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda s, m: m.chain("TX0"), "Unknown product 'TX0'"),
        (lambda s, m: m.chain("TXO"), "The data has no TXO; it has TX"),
        (lambda s, m: m.history("TX", 5), "name its index, 'TAIEX'"),
        (lambda s, m: s.close(m.chain("TX")), "is not a book"),
        (lambda s, m: m.chain("TX").at_delta(25), "give a fraction"),
        (lambda s, m: s.buy("TX"), "has many contracts"),
        (lambda s, m: s.sell(m.chain("TX"), -1), "cannot be negative"),
        (lambda s, m: s.record(x="text"), "not one number"),
        (lambda s, m: m.chain("TX").expiring(20), "min_days"),
    ],
)
def test_impossible_requests(step, message):
    with pytest.raises(StrategyError, match=message):
        play(DATA, {"close": step})


def test_an_instance_runs_once():
    strategy = Strategy()
    backtest(strategy, DATA)
    with pytest.raises(StrategyError, match="has run before"):
        backtest(strategy, DATA)


def test_recorded_series():
    records = play(DATA, {"close": lambda s, m: s.record(price=m.chain("TX").close)}).records
    assert records["price"].tolist() == [100, 101]


def test_a_contract_from_other_data_is_refused():
    kept = []
    play(
        market(futures=future([100], "MTX")), {"close": lambda s, m: kept.append(m.chain("MTX")[0])}
    )
    with pytest.raises(StrategyError, match="from another run"):
        play(DATA, {"close": lambda s, m: s.buy(kept[0])})
