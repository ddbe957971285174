"""Output that appears whole or not at all."""

import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from backtester.errors import ConfigError, DataError

SUMMARY = "summary.json"
FORMAT_VERSION = 1


def folder_name(name: str) -> str:
    """A user's name for something, made safe as one part of a path on any system."""
    safe = re.sub(r"[^\w.+=-]+", "-", name).strip(".-")[:60] or "run"
    return f"{safe}-" if re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d)", safe) else safe


def write_file(path: Path, text: str) -> None:
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    with _explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_text(text, encoding="utf-8", newline="")
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def check_replaceable(folder: Path) -> list[str]:
    """The files that an earlier result wrote there. Refuses any other folder that is in use."""
    _recover(folder)
    with _explained(folder):
        if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
            return []
    try:
        return [SUMMARY, *read_summary(folder)["files"]]
    except (DataError, KeyError, TypeError):
        raise ConfigError(
            f"{folder}: is in use, and holds no result that can be replaced. Choose a new or an "
            "empty folder with --out."
        ) from None


@contextmanager
def new_folder(folder: Path, summary: dict[str, Any]) -> Iterator[Path]:
    """Yields a hidden folder to fill, which then gets its summary and takes `folder`'s place."""
    folder = folder.resolve()
    replaced = check_replaceable(folder)
    staging = folder.with_name(f".{folder.name}.{uuid.uuid4().hex[:8]}.partial")
    with _explained(folder):
        staging.mkdir(parents=True)
        try:
            yield staging
            files = sorted(path.name for path in staging.iterdir())
            _keep_users_files(folder, staging, [*replaced, *files])
            content = {"format_version": FORMAT_VERSION, **summary, "files": files}
            text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
            (staging / SUMMARY).write_text(text + "\n", encoding="utf-8")
            _swap(staging, folder)
        finally:
            shutil.rmtree(staging, ignore_errors=True)


def read_summary(folder: Path) -> dict[str, Any]:
    _recover(folder)
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8-sig"))
        version = int(summary["format_version"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise DataError(
            f"{folder}: has no readable {SUMMARY}, so it is not a finished result. Give a folder "
            "that a run wrote."
        ) from None
    if version > FORMAT_VERSION:
        raise DataError(f"{folder}: is in format {version}, from a later volbacktest. Upgrade.")
    return summary


def _keep_users_files(folder: Path, staging: Path, ours: list[str]) -> None:
    for path in folder.iterdir() if folder.exists() else ():
        if path.name in ours:
            continue
        if path.is_dir() and not path.is_symlink():
            shutil.copytree(path, staging / path.name, symlinks=True)
        else:
            shutil.copy2(path, staging / path.name, follow_symlinks=False)


def _previous(folder: Path) -> Path:
    return folder.parent / f".{folder.name}.previous"


def _swap(staging: Path, folder: Path) -> None:
    previous, was_inside = _previous(folder), Path.cwd() == folder
    shutil.rmtree(previous, ignore_errors=True)
    if folder.exists():
        folder.rename(previous)
    staging.rename(folder)
    if was_inside:
        os.chdir(folder)
    shutil.rmtree(previous, ignore_errors=True)


def _recover(folder: Path) -> None:
    """Puts an earlier result back if a process was killed between the two renames of a swap."""
    if not folder.exists() and _previous(folder).exists():
        _previous(folder).rename(folder)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ConfigError(
            f"{path}: cannot be written ({error.strerror}). Close any program that has it open, "
            "or choose another place with --out."
        ) from None
