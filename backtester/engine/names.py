"""Whose name is whose. Strategy keeps the names that version 0.1 gave it; every name that it has
gained since belongs first to a user's class.

So our own code calls a later method as `Strategy.name(strategy, ...)`, never on the instance, and
finds a later hook with `hook(strategy, Strategy, name)`.
"""

import dis
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from inspect import get_annotations, isfunction, unwrap
from itertools import pairwise
from types import CodeType
from typing import Any

# Never add to these.
RESERVED = frozenset({
    "buy", "cancel", "close", "open_book", "open_books", "order", "params", "portfolio", "record",
    "schedule", "sell", "subscribe", "tag", "warn",
    "on_bar", "on_close", "on_end", "on_expiry", "on_fill", "on_liquidation", "on_margin_call",
    "on_open", "on_settlement", "on_start", "on_trade", "on_unfilled", "on_warm_up",
})  # fmt: skip


def later_names(base: type) -> set[str]:
    return {name for name in vars(base) if not name.startswith("_")} - RESERVED


def hook(strategy: object, base: type, name: str) -> Callable[..., Any] | None:
    """The strategy's own method for an event, or None if it has none.

    A later hook counts only in the body of a Strategy subclass. Version 0.1 refused any unknown
    `on_*` method there, and allowed one in a mixin, a parameter or an attribute.
    """
    cls = type(strategy)
    if name in RESERVED:
        is_own = name in vars(strategy) or getattr(cls, name) is not getattr(base, name)
        return getattr(strategy, name) if is_own else None
    for owner in cls.__mro__:
        if owner is not base and issubclass(owner, base) and _is_method(owner, name):
            return vars(owner)[name].__get__(strategy, cls)  # type: ignore[no-any-return]
    return None


@dataclass(frozen=True)
class GivenUp:
    """Stands in a user's class, and makes it behave as if Strategy had no such name."""

    base: type
    name: str

    def __get__(self, instance: object, cls: type) -> Any:
        for owner in cls.__mro__:
            value = vars(owner).get(self.name, self)
            if owner is not self.base and not isinstance(value, GivenUp):
                return value.__get__(instance, cls) if hasattr(type(value), "__get__") else value
        raise AttributeError(
            f"{cls.__name__} uses '{self.name}' for an attribute of its own, which is not set yet. "
            f"For the built-in method, rename yours or write Strategy.{self.name}(self, ...)."
        )


def give_up_later_names(cls: type, base: type) -> None:
    """A name in the class's own body hides ours already. This covers a parameter with no default,
    an attribute that a method sets, and a mixin that is listed after Strategy."""
    later, owners = later_names(base), [owner for owner in cls.__mro__ if owner not in base.__mro__]
    used = {name for owner in owners for name in _names_used(owner, later)}
    for name in sorted(later & used):
        if next(owner for owner in cls.__mro__ if name in vars(owner)) is base:
            setattr(cls, name, GivenUp(base, name))
        holders = [owner for owner in owners if _is_method(owner, name)]
        if name.startswith("on_") and holders and not any(issubclass(h, base) for h in holders):
            mixin = holders[0].__name__
            warnings.warn(
                f"{mixin}.{name} is taken for a method of your own, and the engine will not call "
                f"it. If it is the hook, add '{name} = {mixin}.{name}' to {cls.__name__}.",
                stacklevel=3,
            )


def _is_method(owner: type, name: str) -> bool:
    value = vars(owner).get(name)
    return callable(value) and hasattr(type(value), "__get__")


def _names_used(owner: type, among: set[str]) -> Iterator[str]:
    yield from get_annotations(owner)
    for name, value in vars(owner).items():
        yield name
        for each in (value.fget, value.fset) if isinstance(value, property) else (value,):
            if isfunction(each) and isfunction(method := unwrap(each)):
                yield from _set_on_self(method.__code__, method.__code__.co_varnames[:1], among)


def _set_on_self(code: CodeType, self_name: tuple[str, ...], among: set[str]) -> Iterator[str]:
    if among.intersection(code.co_names):  # reading the instructions is slow
        steps = (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
        for load, store in pairwise(steps):
            # From Python 3.13 one instruction may load two variables.
            loaded = load.argval[-1:] if isinstance(load.argval, tuple) else (load.argval,)
            if store.opname == "STORE_ATTR" and loaded == self_name:
                yield store.argval
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _set_on_self(inner, self_name, among)
