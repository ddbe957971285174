"""Finds the data that a strategy from a script or a notebook can reach without the engine.

A DataFrame in a global or a parameter stays as it is when the engine's prices are altered.
"""

import dis
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import date
from functools import cache, partial
from itertools import islice
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from backtester.arrays import Floats
from backtester.market.data import COLUMNS, MarketData
from backtester.market.store import Store
from backtester.reports.plain import plain
from backtester.research.checking.own_tables import is_dated
from backtester.research.checking.reads import Reads
from backtester.research.config import Config
from backtester.research.own_code import OwnCode
from backtester.research.replicas import Replica
from backtester.research.schema import ClassKeys
from data_feeds._quotes.source import QuoteFiles
from data_feeds.ticks import TickFiles

Named = Iterator[tuple[str, Any]]

_WHOLE = (MarketData, Store, QuoteFiles, TickFiles)
_PRICES = ("open", "high", "low", "close", "settlement", "price", "underlying", "value")
_FEWEST_PRICES = 8  # distinct ones, before a match is more than chance
_LONG = 20  # values, before a plain list or array may be a series
_MOST_ITEMS, _MOST_VALUES = 200, 10_000  # looked at in one container, and in one column


def held_data(config: Config, own: OwnCode, data: MarketData) -> Reads:
    """Sentences on the market data that it holds, and on the tables that cannot be judged."""
    found = [_held_by(keys, own, data) for keys in config.keys.members.values()]
    return Reads(*([each for reads in found for each in reads[part]] for part in range(3)))


def _held_by(keys: ClassKeys, own: OwnCode, data: MarketData) -> Reads:
    # A class that a config names is watched as it is imported, and a list may be written there.
    is_named = isinstance(keys.class_, str)
    given = [("", keys.class_), *keys.params.items()]
    pending = [(name, v) for name, v in given if not (is_named and isinstance(v, list | dict))]
    tables = {name: table for name in COLUMNS if (table := getattr(data, name)) is not None}
    prices = cache(partial(_prices, tables))  # this reads every day of quotes, so only if asked
    who, seen, faults, doubts, dated = plain(keys.class_), {}, [], [], []
    while pending:
        name, value = pending.pop()
        if id(value) in seen:
            continue
        seen[id(value)] = value  # kept, so that its id is not used again
        is_ours = isinstance(value, _WHOLE) or any(value is table for table in tables.values())
        if is_ours or _has_prices(value, prices):
            faults.append(f"{who} holds market data in '{name}'")
        elif _is_series(value):
            doubts.append(f"{who} holds a table of its own in '{name}'")
            dated += doubts[-1:] * is_dated(value)
        else:
            pending += _parts(name, value, own)
    return Reads(*(sorted(set(each)) for each in (faults, doubts, dated)))


def _is_series(value: Any) -> bool:
    if isinstance(value, Mapping):
        return isinstance(next(iter(value), None), date | np.datetime64)
    if isinstance(value, list | tuple):
        return len(value) >= _LONG and isinstance(value[0], float | np.number)
    is_long_array = isinstance(value, np.ndarray) and value.size >= _LONG
    return is_long_array or isinstance(value, pd.DataFrame | pd.Series)


def _has_prices(value: Any, prices: Callable[[], Floats]) -> bool:
    """By content too, so that a copy or a shifted column counts."""
    if not _is_series(value):
        return False
    for numbers in _numbers(value):
        steps = np.diff(numbers)
        is_ladder = not isinstance(value, pd.Series | pd.DataFrame | Mapping) and steps.std() < 1e-9
        if not is_ladder and np.isin(numbers, prices()).mean() >= 0.95:
            return True
    return False


def _numbers(value: Any) -> Iterator[Floats]:
    """The distinct values of each column that has enough."""
    with suppress(ValueError, TypeError):
        table = pd.DataFrame(list(value.values()) if isinstance(value, Mapping) else value)
        for _, column in table.iloc[:_MOST_VALUES, :_MOST_ITEMS].select_dtypes("number").items():
            if len(numbers := np.unique(column.dropna().to_numpy(float))) >= _FEWEST_PRICES:
                yield numbers


def _prices(tables: Mapping[str, Any]) -> Floats:
    """Options' own prices are left out: they take nearly every small value."""
    found = [np.empty(0)]
    for name, table in tables.items():
        if isinstance(table, pd.DataFrame):
            found += _distinct_prices(name, table)
        elif name == "quotes":
            found += (p for day in table.days for p in _distinct_prices(name, table.read(day)))
    return np.concatenate(found)


def _distinct_prices(name: str, frame: pd.DataFrame) -> Iterator[Floats]:
    columns = {str(label).lower(): column for label, column in frame.items()}
    for label, column in columns.items():
        if name == "quotes" and label in ("bid", "ask"):
            column = column[columns["strike"].isna()] if "strike" in columns else column
        elif label not in (("underlying",) if name == "options" else _PRICES):
            continue
        yield pd.to_numeric(column.drop_duplicates(), errors="coerce").dropna().to_numpy(float)


def _parts(name: str, value: Any, own: OwnCode) -> Named:
    if isinstance(value, FunctionType):
        yield from _reached_by(value, own)
    elif isinstance(value, Mapping | list | tuple):
        items = value.values() if isinstance(value, Mapping) else value
        yield from ((name, item) for item in islice(items, _MOST_ITEMS))
    elif isinstance(value, Replica):
        yield from [("", value.cls), ("its arguments", value.args), *value.attributes.items()]
    elif isinstance(value, partial):
        yield from [(name, value.func), (name, value.args), (name, value.keywords)]
    elif isinstance(value, MethodType | staticmethod | classmethod):
        yield from [(name, value.__func__), (name, getattr(value, "__self__", None))]
    elif isinstance(value, property):
        yield name, value.fget
    elif isinstance(value, type):
        for cls in value.__mro__:
            yield from list(vars(cls).items()) if _is_own(cls.__module__, own) else ()
    elif not isinstance(value, ModuleType):
        attributes = getattr(value, "__dict__", {})
        if _is_own(type(value).__module__, own) or type(value).__name__ == "SimpleNamespace":
            yield from [(name, type(value)), *((f"{name}.{k}", v) for k, v in attributes.items())]
        yield from ((name, attributes[k]) for k in ("__wrapped__", "func") if k in attributes)


def _is_own(module: str, own: OwnCode) -> bool:
    if module.partition(".")[0] in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules.get(module), "__file__", None)
    return file is None or own.holds(module, file)


def _reached_by(function: FunctionType, own: OwnCode) -> Named:
    scope, code = function.__globals__, function.__code__
    yield function.__name__, getattr(function, "__wrapped__", None)
    if not own.holds(scope.get("__name__") or "", code.co_filename):
        return
    yield f"a default of {function.__name__}", (function.__defaults__, function.__kwdefaults__)
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            yield name, cell.cell_contents
    steps = list(_instructions(code))
    attributes = {step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")}
    for name in {step.argval for step in steps if step.opname == "LOAD_GLOBAL"} & scope.keys():
        yield name, (value := scope[name])
        if isinstance(value, ModuleType) and _is_own(value.__name__, own):
            yield from ((f"{name}.{k}", v) for k, v in vars(value).items() if k in attributes)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)
