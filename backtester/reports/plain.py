"""Any value as plain data that JSON and YAML can hold."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import date, time, timedelta
from pathlib import PurePath
from typing import Any

import numpy as np


def plain(value: Any, finite: bool = True) -> Any:
    """`finite` turns NaN and infinity into None, as JSON needs."""
    if isinstance(value, np.generic):
        value = str(value) if value.dtype.kind in "Mm" else value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) or not finite else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item, finite) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, finite) for item in value]
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, PurePath):
        return str(value)
    if is_dataclass(value) and not hasattr(value, "__name__"):
        return plain({field.name: getattr(value, field.name) for field in fields(value)}, finite)
    return getattr(value, "__name__", type(value).__name__)


def is_plain(value: Any) -> bool:
    """Whether it is only what a YAML file can hold."""
    if isinstance(value, Mapping | list | tuple):
        return all(map(is_plain, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, str | int | float | date | None)


def flattened(value: Any, prefix: str = "") -> dict[str, Any]:
    """Nested mappings as one, with dotted keys."""
    if not isinstance(value, Mapping):
        return {prefix.rstrip("."): value}
    return {
        k: v for key, item in value.items() for k, v in flattened(item, f"{prefix}{key}.").items()
    }
