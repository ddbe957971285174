"""A paper's tables. Each paper is a package beside this file, with `make(config, options)`."""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

from backtester.errors import ConfigError, suggest
from backtester.progress import progress_shown
from backtester.reports.document import Document
from backtester.research import wiring
from backtester.research.arguments import SETTINGS, Data, Source, as_config
from backtester.research.config import Config
from backtester.research.own_code import OwnCode
from backtester.shared_names import ours

PAPERS = ("timing", "hedging", "pair_trading", "surface")


def study(
    paper: Source,
    data: Data = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    progress: bool = True,
    **keys: Any,
) -> Document:
    """Makes a paper's tables, from its name or from a config with a `study` section.

    The other keywords are those of `backtest`, and the keys of that section.
    """
    if isinstance(paper, str) and paper.isidentifier():
        if paper not in PAPERS:
            raise ConfigError(f"study(): there is no paper '{paper}'. {suggest(paper, PAPERS)}")
        paper = {"name": f"{paper}-study", "study": {"paper": paper}}
    own = {f"study.{key}": keys.pop(key) for key in list(keys) if key not in SETTINGS}
    config = as_config("study()", paper, data, {**own, **(overrides or {})}, keys)
    name, options = paper_of(config)
    ours("strategies")
    module = import_module(f"backtester.research.studies.{name}")
    with progress_shown(progress), OwnCode(config).imported_afresh():
        document: Document = module.make(config, options)
    return replace(document, kind="study", facts={"config": wiring.resolved(config)})


def paper_of(config: Config) -> tuple[str, dict[str, Any]]:
    """With the study's other keys."""
    options = dict(config.keys.study or {})
    paper = options.pop("paper", None)
    if paper not in PAPERS:
        problem = "is missing" if paper is None else f"cannot use {paper!r}"
        where = config.origin("study.paper")
        raise ConfigError(f"{where}: study.paper: {problem}. {suggest(paper, PAPERS)}")
    return paper, options
