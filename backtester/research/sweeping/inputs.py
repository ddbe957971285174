"""What a cell's result depends on, as hashes, so that no sweep mixes two versions of anything."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

from backtester.market.store import Store
from backtester.research import wiring
from backtester.research.config import Config
from backtester.research.modules import PACKAGES


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()


def file_hashes(files: Iterable[str]) -> dict[str, str]:
    hashes = {}
    for file in files:
        try:
            hashes[file] = hashlib.sha256(Path(file).read_bytes()).hexdigest()
        except OSError:
            hashes[file] = "unreadable"
    return hashes


@cache
def framework_digest() -> str:
    """Of our own source, since a version number stays the same while someone edits a checkout."""
    files = {
        f"{name}/{file.relative_to(folder).as_posix()}": file
        for name, folder in PACKAGES.items()
        for file in (*folder.rglob("*.py"), *folder.rglob("*.yaml"))
    }
    return digest([(name, files[name].read_text(encoding="utf-8")) for name in sorted(files)])


@cache
def _library_versions() -> list[str]:
    return [metadata.version(name) for name in ("numba", "numpy", "pandas", "scipy")]


def data_digest(store: Store) -> str:
    return digest(sorted(store.sources.items()))


class Inputs:
    """The files as this sweep first saw them."""

    def __init__(self) -> None:
        self._data: dict[str, str] = {}
        self._sources: dict[str, str] = {}
        self._code: dict[str, str] = {}

    def note_data(self, config: Config, store: Store) -> None:
        self._data.setdefault(wiring.data_key(config), data_digest(store))
        self._sources |= store.sources

    def data(self, config: Config) -> str | None:
        return self._data.get(wiring.data_key(config))

    def key(self, config: Config, *in_memory: str) -> str:
        """Names a cell's file. Code is left to `changed_code`: only a run shows what it imports."""
        settings = {key: value for key, value in wiring.resolved(config).items() if key != "name"}
        code = framework_digest(), _library_versions()
        return digest(repr(settings), self.data(config), in_memory, code)[:40]

    def changed_code(self, used: Mapping[str, str]) -> str | None:
        """The first of these files that is not the same here."""
        self._code |= file_hashes(file for file in used if file not in self._code)
        return next((file for file in used if used[file] != self._code[file]), None)

    def hashes(self) -> dict[str, str]:
        return self._sources | dict(sorted(self._code.items()))
