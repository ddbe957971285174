"""`sweep`: run a config's grid, and say how far its best cell can be believed."""

from argparse import ArgumentParser, Namespace

from backtester.cli.options import add_config_options, add_output_options
from backtester.cli.printing import show
from backtester.errors import ConfigError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="a config with a 'sweep' section")
    add_config_options(parser)
    add_output_options(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: one for each core)"
    )
    where.add_argument("--dask", metavar="ADDRESS", help="a running Dask scheduler to use instead")


def run(args: Namespace) -> int:
    from backtester.reports import sweep_report
    from backtester.reports.folders import check_replaceable
    from backtester.research import wiring
    from backtester.research.config import Config
    from backtester.research.sweeping import executors
    from backtester.research.sweeping.grid import Grid
    from backtester.research.sweeping.runner import Runner

    if args.workers is not None and args.workers < 1:
        raise ConfigError(f"--workers {args.workers}: give 1 or more.")
    config = Config.read(args.config, args.data, args.set)
    grid = Grid(config)
    folder = wiring.out_folder(config, args.out)
    check_replaceable(folder, "sweep")
    runner = Runner(grid, folder)
    cells = runner.run(executors.on_dask(args.dask) if args.dask else executors.local(args.workers))

    walk = grid.keys.walk_forward
    document = sweep_report.report(
        config.keys.name, cells, grid.heat_map, walk.model_dump() if walk else None
    )
    failed = sum(cell.error is not None for cell in cells)
    facts = {"cells": len(cells), "failed": failed, "inputs": runner.inputs.hashes()}
    document.save(folder, "sweep", config=wiring.resolved(config), **facts)
    if not failed:
        runner.saved.clear()
    show(document, args.format, folder)
    return 0
