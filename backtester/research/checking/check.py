"""The look-ahead check, as a function."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from backtester.progress import progress_shown
from backtester.reports.document import Document
from backtester.research import wiring
from backtester.research.arguments import Data, Subject, as_config
from backtester.shared_names import ours


@dataclass(repr=False, eq=False, kw_only=True)
class Check(Document):
    verdict: str
    passed: bool

    @property
    def finding(self) -> str:
        """Why: for look-ahead, the first order that changed."""
        return self.subtitle

    def __bool__(self) -> bool:
        return self.passed


def check(
    strategy: Subject,
    data: Data = None,
    *,
    at: str | date | Iterable[str | date] | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: bool = True,
    **settings: Any,
) -> Check:
    """Tests a strategy or a config for look-ahead, by altering the prices after some moments.

    `at` gives those moments: a date means its close. The other keywords are those of `backtest`.
    """
    ours("data_feeds")  # which the next line needs, and a user's own may hide
    from backtester.research.checking.examination import PASSED, Examination

    config = as_config("check()", strategy, data, overrides, settings)
    moments = at if isinstance(at, Iterable) and not isinstance(at, str) else [at]
    with progress_shown(progress):
        examination = Examination(config, [_as_text(m) for m in moments if m is not None])
        verdict, document = examination.report()
    document.kind = "check"
    document.facts = {"verdict": verdict, "config": wiring.resolved(config)}
    return Check(**vars(document), verdict=verdict, passed=verdict == PASSED)


def _as_text(moment: Any) -> str:
    """pandas holds a date as its midnight."""
    return moment if isinstance(moment, str) else str(moment).removesuffix(" 00:00:00")
