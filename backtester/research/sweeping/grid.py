"""A config's `sweep` section, and the config of each of its cells."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any

from pydantic import Field

from backtester.errors import ConfigError, suggest
from backtester.reports.plain import is_plain, plain
from backtester.reports.stats import asked_for
from backtester.research.arguments import refuse_data_key
from backtester.research.config import OVERRIDES, Config
from backtester.research.schema import Keys

MAX_CELLS, MAX_KEYS = 10_000, 1_000
CALLER = "sweep()"  # the origin of a grid that was given in Python
Point = tuple[int, ...]  # for each key, the place of its value


class WalkForwardKeys(Keys):
    train_days: int = Field(252, ge=20)
    test_days: int = Field(63, ge=1)
    anchored: bool = False


class SweepKeys(Keys):
    grid: dict[str, Any]
    heat_map: list[str] | None = Field(None, min_length=2, max_length=2)
    walk_forward: WalkForwardKeys | None = None
    rank_by: str = "sharpe"
    show: Any = None


class Grid:
    def __init__(self, config: Config) -> None:
        if config.keys.sweep is None:
            raise ConfigError(
                f"{config.origin('')}: sweep: is missing. Add, for example, "
                "'sweep: {grid: {fills: [ideal, realistic]}}'."
            )
        self.keys = config.section(SweepKeys, config.keys.sweep, "sweep")
        self._config = config
        with config.blamed():
            self.figures = asked_for(self.keys.show, self.keys.rank_by, "sweep.")
        origins = {key: at for key, at in config.origins.items() if not key.startswith("sweep.")}
        self.base = replace(config, given={**config.given, "sweep": None}, origins=origins)
        self.axes = dict(flat_axes(self.keys.grid))
        if not self.axes:
            raise self.refusal("grid", "is empty. Give keys, each with a list of values.")
        if len(self.axes) > MAX_KEYS:
            raise self.refusal("grid", f"has over {MAX_KEYS:,} keys. Move the fixed ones out.")
        for key in self.axes:
            self.axes[key] = self._checked(key)
        if (size := prod(map(len, self.axes.values()))) > MAX_CELLS:
            count = f"{size:,}" if size < 10**15 else "more than 10^15"
            raise self.refusal(
                "grid",
                f"has {count} cells, and the limit is {MAX_CELLS:,}. Use fewer keys or values.",
            )
        self._labels = {key: self._labelled(key) for key in self.axes}
        self.points: list[Point] = list(product(*(range(len(v)) for v in self.axes.values())))
        self.heat_map = self._heat_map()

    def config(self, point: Point) -> Config:
        config = self.base
        # A whole section is set before a key within it.
        for key, place in sorted(zip(self.axes, point, strict=True), key=lambda p: p[0].count(".")):
            origin = self._config.origin(f"sweep.grid.{key}")
            config = config.changed({key: self.axes[key][place]}, origin)
        return config

    def values(self, point: Point) -> list[Any]:
        return [values[at] for values, at in zip(self.axes.values(), point, strict=True)]

    def labels(self, point: Point) -> dict[str, str]:
        return {key: self._labels[key][at] for key, at in zip(self.axes, point, strict=True)}

    def refusal(self, key: str, cause: str) -> ConfigError:
        return ConfigError(f"{self._config.origin(f'sweep.{key}')}: sweep.{key}: {cause}")

    def _checked(self, key: str) -> list[Any]:
        values = self.axes[key]
        if key.partition(".")[0] in ("name", "sweep", "study"):
            raise self.refusal(f"grid.{key}", "changes no result. Remove it.")
        refuse_data_key(self._config, key, self._config.origin(f"sweep.grid.{key}"))
        if not (isinstance(values, list) and values):
            raise self.refusal(f"grid.{key}", f"cannot use {values!r}. Give a list: [a, b].")
        if not self._is_fixed(key):
            return values
        fixed: Any = self._config.given
        for part in key.split("."):
            fixed = fixed[part]
        return [fixed]

    def _is_fixed(self, key: str) -> bool:
        """Whether this call has set the key, which then outweighs the config's grid."""
        origin, in_grid = self._config.origins.get(key), self._config.origin(f"sweep.grid.{key}")
        return origin in OVERRIDES and in_grid != CALLER

    def _labelled(self, key: str) -> list[str]:
        labels: dict[str, Any] = {}
        for number, given in enumerate(self.axes[key], 1):
            value = plain(given, finite=False)
            label = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            # Two objects of one class have the same label, and may still differ.
            if label in labels and (given is labels[label] or is_plain(given)):
                raise self.refusal(f"grid.{key}", f"has {label} twice. Remove one.")
            labels[f"{label} #{number}" if label in labels else label] = given
        return list(labels)

    def _heat_map(self) -> list[str] | None:
        chosen = self.keys.heat_map
        for key in chosen or ():
            if key not in self.axes:
                raise self.refusal(
                    "heat_map", f"'{key}' is not in the grid. {suggest(key, self.axes)}"
                )
        if chosen and chosen[0] == chosen[1]:
            raise self.refusal("heat_map", f"has '{chosen[0]}' twice. Give two different keys.")
        return chosen


def flat_axes(grid: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Keys may be dotted or nested, which is how --set writes them."""
    for key, values in grid.items():
        if isinstance(values, Mapping) and values:
            yield from flat_axes(values, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", values
