"""Market data from files, DataFrames or the simulator."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from backtester.shared_names import from_other_half

if TYPE_CHECKING:
    from data_feeds.inspection import inspect
    from data_feeds.loading import load
    from data_feeds.simulator import simulate

__all__ = ["inspect", "load", "simulate"]

_MODULES = {"inspect": "inspection", "load": "loading", "simulate": "simulator"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        return from_other_half("data_feeds", name)
    return getattr(import_module(f"data_feeds.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
