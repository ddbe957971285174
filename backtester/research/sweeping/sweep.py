"""A sweep, as a function."""

from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

from backtester.errors import ConfigError
from backtester.progress import progress_shown
from backtester.reports import sweep_report
from backtester.reports.folders import check_replaceable
from backtester.reports.stats import asked_for
from backtester.research import wiring
from backtester.research.arguments import Data, Subject, as_config
from backtester.research.sweeping.cluster import require_dask, run_on_dask
from backtester.research.sweeping.finished import Sweep
from backtester.research.sweeping.grid import CALLER, Grid
from backtester.research.sweeping.keywords import with_keywords
from backtester.research.sweeping.processes import run_locally
from backtester.research.sweeping.runner import Executor, Runner


def sweep(
    strategy: Subject,
    data: Data = None,
    grid: Mapping[str, Any] | None = None,
    *,
    workers: int | None = None,
    dask: Any = None,
    walk_forward: Mapping[str, Any] | bool | None = None,
    heat_map: Sequence[str] | None = None,
    rank_by: str | None = None,
    show: Sequence[str] | str | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    progress: bool = True,
    **settings: Any,
) -> Sweep:
    """Runs a strategy or a config once for each combination of the grid's values.

    A key is a parameter of the strategy, or else a keyword of `backtest` or a config's dotted key.
    Cells run on `workers` local processes, or on `dask`: a client, or a scheduler's address. With
    `out`, the sweep is saved there, and resumes if it was interrupted. `rank_by` and `show`
    name figures of `result.stats`. The other keywords are those of `backtest`.
    """
    executor = _executor(workers, dask)
    asked_for(show, rank_by)
    config = as_config(CALLER, strategy, data, overrides, settings)
    config, names = with_keywords(config, grid, heat_map, walk_forward)
    if rank_by is not None:
        config = config.changed({"sweep.rank_by": rank_by}, CALLER)
    if show is not None:
        config = config.changed({"sweep.show": show}, CALLER)
    plan, folder = Grid(config), None if out is None else Path(out)
    if folder is not None:
        check_replaceable(folder, "sweep")
    runner = Runner(plan, folder)
    with progress_shown(progress):
        cells = runner.run(executor)

    walk = plan.keys.walk_forward
    document = sweep_report.report(
        config.keys.name, cells, plan.heat_map, walk.model_dump() if walk else None, plan.figures
    )
    failed = sum(cell.error is not None for cell in cells)
    document.kind = "sweep"
    counts = {"cells": len(cells), "failed": failed}
    document.facts = {"config": wiring.resolved(config), **counts, "inputs": runner.inputs.hashes()}
    finished = Sweep(document, plan, cells, [names.get(key, key) for key in plan.axes])
    if folder is not None:
        finished.save(folder)
    if runner.saved and not failed:
        runner.saved.clear()
    return finished


def _executor(workers: Any, dask: Any) -> Executor:
    if dask is not None and workers is not None:
        raise ConfigError(f"{CALLER}: give workers or dask, not both.")
    if dask is not None:
        require_dask()
        return partial(run_on_dask, dask)
    if workers is not None and not (isinstance(workers, Integral) and int(workers) >= 1):
        raise ConfigError(f"{CALLER}: cannot use workers={workers!r}. Give 1 or more.")
    return partial(run_locally, None if workers is None else int(workers))
