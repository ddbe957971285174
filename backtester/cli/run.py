"""The default command: run configs, save each result, and print them side by side."""

from argparse import ArgumentParser, Namespace

from backtester.cli.options import (
    add_baseline_option,
    add_config_options,
    add_figure_options,
    add_output_options,
)
from backtester.cli.printing import settled, show


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("configs", nargs="+", metavar="CONFIG", help="a YAML config")
    add_config_options(parser)
    add_output_options(parser, "the run's folder (default: runs/NAME); for several, their parent")
    add_baseline_option(parser)
    add_figure_options(parser)


def run(args: Namespace) -> int:
    from backtester.reports import run_summary
    from backtester.reports.comparison import compare
    from backtester.reports.stats import asked_for
    from backtester.research.config import Config
    from backtester.research.destinations import for_runs
    from backtester.research.running import run_each

    more = asked_for(args.show, args.rank_by)
    configs = [Config.read(path, args.data, args.set) for path in args.configs]
    places = for_runs(configs, args.out)
    results = run_each(configs, progress=True)
    document = (
        compare(results, args.baseline, show=args.show, rank_by=args.rank_by)
        if results[1:]
        else run_summary.summary(results[0], more)
    )
    for result, place in zip(results, places, strict=False):
        result.save(place.folder)
    if results[1:]:
        document.save(places[-1].folder)
    show(document, args.format, *settled(places))
    return 0
