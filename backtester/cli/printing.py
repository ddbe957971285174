"""What every command prints: its tables on standard output, and the rest on standard error."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from backtester.terminal import printable

if TYPE_CHECKING:
    from backtester.reports.document import Document
    from backtester.research.destinations import Destination


def show(document: "Document", format: str, *saved_in: Path) -> None:
    print(document.to_text(format), flush=True)
    # CSV has no place for warnings, and they must not go unseen.
    remarks = [f"Warning: {warning}" for warning in document.warnings if format == "csv"]
    remarks += [f"Saved {folder / 'report.html'}" for folder in saved_in]
    if remarks:
        remark("\n".join(["", *remarks]))


def say(text: object) -> None:
    print(printable(str(text)))


def remark(text: object) -> None:
    print(printable(str(text)), file=sys.stderr)


def settled(places: Sequence["Destination"]) -> list[Path]:
    """The folders that results were just saved in, with a word on any that is not the usual."""
    for place in places:
        place.claim()
        if place.taken:
            remark(f"{place.taken} holds a different result, so this one is in {place.folder}.")
    return [place.folder for place in places]
