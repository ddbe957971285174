"""A strategy's parameters: its public class attributes, checked against their annotations."""

from collections.abc import Mapping
from copy import copy
from inspect import get_annotations
from typing import Any, ClassVar, get_origin, get_type_hints

from backtester.errors import ConfigError, suggest

REQUIRED = object()


def declared(cls: type, base: type) -> dict[str, Any]:
    """Each parameter's default."""
    defaults: dict[str, Any] = {}
    for owner in reversed(cls.__mro__):
        if owner in base.__mro__:
            continue
        annotations = get_annotations(owner)
        for name in {**annotations, **vars(owner)}:
            value = vars(owner).get(name, defaults.get(name, REQUIRED))
            is_method = name not in annotations and (callable(value) or hasattr(value, "__get__"))
            is_constant = ClassVar in (annotations.get(name), get_origin(annotations.get(name)))
            if not (name.startswith("_") or is_method or is_constant):
                defaults[name] = value
    return defaults


def resolve(cls: type, base: type, given: Mapping[str, Any]) -> dict[str, Any]:
    defaults = declared(cls, base)
    values = {name: copy(value) for name, value in defaults.items() if value is not REQUIRED}
    for name, value in given.items():
        if name not in defaults:
            raise ConfigError(
                f"strategy.params.{name}: {cls.__name__} has no such parameter. "
                f"{suggest(name, defaults)}"
            )
        values[name] = _checked(cls, name, value, defaults[name])
    return values


def require_all(strategy: object, base: type) -> None:
    for name in declared(type(strategy), base):
        if not hasattr(strategy, name):
            raise ConfigError(
                f"strategy.params: {type(strategy).__name__} needs '{name}', which has no default. "
                "Give it a value; if it is state and no parameter, start its name with '_'."
            )


def _checked(cls: type, name: str, value: Any, default: Any) -> Any:
    from pydantic import ConfigDict, TypeAdapter, ValidationError

    try:
        hints = get_type_hints(cls, include_extras=True)
    except NameError:
        hints = {}
    by_default = {bool: bool, int: int | float, float: float, str: str}
    expected = hints.get(name) or by_default.get(type(default), Any)
    try:
        holder = TypeAdapter(list[expected], config=ConfigDict(arbitrary_types_allowed=True))  # type: ignore[valid-type]
        checked = holder.validate_python([value])[0]
    except ValidationError as error:
        problems = "; or ".join(dict.fromkeys(problem["msg"] for problem in error.errors()))
        raise ConfigError(f"strategy.params.{name}: cannot use {value!r}. {problems}.") from None
    # Validation copies a container; the caller may want to see what the strategy adds to it.
    return value if type(checked) is type(value) and expected in (list, dict, set) else checked
