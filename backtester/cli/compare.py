"""`compare`: saved runs, side by side."""

from argparse import ArgumentParser, Namespace

from backtester.cli.options import add_baseline_option, add_figure_options, add_output_options
from backtester.cli.printing import remark, show


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("runs", nargs="+", metavar="RUN_DIR", help="a folder that a run wrote")
    add_output_options(parser, "also write the comparison's report.html and tables here")
    add_baseline_option(parser)
    add_figure_options(parser)


def run(args: Namespace) -> int:
    from pathlib import Path

    from backtester.reports.comparison import compare
    from backtester.reports.folders import read_summary

    # `compare runs/*` also picks up comparisons, sweeps and studies.
    runs = [folder for folder in args.runs if read_summary(Path(folder)).get("kind") == "run"]
    for folder in args.runs:
        if runs and folder not in runs:
            remark(f"Left out {folder}: it is not one run.")
    document = compare(runs or args.runs, args.baseline, show=args.show, rank_by=args.rank_by)
    show(document, args.format, *([document.save(args.out)] if args.out else []))
    return 0
