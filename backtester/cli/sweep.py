"""`sweep`: run a config's grid, and say how far its best cell can be believed."""

from argparse import ArgumentParser, Namespace

from backtester.cli.options import add_config_options, add_figure_options, add_output_options
from backtester.cli.printing import settled, show
from backtester.errors import ConfigError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="a config with a 'sweep' section")
    add_config_options(parser)
    add_output_options(parser)
    add_figure_options(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: one for each core)"
    )
    where.add_argument("--dask", metavar="ADDRESS", help="a running Dask scheduler to use instead")


def run(args: Namespace) -> int:
    from backtester.research.config import Config
    from backtester.research.destinations import destination
    from backtester.research.sweeping.sweep import sweep

    if args.workers is not None and args.workers < 1:
        raise ConfigError(f"--workers {args.workers}: give 1 or more.")
    config = Config.read(args.config, args.data, args.set)
    place = destination(config, "sweep", args.out)
    finished = sweep(
        config,
        workers=args.workers,
        dask=args.dask or None,
        out=place.folder,
        show=args.show,
        rank_by=args.rank_by,
    )
    show(finished, args.format, *settled([place]))
    return 0
