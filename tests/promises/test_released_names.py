"""Whatever version 0.1.0 let a program name, pass or read, it still can."""

import inspect
import re
from argparse import ArgumentParser
from importlib import import_module
from pathlib import Path

import pytest
import yaml

from backtester import Strategy, backtest
from backtester.engine.names import RESERVED
from tests.markets import future, market

RELEASED = Path(__file__).with_name("released")
NAMES = (RELEASED / "names.txt").read_text().splitlines()
P = inspect.Parameter
BY_PLACE, ANY_NUMBER = (
    (P.POSITIONAL_ONLY, P.POSITIONAL_OR_KEYWORD),
    (P.VAR_POSITIONAL, P.VAR_KEYWORD),
)


def signature_of(arguments):
    return inspect.signature(eval(f"lambda {arguments}: None"))


def breaks(old, new):
    """What would go wrong for a call that fitted the old signature."""
    old, now = list(old.parameters.values()), list(new.parameters.values())
    found = []
    for place, was in enumerate(old):
        if was.kind in ANY_NUMBER:
            found += [f"lost *{was.name}"] * all(each.kind != was.kind for each in now)
        elif (kept := new.parameters.get(was.name)) is None or kept.kind == P.POSITIONAL_ONLY:
            found.append(f"lost {was.name}")
        elif was.kind in BY_PLACE and (kept.kind not in BY_PLACE or now.index(kept) != place):
            found.append(f"moved {was.name}")
        elif was.default is not P.empty and (
            kept.default is P.empty or was.default not in (..., kept.default)
        ):
            found.append(f"changed the default of {was.name}")
    # Keywords that a user makes up must not meet one of ours.
    is_open = any(
        each.name in ("tags", "values", "params") for each in old if each.kind == P.VAR_KEYWORD
    )
    for added in now:
        if added.name not in [each.name for each in old] and added.kind not in ANY_NUMBER:
            found += [f"needs {added.name}"] * (added.default is P.empty)
            found += [f"takes the user's {added.name}"] * is_open
    return found


def has_member(owner, name):
    if hasattr(owner, name) or name in getattr(owner, "__dataclass_fields__", ()):
        return True
    classes = owner.__mro__[:-1] if inspect.isclass(owner) else ()
    assigned = rf"self\.{name}\b[^\n(]* = |^    {name}: "
    return any(re.search(assigned, inspect.getsource(cls), re.MULTILINE) for cls in classes)


def faults(line):
    module, path, arguments = re.fullmatch(r"([\w.]+):([\w.]+)(?:\((.*)\))?", line).groups()
    found = import_module(module)
    for name in path.split("."):
        if not has_member(found, name):
            return ["is gone"]
        found = getattr(found, name, None)
    if arguments is None:
        return []
    if inspect.isclass(found) and inspect.isfunction(found.__init__):
        found, arguments = found.__init__, f"self, {arguments}"
    return breaks(signature_of(arguments), inspect.signature(found))


def test_names_and_arguments():
    assert {line: found for line in NAMES if (found := faults(line))} == {}


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        ("backtester:Order.no_such_thing", "is gone"),
        ("backtester:compare(baseline, results)", "moved baseline"),
        ("backtester:compare(results, base=None)", "lost base"),
        ("backtester:compare(results, baseline='a')", "changed the default of baseline"),
        ("backtester:compare()", "needs results"),
        ("backtester:Strategy.open_book(self, **tags)", "takes the user's name"),
    ],
)
def test_a_break_is_noticed(line, fault):
    assert fault in faults(line)


def test_only_the_released_names_are_reserved():
    assert set(re.findall(r"backtester:Strategy\.(\w+)", "\n".join(NAMES))) == RESERVED


@pytest.mark.parametrize(
    ("command", "flags"), yaml.safe_load((RELEASED / "flags.yaml").read_text()).items()
)
def test_flags(command, flags):
    parser = ArgumentParser()
    import_module(f"backtester.cli.{command}").add_arguments(parser)
    now = {name: a for a in parser._actions for name in a.option_strings or [a.dest]}
    for name, was in flags.items():
        assert now[name].nargs == was["nargs"]
        assert set(was.get("choices", ())) <= set(now[name].choices or ())
    assert [name for name, action in now.items() if action.required and name not in flags] == []


def test_metrics_and_columns():
    result = backtest(Strategy, market(futures=future([100, 101])))
    for table, names in yaml.safe_load((RELEASED / "columns.yaml").read_text()).items():
        now = list(getattr(result, table))
        # The other columns of these are the user's tags and series, under any name.
        is_shared = table in ("trades", "open_books", "records")
        assert now == names if is_shared else set(names) <= set(now), table
