"""Finds the class that a config names: `strategies.IvSpikeTiming` or `my_file.py:MyStrategy`."""

import hashlib
import sys
import traceback
from importlib import import_module
from pathlib import Path
from types import ModuleType

from backtester.errors import BacktestError, ConfigError, StrategyError, suggest
from backtester.research.config import Config


def absolute(config: Config, name: str) -> str:
    file, colon, member = name.rpartition(":")
    return f"{config.locate(file)}:{member}" if colon and file.endswith(".py") else name


def find_class(config: Config, name: str, key: str) -> type:
    where, _, member = absolute(config, name).rpartition(":" if ":" in name else ".")
    if not where or member == "py":
        raise ConfigError(
            f"{key}: cannot use '{name}'. Write my_file.py:MyClass, or strategies.IvSpikeTiming."
        )
    module = _run_file(Path(where), key) if where.endswith(".py") else _import(where, key)
    found = getattr(module, member, None)
    if not isinstance(found, type):
        classes = [each for each in dir(module) if each[0].isupper()]
        raise ConfigError(f"{key}: {where} has no class '{member}'. {suggest(member, classes)}")
    return found


def _import(name: str, key: str) -> ModuleType:
    try:
        return import_module(name)
    except (ImportError, TypeError) as error:
        raise ConfigError(
            f"{key}: cannot import '{name}' ({error}). For a file of your own, write "
            "my_file.py:MyClass."
        ) from None


def _run_file(path: Path, key: str) -> ModuleType:
    """Runs the file afresh, so that no run sees what an earlier one left in it."""
    if not path.is_file():
        raise ConfigError(f"{key}: {path} does not exist. Paths are relative to the config file.")
    module = ModuleType(f"{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # so that it can import its neighbours
    try:
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", 1)
        cause = error if isinstance(error, BacktestError) else f"{type(error).__name__}: {error}"
        raise StrategyError(f"{path}, line {line}: {cause}") from error
    return module
