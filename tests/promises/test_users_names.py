"""A user's parameter, method, attribute or tag stays theirs when we add its name."""

import ast
from inspect import isdatadescriptor, signature

import pytest

from backtester import ConfigError, Strategy, backtest
from backtester.engine.names import hook, later_names
from tests.conftest import ROOT
from tests.markets import future, market

DATA = market(futures=future([100, 101, 103], open=100))
LIKELY = {"roll", "size", "plot", "legs", "target", "bracket", "amend", "series", "on_quotes"}
LATER = later_names(Strategy)
NAMES = sorted(LIKELY | LATER)


@pytest.fixture(autouse=True)
def added(monkeypatch):
    """The likely names that Strategy has yet to gain."""
    for name in LIKELY - LATER:
        monkeypatch.setattr(Strategy, name, lambda self, market: pytest.fail("ours"), raising=False)


def run(name, source, **params):
    """What the class recorded each day."""
    scope = {"Strategy": Strategy}
    exec(source.replace("NAME", name), scope)
    return backtest(scope["Mine"](**params), DATA).records["seen"].tolist()


TRADE = """
    def on_close(self, market):
        self.buy(market.chain("TX"))
        self.record(seen={})
"""
LAZY = """
class Mine(Strategy):
    def on_close(self, market):
        if not hasattr(self, "NAME"):
            self.NAME = 0
        self.NAME += 1
        self.record(seen=self.NAME)
"""
MIXIN = "class Mixin:\n    def NAME(self): return 7\nclass Mine({}):" + TRADE.format("self.NAME()")


@pytest.mark.parametrize("name", NAMES)
def test_a_parameter(name):
    optional = "class Mine(Strategy):\n    NAME = 7" + TRADE.format("self.NAME")
    required = optional.replace("NAME = 7", "NAME: int")
    assert run(name, optional) == run(name, required, **{name: 7}) == [7, 7, 7]
    with pytest.raises(ConfigError, match=f"needs '{name}'"):
        run(name, required)


@pytest.mark.parametrize("name", NAMES)
def test_an_attribute_that_is_set_on_first_use(name):
    assert run(name, LAZY) == [1, 2, 3]


@pytest.mark.filterwarnings("ignore:Mixin.on_")
@pytest.mark.parametrize("name", NAMES)
def test_a_method(name):
    for bases in ("Mixin, Strategy", "Strategy, Mixin"):
        assert run(name, MIXIN.format(bases)) == [7, 7, 7]
    if not name.startswith("on_"):
        own = "class Mine(Strategy):\n    def NAME(self): return 7" + TRADE.format("self.NAME()")
        assert run(name, own) == [7, 7, 7]


def test_a_tag_or_a_recorded_series():
    words = {*NAMES, "days_held", "worst", "best", "credit", "reason", "strategy", "spot", "iv"}
    values = {word: number for number, word in enumerate(sorted(words))}

    class Mine(Strategy):
        def on_close(self, market):
            self.close()
            self.tag(book := self.open_book(str(market.date), **values), **values)
            self.buy(market.chain("TX"), book=book)
            self.record(**values)

    result = backtest(Mine, DATA, fills="ideal")
    for table in (result.trades, result.open_books, result.records):
        assert table.iloc[0][list(values)].to_dict() == values


def test_a_later_hook_is_one_only_in_the_body_of_a_strategy():
    arguments = ", ".join(signature(Strategy.on_quotes).parameters)
    scope = {"Strategy": Strategy}
    exec(f"class Listens(Strategy):\n    def on_quotes({arguments}): pass", scope)

    class Mixin:
        def on_quotes(self): ...

    with pytest.warns(UserWarning, match="add 'on_quotes = Mixin.on_quotes' to Mixed"):
        mixed = type("Mixed", (Mixin, Strategy), {})
    flagged, assigned = type("Flagged", (Strategy,), {"on_quotes": True})(), Strategy()
    assigned.on_quotes = print
    assert [hook(each, Strategy, "on_quotes") for each in (mixed(), flagged, assigned)] == [
        None
    ] * 3
    heir = type("Heir", (scope["Listens"],), {})()
    assert hook(heir, Strategy, "on_quotes") == heir.on_quotes
    assert hook(heir, Strategy, "on_bar") is None


def test_no_later_name_stops_an_assignment():
    """A property would. Use a method, or a descriptor with only __get__."""
    assert [name for name in LATER if isdatadescriptor(vars(Strategy)[name])] == []


def calls_on_the_instance(source, names):
    """Lines that reach one of the names through a strategy, where it may be the user's."""
    lines = []
    for top in ast.parse(source).body:
        family = [top.name, *map(ast.unparse, top.bases)] if isinstance(top, ast.ClassDef) else []
        for node in ast.walk(top):
            if isinstance(node, ast.Attribute) and node.attr in names:
                owner = ast.unparse(node.value)
                if owner.endswith("strategy") or (owner == "self" and "Strategy" in family):
                    lines.append(node.lineno)
    return lines


def test_our_code_reaches_no_later_name_through_an_instance():
    sample = "class S(Strategy):\n def a(self): self.roll()\nx.strategy.roll()\nStrategy.roll(x)"
    assert calls_on_the_instance(sample, {"roll"}) == [2, 3]
    # A built-in strategy may use a name for something of its own, as a user's may.
    for file in (ROOT / "backtester").rglob("*.py"):
        assert calls_on_the_instance(file.read_text(encoding="utf-8"), LATER) == [], file
