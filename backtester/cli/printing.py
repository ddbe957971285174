"""What every command prints: its tables on standard output, and the rest on standard error."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from backtester.reports.document import Document


def show(document: "Document", format: str, *saved_in: Path) -> None:
    print(document.to_text(format), flush=True)
    # CSV has no place for warnings, and they must not go unseen.
    remarks = [f"Warning: {warning}" for warning in document.warnings if format == "csv"]
    remarks += [f"Saved {folder / 'report.html'}" for folder in saved_in]
    if remarks:
        print("", *remarks, sep="\n", file=sys.stderr)
