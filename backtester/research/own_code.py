"""Tells a user's own code from the framework and from installed libraries."""

import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType

import backtester
from backtester.research import wiring
from backtester.research.config import MODEL_KEYS, Config

PACKAGES = {
    name: Path(backtester.__file__).resolve().parent.with_name(name)
    for name in ("backtester", "data_feeds", "strategies")
}


@cache
def is_framework(file: str) -> bool:
    """The built-in strategies are not: they are treated as a user's would be."""
    path = Path(file).resolve()
    return any(path.is_relative_to(PACKAGES[name]) for name in ("backtester", "data_feeds"))


@cache
def is_library(file: str) -> bool:
    path = Path(file).resolve()
    return file.startswith("<") or any(path.is_relative_to(each) for each in _library_folders())


class OwnCode:
    """Any code that is not installed, and the installed packages whose classes a config names."""

    def __init__(self, config: Config) -> None:
        keys = wiring.resolved(config)
        parts = [keys.get(key) for key in ("strategy", *MODEL_KEYS)]
        names = [str(part["class"]) for part in parts if isinstance(part, dict) and "class" in part]
        files = [name.rpartition(":")[0] for name in names if ".py:" in name]
        self._folders = {os.path.dirname(file) for file in files}
        self._packages = {n.replace(":", ".").split(".")[0] for n in names if ".py:" not in n}

    def holds(self, module: str, file: str) -> bool:
        is_named = module.partition(".")[0] in self._packages
        return not is_framework(file) and (is_named or not is_library(file))

    def imported(self) -> dict[str, ModuleType]:
        """By file."""
        return {file: sys.modules[name] for name, file in _modules() if self.holds(name, file)}

    @contextmanager
    def imported_afresh(self) -> Iterator[None]:
        """Forgets the modules that a strategy's file imports from beside it, so that each run
        reads them again and none inherits their state."""
        before, search_path = set(sys.modules), list(sys.path)
        try:
            yield
        finally:
            sys.path[:] = [p for p in sys.path if p in search_path or p not in self._folders]
            for name, file in _modules():
                if name not in before and self._is_neighbour(name, file):
                    del sys.modules[name]

    def _is_neighbour(self, module: str, file: str) -> bool:
        top = module.partition(".")[0]
        starts = tuple(os.path.join(folder, top) for folder in self._folders)
        return top not in PACKAGES and file.startswith(starts) and not is_library(file)


def _modules() -> list[tuple[str, str]]:
    """The name and file of each module that was imported, as opposed to run."""
    found = []
    for name, module in sys.modules.copy().items():
        # Asking a lazy module for an attribute could make it import everything it has.
        facts = vars(module) if isinstance(module, ModuleType) else {}
        is_script = name in ("__main__", "__mp_main__") or facts.get("__spec__") is None
        if not is_script and isinstance(facts.get("__file__"), str):
            found.append((name, facts["__file__"]))
    return found


@cache
def _library_folders() -> list[Path]:
    own = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders = [*own, *site.getsitepackages(), site.getusersitepackages()]
    folders += [os.path.join(sys.base_prefix, "DLLs")]
    folders += [each for each in sys.path if each.endswith(("site-packages", "dist-packages"))]
    # Windows lists the environment's root too, and that may be a user's project.
    return [Path(folder).resolve() for folder in folders if folder != sys.prefix]
