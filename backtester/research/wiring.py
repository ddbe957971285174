"""From a config to its data, its strategy and its result."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import data_feeds
from backtester.api import backtest
from backtester.engine.strategy import Strategy
from backtester.errors import BacktestError, ConfigError, StrategyError
from backtester.market.data import MarketData
from backtester.market.store import Store
from backtester.reports.folders import folder_name
from backtester.reports.result import Result
from backtester.research.classes import absolute, find_class
from backtester.research.config import MODEL_KEYS, Config
from backtester.research.schema import ClassKeys


def resolved(config: Config) -> dict[str, Any]:
    """The config with its defaults filled in and its paths made absolute."""
    keys = config.keys.model_dump(by_alias=True)
    data = keys["data"] = {
        key: value for key, value in keys["data"].items() if value not in (None, [])
    }
    if "paths" in data:
        data["paths"] = [config.locate(path) for path in data["paths"]]
    for table in data.get("tables", []):
        if isinstance(table.get("path"), str):
            table["path"] = config.locate(table["path"])
    for part in (keys[key] for key in ("strategy", *MODEL_KEYS)):
        if isinstance(part, dict) and isinstance(part.get("class"), str):
            part["class"] = absolute(config, part["class"])
        if isinstance(part, dict) and isinstance(part.get("levels"), str):
            part["levels"] = config.locate(part["levels"])
    return {key: value for key, value in keys.items() if value not in (None, {})}


def data_key(config: Config) -> str:
    """Equal for configs that load the same data."""
    return repr((resolved(config)["data"], config.keys.products))


def load_data(config: Config) -> MarketData:
    data, products = resolved(config)["data"], config.keys.products
    with config.blamed("data"):
        if "simulate" in data:
            simulated = data_feeds.simulate(**data["simulate"])
            simulated.products = {**simulated.products, **products}
            return simulated
        options = {key: data[key] for key in ("tables", "only", "cache") if key in data}
        return data_feeds.load(data.get("paths", []), products=products, **options)


def load_store(config: Config) -> Store:
    data = load_data(config)
    with config.blamed():
        return Store(data)


def build_strategy(config: Config) -> Strategy:
    with config.blamed():
        if config.keys.strategy is None:
            raise ConfigError(
                "strategy: is missing. Add 'strategy: {class: my_file.py:MyStrategy}'."
            )
        chosen = find_class(config, config.keys.strategy.class_, "strategy.class")
        if not issubclass(chosen, Strategy):
            raise ConfigError(f"strategy.class: {chosen.__name__} must extend backtester.Strategy.")
        return _create(chosen, config.keys.strategy.params)  # type: ignore[no-any-return]


def run_config(
    config: Config, store: Store, progress: bool = False, strategy: Strategy | None = None
) -> Result:
    """Runs the config's own strategy, or the one given, with the config's settings."""
    keys, saved = config.keys, resolved(config)
    strategy = strategy or build_strategy(config)
    with config.blamed():
        result = backtest(
            strategy,
            store,
            name=keys.name,
            **keys.period.model_dump(),
            **keys.account.model_dump(),
            **{key: _model(config, key, saved.get(key, {})) for key in MODEL_KEYS},
            missing_settlement=keys.missing_settlement,
            default_rate=keys.default_rate,
            progress=progress,
        )
    if "strategy" in saved:
        saved["strategy"]["params"] = (
            result.config["strategy"]["params"] | saved["strategy"]["params"]
        )
    result.inputs |= own_file_hashes(config)
    result.config = {key: value for key, value in saved.items() if key not in ("sweep", "study")}
    return result


def own_file_hashes(config: Config) -> dict[str, str]:
    """The SHA-256 of the code and margin levels that the config names."""
    keys = resolved(config)
    parts = [keys[key] for key in ("strategy", *MODEL_KEYS) if isinstance(keys.get(key), dict)]
    names = [str(part.get("class")).rpartition(":")[0] for part in parts]
    names += [part["levels"] for part in parts if isinstance(part.get("levels"), str)]
    files = [Path(name) for name in names if Path(name).is_file()]
    return {str(file): hashlib.sha256(file.read_bytes()).hexdigest() for file in files}


def out_folder(config: Config, out: str | None) -> Path:
    return Path(out) if out else Path("runs", folder_name(config.keys.name))


def _model(config: Config, key: str, setting: Any) -> Any:
    if not (isinstance(setting, Mapping) and "class" in setting):
        return setting
    keys = config.section(ClassKeys, setting, key)
    return _create(find_class(config, keys.class_, f"{key}.class"), keys.params)


def _create(chosen: type, params: Mapping[str, Any]) -> Any:
    try:
        return chosen(**params)
    except BacktestError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise StrategyError(f"{chosen.__name__}.__init__ failed. {cause}") from error
