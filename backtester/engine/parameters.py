"""A strategy's parameters: its public class attributes, checked against their annotations."""

import re
from collections.abc import Iterator, Mapping, MutableMapping, MutableSequence, MutableSet
from contextlib import contextmanager, suppress
from copy import copy, deepcopy
from inspect import get_annotations
from typing import Any, get_type_hints

import numpy as np

from backtester.engine.names import GivenUp
from backtester.errors import ConfigError, suggest

REQUIRED = object()
ARGUMENTS = "_Strategy__arguments"  # what an instance was made with, to make more like it
_CONTAINERS = (MutableMapping, MutableSequence, MutableSet, np.ndarray)


def declared(cls: type, base: type) -> dict[str, Any]:
    """Each parameter's default."""
    return {
        name: value for name, value in _attributes(cls, base).items() if not name.startswith("_")
    }


def starting_values(cls: type, base: type) -> dict[str, Any]:
    """An instance's own copy of each default, and of state such as `_seen = []`."""
    values = {name: value for name, value in declared(cls, base).items() if value is not REQUIRED}
    for name, value in _attributes(cls, base).items():
        is_state = name.startswith("_") and not name.endswith("__")
        if is_state and isinstance(value, _CONTAINERS) and getattr(cls, name) is value:
            values[name] = value
    return {name: fresh(value) for name, value in values.items()}


def fresh(value: Any) -> Any:
    """A copy that shares nothing that can be copied. A lock or a connection cannot."""
    with suppress(Exception):
        return deepcopy(value)
    if type(value) is dict:
        return {key: fresh(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(fresh, value))
    with suppress(Exception):
        return copy(value)
    return value


def resolve(cls: type, base: type, given: Mapping[str, Any]) -> dict[str, Any]:
    defaults, values = declared(cls, base), {}
    for name, value in given.items():
        if name not in defaults:
            raise ConfigError(
                f"strategy.params.{name}: {cls.__name__} has no such parameter. "
                f"{suggest(name, defaults)}"
            )
        values[name] = _checked(cls, name, value, defaults[name])
    return values


@contextmanager
def placed(place: str) -> Iterator[None]:
    """Errors about parameters name the strategy's own place, where a config has several."""
    try:
        yield
    except ConfigError as error:
        if place == "strategy" or not str(error).startswith("strategy.params"):
            raise
        raise ConfigError(place + str(error).removeprefix("strategy")) from error


def require_all(strategy: object, base: type) -> None:
    for name in declared(type(strategy), base):
        if not hasattr(strategy, name):
            raise ConfigError(
                f"strategy.params: {type(strategy).__name__} needs '{name}', which has no default. "
                "Give it a value; if it is state and no parameter, start its name with '_'."
            )


def _attributes(cls: type, base: type) -> dict[str, Any]:
    """The class's values, other than methods and ClassVars."""
    found: dict[str, Any] = {}
    for owner in reversed(cls.__mro__):
        if owner in base.__mro__:
            continue
        annotations = get_annotations(owner)
        own = {name: each for name, each in vars(owner).items() if not isinstance(each, GivenUp)}
        for name in {**annotations, **own}:
            value, hint = own.get(name, found.get(name, REQUIRED)), annotations.get(name)
            is_method = name not in annotations and (callable(value) or hasattr(value, "__get__"))
            if not (is_method or re.match(r"(\w+\.)?ClassVar\b", str(hint))):
                found[name] = value
    return found


def _hints(cls: Any) -> dict[str, Any]:
    """Kept on the class, so that they go with it to a process that lacks its module's names."""
    if "__hints__" not in vars(cls):
        with suppress(NameError):
            cls.__hints__ = get_type_hints(cls, include_extras=True)
    return dict(vars(cls).get("__hints__", {}))


def _checked(cls: type, name: str, value: Any, default: Any) -> Any:
    from pydantic import ConfigDict, TypeAdapter, ValidationError

    by_default = {bool: bool, int: int | float, float: float, str: str}
    expected = _hints(cls).get(name) or by_default.get(type(default), Any)
    try:
        holder = TypeAdapter(list[expected], config=ConfigDict(arbitrary_types_allowed=True))  # type: ignore[valid-type]
        checked = holder.validate_python([value])[0]
    except ValidationError as error:
        problems = "; or ".join(dict.fromkeys(problem["msg"] for problem in error.errors()))
        raise ConfigError(f"strategy.params.{name}: cannot use {value!r}. {problems}.") from None
    # Validation copies a container; the caller may want to see what the strategy adds to it.
    return value if type(checked) is type(value) and expected in (list, dict, set) else checked
