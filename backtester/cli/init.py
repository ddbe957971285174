"""`init`: a folder of examples to start from."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from backtester.cli.printing import say
from backtester.research.examples import copy_examples, examples


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="made if missing; no file is overwritten")


def run(args: Namespace) -> int:
    folder = Path(args.folder)
    written = copy_examples(folder)
    say(f"Copied {len(written)} files into {folder}.")
    if kept := [str(file) for file in examples() if folder / file not in written]:
        say(f"Left as they were: {', '.join(kept)}")
    rules, code = folder / "my_rules.yaml", folder / "my_strategy.py"
    say(f"With no Python, edit {rules}, then: run-backtest {rules}")
    say(f"Or edit {code}, then: run-backtest {code.with_suffix('.yaml')}")
    return 0
