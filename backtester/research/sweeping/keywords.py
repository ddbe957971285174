"""The keywords of `sweep`, as a config's `sweep` section."""

from collections.abc import Iterable, Mapping, Sequence
from inspect import signature
from itertools import islice
from typing import Any

import numpy as np

from backtester.engine import parameters
from backtester.engine.strategy import Strategy
from backtester.errors import ConfigError
from backtester.research import wiring
from backtester.research.arguments import SETTINGS, setting
from backtester.research.config import Config
from backtester.research.own_code import OwnCode
from backtester.research.replicas import class_of
from backtester.research.schema import ConfigKeys
from backtester.research.sweeping.grid import CALLER, MAX_CELLS, flat_axes


def with_keywords(
    config: Config,
    grid: Mapping[str, Any] | None,
    heat_map: Sequence[str] | None,
    walk_forward: Mapping[str, Any] | bool | None,
) -> tuple[Config, dict[str, str]]:
    """The config, and for each of its new grid's keys the name that the caller used."""
    names: dict[str, str] = {}
    if grid is None and config.keys.sweep is None and config.origin("") == CALLER:
        raise ConfigError(f"{CALLER}: needs a grid, such as grid={{'days': [5, 30]}}.")
    own = _parameters(config) if grid is not None or heat_map else set()
    if grid is not None:
        if not isinstance(grid, Mapping):
            raise ConfigError(f"{CALLER}: give grid as a dict, such as {{'days': [5, 30]}}.")
        axes = {}
        for name, values in flat_axes(grid):
            if (key := _whole_key(name, own, config)) in names:
                raise ConfigError(f"{CALLER}: '{names[key]}' and '{name}' are one key. Keep one.")
            names[key], axes[key] = name, _listed(name, key, values)
        config = config.changed({"sweep.grid": axes, "sweep.heat_map": None}, CALLER)
    if heat_map is not None:
        keys = (
            heat_map
            if isinstance(heat_map, str)
            else [_whole_key(k, own, config) for k in heat_map]
        )
        config = config.changed({"sweep.heat_map": keys}, CALLER)
    if walk_forward is not None:
        walk = ({} if walk_forward else None) if isinstance(walk_forward, bool) else walk_forward
        config = config.changed({"sweep.walk_forward": walk}, CALLER)
    return config, names


def _parameters(config: Config) -> set[str]:
    if config.keys.strategy is None:
        return set()
    with OwnCode(config).imported_afresh():
        cls = class_of(wiring.strategy_class(config))
        arguments = list(signature(cls.__init__).parameters.values())[1:]
        named = {a.name for a in arguments if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)}
        return named | set(parameters.declared(cls, Strategy))


def _whole_key(name: str, own: set[str], config: Config) -> str:
    """A parameter comes first, so that no setting we add can take its name."""
    first, _, rest = name.partition(".")
    if first in own:
        return f"strategy.params.{name}"
    if first == "settings" and rest:
        return SETTINGS.get(rest, rest)
    if name in SETTINGS or first in ConfigKeys.model_fields:
        return SETTINGS.get(name, name)
    if rest and first in (config.keys.strategies or {}):
        return f"strategies.{first}.{'' if rest == 'share' else 'params.'}{rest}"
    return f"strategy.params.{name}"


def _listed(name: str, key: str, values: Any) -> Any:
    """Anything that is no collection is left for the grid to refuse."""
    if not isinstance(values, Iterable) or isinstance(values, str | bytes | Mapping):
        return values
    listed = list(islice(values, MAX_CELLS + 1))
    if len(listed) > MAX_CELLS:
        raise ConfigError(
            f"{CALLER}: '{name}' has over {MAX_CELLS:,} values, the limit on cells. Use fewer."
        )
    if isinstance(values, set | frozenset):
        listed.sort(key=str)
    return [setting(key, v.item() if isinstance(v, np.number | np.bool_) else v) for v in listed]
