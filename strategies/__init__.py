"""The strategies of the papers, written as a user would write them."""

from importlib import import_module
from typing import Any

_MODULES = {
    "HedgedShortOptions": "hedged_short_options",
    "IvSpikeTiming": "iv_spike_timing",
    "VolatilityPair": "volatility_pair",
}
__all__ = list(_MODULES)


def __dir__():
    return __all__


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(name)
    return getattr(import_module(f"strategies.{_MODULES[name]}"), name)
