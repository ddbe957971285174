"""Running configs."""

from collections.abc import Mapping, Sequence
from typing import Any

from backtester.market.store import Store
from backtester.reports.result import Result
from backtester.research import wiring
from backtester.research.arguments import Data, Source, as_config
from backtester.research.config import Config
from backtester.research.own_code import OwnCode


def run(
    config: Source,
    data: Data = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    progress: bool = False,
    **settings: Any,
) -> Result:
    """Runs a config, given as a path or a mapping, and saves nothing.

    `data` replaces its data, `overrides` changes dotted keys, and the other keywords are those of
    `backtest`.
    """
    return run_each([as_config("run()", config, data, overrides, settings)], progress)[0]


def run_each(configs: Sequence[Config], progress: bool = False) -> list[Result]:
    """Each as if it ran alone, though data that they share is loaded once."""
    for config in configs[1:]:  # a mistake in the last should not wait for the first to finish
        with OwnCode(config).imported_afresh():
            wiring.build_strategy(config)
    stores: dict[tuple[int, str], Store] = {}
    results = []
    for config in configs:
        with OwnCode(config).imported_afresh():
            strategy = wiring.build_strategy(config)
            if (key := (id(config.data), wiring.data_key(config))) not in stores:
                stores[key] = wiring.load_store(config)
            results.append(wiring.run_config(config, stores[key], progress, strategy))
    return results
