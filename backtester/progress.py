"""A progress bar for long work, drawn only on a terminal."""

import sys
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")


def progress(
    items: Iterable[T], label: str, total: int | None = None, show: bool = True
) -> Iterable[T]:
    if not (show and sys.stderr.isatty()):
        return items
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import track

    return track(items, escape(label), total=total, console=Console(stderr=True), transient=True)
