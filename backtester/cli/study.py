"""`study`: a paper's tables."""

from argparse import ArgumentParser, Namespace

from backtester.cli.options import add_config_options, add_output_options
from backtester.cli.printing import settled, show


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="a config with a 'study' section")
    add_config_options(parser)
    add_output_options(parser)


def run(args: Namespace) -> int:
    from backtester.research.config import Config
    from backtester.research.destinations import destination
    from backtester.research.studies.study import study

    config = Config.read(args.config, args.data, args.set)
    place = destination(config, "study", args.out)
    document = study(config)
    document.save(place.folder)
    show(document, args.format, *settled([place]))
    return 0
