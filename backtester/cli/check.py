"""`check`: test a strategy for look-ahead. Exits with 1 unless it passes."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from backtester.cli.options import add_config_options, add_output_options
from backtester.cli.printing import show


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="a YAML config")
    parser.add_argument(
        "--at",
        action="append",
        default=[],
        metavar="TIME",
        help="alter the prices after this date's close, or after a time such as 2024-01-31T10:30; "
        "may be repeated (default: several moments at which the strategy placed orders)",
    )
    add_config_options(parser)
    add_output_options(parser, "a folder to save the verdict in (default: none)")


def run(args: Namespace) -> int:
    from backtester.reports.folders import check_replaceable
    from backtester.research.checking.check import check
    from backtester.research.config import Config

    config = Config.read(args.config, args.data, args.set)
    if args.out:
        check_replaceable(Path(args.out), "check")
    checked = check(config, at=args.at)
    show(checked, args.format, *([checked.save(args.out)] if args.out else []))
    return 0 if checked.passed else 1
