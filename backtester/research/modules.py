"""Tells a user's own modules from the framework and from installed libraries, and forgets them."""

import os
import site
import sys
import sysconfig
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np

from backtester.shared_names import HOME, SHARED

PACKAGES = {name: HOME / name for name in ("backtester", *SHARED)}


@cache
def is_framework(file: str) -> bool:
    """The built-in strategies are not: they are treated as a user's would be."""
    path = Path(file).resolve()
    return any(path.is_relative_to(PACKAGES[name]) for name in ("backtester", "data_feeds"))


@cache
def is_library(file: str) -> bool:
    path = Path(file).resolve()
    return file.startswith("<") or any(path.is_relative_to(each) for each in _library_folders())


@cache
def is_users(file: str) -> bool:
    is_built_in = Path(file).resolve().is_relative_to(PACKAGES["strategies"])
    return not (is_framework(file) or is_library(file) or is_built_in)


@contextmanager
def imported_afresh(folders: Collection[str] = ()) -> Iterator[None]:
    """A run reads the user's modules anew, and leaves none with its state for the next.

    Those in `folders` are read anew even if a script has them already, and it gets its own back.
    """
    path, here, skips_bytecode = list(sys.path), os.getcwd(), sys.dont_write_bytecode
    starts = tuple(os.path.join(folder, "") for folder in folders)
    earlier = _forget([name for name, file in imported() if _is_beside(name, file, starts)])
    before = set(sys.modules)
    sys.dont_write_bytecode = True  # which would hide an edit made within the same second
    try:
        yield
    finally:
        sys.dont_write_bytecode = skips_bytecode
        sys.path[:] = [each for each in sys.path if each in path or each not in folders]
        with suppress(OSError):
            os.chdir(here)
        if set(sys.modules) != before:
            new = [(name, file) for name, file in imported() if name not in before]
            _forget(_reloadable(new, before, starts))
        for name, module in sorted(earlier.items()):
            sys.modules[name] = module
            parent, _, child = name.rpartition(".")
            if parent in sys.modules:
                setattr(sys.modules[parent], child, module)


def _is_beside(name: str, file: str, folders: tuple[str, ...]) -> bool:
    top = name.partition(".")[0]
    is_there = file.startswith(tuple(folder + top for folder in folders)) and file.endswith(".py")
    return is_there and name not in SHARED and is_users(file)


def _reloadable(
    new: list[tuple[str, str]], before: set[str], folders: tuple[str, ...]
) -> list[str]:
    """Not a package with native code, which loads only once, nor part of one already in use."""
    fixed = {name.partition(".")[0] for name, file in new if not file.endswith(".py")} | before
    return [
        name
        for name, file in new
        if is_users(file) and name not in SHARED
        if (top := name.partition(".")[0]) in SHARED
        or top not in fixed
        or _is_beside(name, file, folders)
    ]


def _forget(names: list[str]) -> dict[str, ModuleType]:
    forgotten = {name: sys.modules.pop(name) for name in names}
    for name, module in forgotten.items():
        parent, _, child = name.rpartition(".")
        if parent in sys.modules and vars(sys.modules[parent]).get(child) is module:
            delattr(sys.modules[parent], child)
    return forgotten


def imported() -> list[tuple[str, str]]:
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
    folders += [str(Path(np.__file__).parents[1])]  # as after 'pip install --target'
    # Windows lists the environment's root too, and that may be a user's project.
    return [Path(folder).resolve() for folder in folders if folder != sys.prefix]
