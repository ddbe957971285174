"""`study`: a paper's tables. Each paper is a module in `studies` with `make(config, options)`."""

from argparse import ArgumentParser, Namespace
from importlib import import_module

from backtester.cli.options import add_config_options, add_output_options
from backtester.cli.printing import show
from backtester.errors import ConfigError, suggest

PAPERS = ("timing", "hedging", "pair_trading", "surface")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="a config with a 'study' section")
    add_config_options(parser)
    add_output_options(parser)


def run(args: Namespace) -> int:
    from backtester.reports.folders import check_replaceable
    from backtester.research import wiring
    from backtester.research.config import Config

    config = Config.read(args.config, args.data, args.set)
    options = dict(config.keys.study or {})
    paper = options.pop("paper", None)
    if paper not in PAPERS:
        problem = "is missing" if paper is None else f"cannot use {paper!r}"
        where = config.origin("study.paper")
        raise ConfigError(f"{where}: study.paper: {problem}. {suggest(paper, PAPERS)}")
    folder = wiring.out_folder(config, args.out)
    check_replaceable(folder, "study")
    document = import_module(f"backtester.research.studies.{paper}").make(config, options)
    document.save(folder, "study", config=wiring.resolved(config))
    show(document, args.format, folder)
    return 0
