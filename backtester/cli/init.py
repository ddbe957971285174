"""`init`: a folder of examples to start from."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from backtester.cli.printing import say
from backtester.research.examples import copy_examples, examples


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="made if missing; no file is overwritten")


def run(args: Namespace) -> int:
    folder = Path(args.folder)
    written = [file.name for file in copy_examples(folder)]
    say(f"Copied {len(written)} files into {folder}.")
    if kept := [file.name for file in examples() if file.name not in written]:
        say(f"Left as they were: {', '.join(kept)}")
    say(f"Edit {folder / 'my_strategy.py'}, then: run-backtest {folder / 'my_strategy.yaml'}")
    return 0
