"""The arguments of a Python call, as the config that a command would have read."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from backtester.engine.settings import as_date
from backtester.engine.strategy import Strategy
from backtester.errors import ConfigError, suggest
from backtester.market.data import MarketData
from backtester.market.store import Store
from backtester.reports.benchmarks import as_benchmark
from backtester.reports.plain import plain
from backtester.research.config import Config
from backtester.research.replicas import strategy_keys
from backtester.research.schema import AccountKeys, ConfigKeys, Keys, PeriodKeys

Source = str | Path | Mapping[str, Any] | Config  # a config's file, or its keys
Subject = Strategy | type[Strategy] | Source
Data = MarketData | Store | str | Path | Sequence[str | Path] | None

_SECTIONS: dict[str, type[Keys]] = {"period": PeriodKeys, "account": AccountKeys}
_NO_KEYWORD = ("data", "strategy", "strategies", "sweep", "study", *_SECTIONS)
# Each of backtest's keywords, with its key in a config.
SETTINGS = {key: key for key in ConfigKeys.model_fields if key not in _NO_KEYWORD} | {
    key: f"{section}.{key}" for section, keys in _SECTIONS.items() for key in keys.model_fields
}


def as_config(
    caller: str,
    subject: Subject,
    data: Data,
    overrides: Mapping[str, Any] | None,
    settings: Mapping[str, Any],
) -> Config:
    config = _on(_base(caller, subject, data), data, caller)
    for keyword, value in settings.items():
        if keyword not in SETTINGS:
            raise ConfigError(
                f"{caller}: has no keyword '{keyword}'. {suggest(keyword, SETTINGS)} For a "
                f"strategy's parameter, write overrides={{'strategy.params.{keyword}': ...}}."
            )
        if keyword != "name" or value is not None:
            key = SETTINGS[keyword]
            config = config.changed({key: setting(key, value)}, "overrides")
    if not (isinstance(overrides, Mapping | None) and all(map(_is_key, overrides or ()))):
        raise ConfigError(f"{caller}: give overrides as dotted keys, like {{'fills': 'ideal'}}.")
    given = {k: setting(k, v) if k == "benchmark" else v for k, v in (overrides or {}).items()}
    config = config.changed(given, "overrides")
    for key in overrides or ():
        refuse_data_key(config, key, "overrides")
    _ = config.keys
    return config


def setting(key: str, value: Any) -> Any:
    """A date or a benchmark may come as anything that `backtest` takes for one."""
    if key == "benchmark" and not isinstance(value, str | None):
        return os.path.abspath(value) if isinstance(value, os.PathLike) else as_benchmark(value)
    return as_date(key, value) if key in ("period.start", "period.end") else value


def refuse_data_key(config: Config, key: str, origin: str) -> None:
    if config.data is not None and key.partition(".")[0] == "data":
        raise ConfigError(
            f"{origin}: {key}: would change nothing, since the data is given in memory. Give a "
            "config or paths in its place."
        )


def _is_strategy(given: Any) -> bool:
    """A class or an instance, alone or with its share."""
    given = given[0] if isinstance(given, tuple) and len(given) == 2 else given
    return issubclass(given if isinstance(given, type) else type(given), Strategy)


def _is_key(key: Any) -> bool:
    return isinstance(key, str) and bool(key)


def _base(caller: str, subject: Any, data: Data) -> Config:
    keys: dict[str, Any]
    if isinstance(subject, Config):
        return subject
    if isinstance(subject, str | os.PathLike):
        return Config.parse(Path(subject).expanduser())
    if isinstance(subject, Mapping) and any(map(_is_strategy, subject.values())):
        if data is None:
            raise ConfigError(f"{caller}: needs data: a MarketData, or the path of your files.")
        members = {
            n: each if isinstance(each, tuple) else (each, None) for n, each in subject.items()
        }
        named = {n: strategy_keys(each) | {"share": share} for n, (each, share) in members.items()}
        keys, name = {"strategies": named}, " + ".join(subject)
    elif isinstance(subject, Mapping):
        keys, name = dict(subject), caller.removesuffix("()")
    elif _is_strategy(subject) and not isinstance(subject, tuple):
        if data is None:
            raise ConfigError(f"{caller}: needs data: a MarketData, or the path of your files.")
        keys = {"strategy": strategy_keys(subject)}
        name = plain(keys["strategy"]["class"])
    else:
        raise ConfigError(
            f"{caller}: cannot use {type(subject).__name__} as its first argument. Give a "
            "Strategy subclass or instance, or a config's path."
        )
    return Config(Path.cwd() / caller, {"name": name, **keys}, {"": caller})


def _on(config: Config, data: Any, caller: str) -> Config:
    if data is None:
        return config
    if isinstance(data, MarketData | Store):
        return replace(config.changed({"data": None}, caller), data=data)
    paths = data if isinstance(data, list | tuple) else [data]
    if not (paths and all(isinstance(path, str | os.PathLike) for path in paths)):
        raise ConfigError(
            f"{caller}: cannot use {type(data).__name__} as data. Give paths, or a MarketData: a "
            "DataFrame goes in one, as in MarketData(futures=frame)."
        )
    return config.on_files(paths, caller)
