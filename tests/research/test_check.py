import json
from functools import cache

import pandas as pd
import pytest

from backtester import ConfigError, Store, Strategy, check

HELD = {}


class Follows(Strategy):
    signal: object = None

    def side(self, market, future):
        return 1 if market.history(future)[-1] % 2 else -1

    def on_close(self, market):
        future = market.chain("TX")[0]
        self.order(future, self.side(market, future))


def test_an_honest_strategy_passes_and_its_verdict_is_saved(data, tmp_path):
    checked = check(Follows, data, at=pd.Timestamp("2016-03-07"), margin="none")
    assert (checked.passed, bool(checked), checked.verdict) == (True, True, "PASSED")
    assert checked.warnings == []
    assert "Orders compared: 5" in checked.finding
    assert checked["Cuts"]["cut"].tolist() == ["2016-03-07 13:45:00"] * 2
    assert "PASSED" in checked._repr_html_()
    summary = json.loads((checked.save(tmp_path / "out") / "summary.json").read_text())
    assert (summary["kind"], summary["verdict"]) == ("check", "PASSED")


def test_a_leak_in_the_engine_is_found(data):
    class Peeks(Follows):
        def side(self, market, future):
            quotes, day = market._store.day_quotes[0], market._board.day
            today, tomorrow = (quotes.history(future.id, "close", day + n, 1)[-1] for n in (0, 1))
            return 1 if tomorrow > today else -1

    checked = check(Peeks(), data, margin="none")
    assert (checked.passed, bool(checked), checked.verdict) == (False, False, "LOOK-AHEAD")
    assert "order 1" in checked.finding


@cache
def looked_up():
    return HELD["it"]


@pytest.mark.parametrize(
    "derive",
    [
        lambda data: data,
        lambda data: data.futures,
        lambda data: data.futures.set_index("date")["close"].shift(-1),
        lambda data: data.futures["close"].to_numpy().copy(),
        lambda data: dict(zip(data.futures["date"], data.futures["close"], strict=True)),
    ],
)
def test_prices_held_outside_the_engine_do_not_pass(data, derive, monkeypatch):
    prices = derive(data)
    monkeypatch.setitem(HELD, "it", prices)

    class Closes(Follows):
        def side(self, market, future):
            return int(prices is not None)

    class Asks(Follows):
        def side(self, market, future):
            return int(looked_up() is not None)

    for strategy, name in ((Closes, "prices"), (Asks, "HELD"), (Follows(signal=prices), "signal")):
        checked = check(strategy, data, end="2016-03-04", margin="none")
        assert checked.verdict == "READS THE DATA ITSELF"
        assert f"holds market data in '{name}'" in checked.finding


def test_another_table_with_dates_is_not_tested(data, frame):
    returns = frame.set_index("date")["close"].pct_change()
    checked = check(Follows(signal=returns), data, at="2016-03-07", margin="none")
    assert checked.verdict == "NOT TESTED"
    assert "Load it as a series" in checked.finding
    assert ["in 'signal'" in warning for warning in checked.warnings] == [True]


def test_a_file_read_by_a_class_that_has_no_file(data, frame, tmp_path):
    frame.to_csv(tmp_path / "own.csv")
    scope = {"Follows": Follows, "path": tmp_path / "own.csv", "__name__": "__main__"}
    source = "class Reads(Follows):\n def on_start(self, market): path.read_text()"
    exec(compile(source, "<ipython-input-1>", "exec"), scope)
    (warning,) = check(scope["Reads"], data, at="2016-03-07", margin="none").warnings
    assert warning.startswith("<ipython-input-1>, line 2: reads")


def test_a_store_is_refused_with_the_remedy(data):
    with pytest.raises(ConfigError, match="Give the MarketData"):
        check(Follows, Store(data))
