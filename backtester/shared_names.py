"""A user's project may have a `strategies` or a `data_feeds` of its own, as we do.

Python would import one and hide the other. Here the one it imports keeps the name, and whatever
that one lacks is looked for in the other.
"""

import ast
import sys
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from backtester.errors import ConfigError

SHARED = ("strategies", "data_feeds")
HOME = Path(__file__).resolve().parent.parent
OTHER = "_other_half"  # the hidden package's __init__.py, as a module of the one in front


def install() -> None:
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
    for package in SHARED:
        if package in sys.modules and not _is_ours(sys.modules[package]):
            _join(sys.modules[package])


def from_other_half(package: str, name: str) -> Any:
    """What `package.name` gives when the package in front has no such name."""
    if f"{package}.{name}" in sys.modules:
        return sys.modules[f"{package}.{name}"]
    if not (name.startswith("_") or name in _our_modules(package)) and _other_init(package):
        if _is_ours(sys.modules[package]):
            if name in vars(theirs := import_module(f"{package}.{OTHER}")):
                return getattr(theirs, name)
        elif name in exports(package):
            return getattr(ours(package), name)
    raise AttributeError(f"module '{package}' has no attribute '{name}'")


def ours(package: str) -> ModuleType:
    """The built-in package, even if a user's is in front."""
    if _is_ours(in_front := import_module(package)):
        return in_front
    for path in _clashes(package):
        raise ConfigError(f"{path}: hides a module of ours that has the same name. Rename it.")
    return import_module(f"{package}.{OTHER}")


def _is_ours(module: ModuleType) -> bool:
    file = vars(module).get("__file__")
    return file is not None and Path(file).resolve().parent == HOME / module.__name__


def _our_modules(package: str) -> set[str]:
    return {path.stem for path in (HOME / package).iterdir() if not path.name.startswith("_")}


@cache
def exports(package: str) -> list[str]:
    """Read and not imported, since Python asks this way before it imports any module of theirs."""
    for line in ast.parse((HOME / package / "__init__.py").read_bytes()).body:
        if isinstance(line, ast.Assign) and ast.unparse(line.targets[0]) == "__all__":
            return list(ast.literal_eval(line.value))
    return []


def _clashes(package: str) -> list[Path]:
    folders, names = map(Path, sys.modules[package].__path__), sorted(_our_modules(package))
    return [
        path
        for folder in folders
        if folder.resolve() != HOME / package
        for name in names
        for path in (folder / f"{name}.py", folder / name / "__init__.py")
        if path.is_file()
    ]


def _projects() -> list[Path]:
    """The folders that Python imports from, other than a copy of our own."""
    folders = (Path(entry).absolute() for entry in sys.path)
    return [folder for folder in folders if not (folder / "backtester" / "__init__.py").is_file()]


def _other_init(package: str) -> Path | None:
    if not _is_ours(sys.modules[package]):
        return HOME / package / "__init__.py"
    files = (f / name for f in _projects() for name in (f"{package}/__init__.py", f"{package}.py"))
    return next((file for file in files if file.is_file()), None)


def _join(theirs: ModuleType) -> None:
    vars(theirs).setdefault("__path__", [])  # a lone strategies.py
    own = vars(theirs).get("__getattr__")

    def look_further(name: str) -> Any:
        try:
            return own(name) if own else from_other_half(theirs.__name__, name)
        except AttributeError:
            return from_other_half(theirs.__name__, name)

    vars(theirs)["__getattr__"] = look_further


class _JoiningLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        _join(module)  # it may import from our half as it runs
        joined = module.__getattr__
        super().exec_module(module)
        if module.__getattr__ is not joined:
            _join(module)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package not in SHARED or "." in module:
            return None
        if module == OTHER:
            file = _other_init(package)
            if file is None:
                return None
            return spec_from_file_location(name, file, submodule_search_locations=None)
        if module:
            halves = [str(folder / package) for folder in (HOME, *_projects())]
            return PathFinder.find_spec(name, [*(path or ()), *halves])
        spec = PathFinder.find_spec(name)
        if spec is None or spec.origin is None:  # a folder with no __init__.py
            return PathFinder.find_spec(name, [str(HOME)])
        if spec.origin.endswith(".py") and Path(spec.origin).resolve().parent != HOME / name:
            spec.loader = _JoiningLoader(name, spec.origin)
        return spec
