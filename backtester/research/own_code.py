"""The code that a config brings with it, and how one run of it is kept apart from the next."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from backtester.errors import BacktestError, StrategyError, described
from backtester.research import modules, wiring
from backtester.research.classes import import_folders
from backtester.research.config import Config
from backtester.research.replicas import class_of


class OwnCode:
    """Any code that is not installed, and the installed packages whose classes a config names."""

    def __init__(self, config: Config) -> None:
        keys = wiring.resolved(config)
        classes = [part["class"] for part in wiring.class_sections(keys) if "class" in part]
        names = [c if isinstance(c, str) else str(class_of(c).__module__) for c in classes]
        files = [Path(name.rpartition(":")[0]) for name in names if ".py:" in name]
        self._folders = {str(folder) for file in files for folder in import_folders(config, file)}
        self._packages = {n.replace(":", ".").split(".")[0] for n in names if ".py:" not in n}

    def holds(self, module: str, file: str) -> bool:
        is_named = module.partition(".")[0] in self._packages
        return not modules.is_framework(file) and (is_named or not modules.is_library(file))

    def imported(self) -> dict[str, ModuleType]:
        """By file."""
        return {f: sys.modules[name] for name, f in modules.imported() if self.holds(name, f)}

    @contextmanager
    def imported_afresh(self) -> Iterator[None]:
        """For one run. Whatever this code raises, even in a model or on import, names its line."""
        with modules.imported_afresh(self._folders):
            try:
                yield
            except (BacktestError, KeyboardInterrupt):
                raise
            except BaseException as error:
                for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
                    file = frame.f_code.co_filename
                    if self.holds(frame.f_globals.get("__name__") or "", file):
                        raise StrategyError(f"{file}, line {line}: {described(error)}") from error
                raise
