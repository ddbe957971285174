"""More strategies like one that a user has made, since an instance can run only once."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from backtester.engine.parameters import ARGUMENTS, fresh
from backtester.engine.strategy import Strategy
from backtester.errors import StrategyError


@dataclass(frozen=True, eq=False)
class Replica:
    """Stands in for the class of an instance that its keywords alone would not give again."""

    cls: type[Strategy]
    args: tuple[Any, ...]
    attributes: Mapping[str, Any]  # set after the instance was made

    @property
    def __name__(self) -> str:
        return self.cls.__name__

    def __call__(self, /, **params: Any) -> Strategy:
        strategy = self.cls(*fresh(self.args), **params)
        vars(strategy).update(fresh({k: v for k, v in self.attributes.items() if k not in params}))
        return strategy


def class_of(maker: Any) -> Any:
    return maker.cls if isinstance(maker, Replica) else maker


def strategy_keys(strategy: Strategy | type[Strategy]) -> dict[str, Any]:
    """A config's `strategy` section for a class or an instance."""
    if isinstance(strategy, type):
        return {"class": strategy}
    if "_attached" in vars(strategy):
        raise StrategyError("This strategy object has run before. Pass a new one, or its class.")
    cls, (args, params) = type(strategy), vars(strategy)[ARGUMENTS]
    slots = list(signature(cls.__init__).parameters.values())[1 : len(args) + 1]
    if all(slot.kind is slot.POSITIONAL_OR_KEYWORD for slot in slots):  # so a grid can vary them
        args, params = (), dict(zip((slot.name for slot in slots), args, strict=True)) | params
    as_made = vars(cls(*fresh(args), **fresh(params)))
    later = {
        name: value
        for name, value in vars(strategy).items()
        if name != ARGUMENTS and (name not in as_made or _differ(value, as_made[name]))
    }
    params = {name: later.pop(name, value) for name, value in params.items()}
    return {"class": Replica(cls, args, later) if args or later else cls, "params": params}


def _differ(one: Any, other: Any) -> bool:
    """Only plain values and tables are compared. Any other object is left for __init__ to make."""
    if type(one) is not type(other):
        return True
    if isinstance(one, pd.DataFrame | pd.Series):
        return not one.equals(other)
    if isinstance(one, np.ndarray):
        return one.shape != other.shape or _differ(one.tolist(), other.tolist())
    if isinstance(one, Mapping):
        return one.keys() != other.keys() or any(_differ(one[key], other[key]) for key in one)
    if isinstance(one, list | tuple):
        return len(one) != len(other) or any(map(_differ, one, other))
    return (pd.api.types.is_scalar(one) or isinstance(one, Enum)) and repr(one) != repr(other)
