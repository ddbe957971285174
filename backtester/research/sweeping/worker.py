"""Runs one cell, in whichever process it is sent to."""

import threading
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from backtester.errors import BacktestError
from backtester.market.store import Store
from backtester.reports.result import Result
from backtester.research import wiring
from backtester.research.config import Config
from backtester.research.own_code import PACKAGES, OwnCode
from backtester.research.sweeping.inputs import data_digest, file_hashes

# Runs share a Store and the imported modules, so a Dask worker's threads take turns.
_ONE_RUN_AT_A_TIME = threading.Lock()
_loaded: dict[tuple[str, str], Store] = {}
_hash_at_import: WeakKeyDictionary[ModuleType, str] = WeakKeyDictionary()


@dataclass(frozen=True)
class Task:
    number: int
    config: Config
    sweep: str  # unique to one call of the command, because a worker may outlive it


@dataclass
class Outcome:
    number: int
    figures: dict[str, Any] = field(default_factory=dict)  # plain data, as it is saved
    data: str = ""
    code: dict[str, str] = field(default_factory=dict)
    error: str | None = None


def load(config: Config, sweep: str) -> Store:
    """Keeps only the latest data: cells that share theirs are sent one after another."""
    key = sweep, wiring.data_key(config)
    if key not in _loaded:
        _loaded.clear()
        _loaded[key] = wiring.load_store(config)
    return _loaded[key]


def unload() -> None:
    with _ONE_RUN_AT_A_TIME:
        _loaded.clear()


def run_cell(task: Task) -> Outcome:
    with _ONE_RUN_AT_A_TIME:
        try:
            return _run(task)
        except BacktestError as error:
            return Outcome(task.number, error=str(error))
        except (Exception, SystemExit) as error:
            return Outcome(task.number, error=f"{type(error).__name__}: {error}")


def _run(task: Task) -> Outcome:
    config, own = task.config, OwnCode(task.config)
    store = load(config, task.sweep)
    with own.imported_afresh():
        named = wiring.own_file_hashes(config)
        strategy = wiring.build_strategy(config)
        code = _imported(own)
        result = wiring.run_config(config, store, strategy=strategy)
        code |= _imported(own)
    return Outcome(task.number, _figures(result), data_digest(store), code | named)


def _imported(own: OwnCode) -> dict[str, str]:
    """Each file's hash from when its module was first seen, since an edit does not reload it."""
    modules = {f: m for f, m in own.imported().items() if not _is_built_in(f)}
    for file, module in modules.items():
        if module not in _hash_at_import:
            _hash_at_import[module] = file_hashes([file])[file]
    return {file: _hash_at_import[module] for file, module in modules.items()}


def _is_built_in(file: str) -> bool:
    """Those are in the framework's digest, which is the same wherever it is installed."""
    return Path(file).resolve().is_relative_to(PACKAGES["strategies"])


def _figures(result: Result) -> dict[str, Any]:
    return {
        "metrics": result.metrics,
        "days": result.returns.index.to_numpy("datetime64[D]").astype(int).tolist(),
        "returns": result.returns.tolist(),
        "warnings": [[notice.message, notice.count, notice.first] for notice in result.warnings],
        "simulated": result.simulated,
    }
