"""`init`: a folder of examples to start from."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import configs
from backtester.errors import ConfigError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="made if missing; no file is overwritten")


def run(args: Namespace) -> int:
    examples, folder = Path(configs.__file__).parent, Path(args.folder)
    files = sorted([*examples.glob("*.yaml"), *examples.glob("[!_]*.py")])
    kept = [file.name for file in files if (folder / file.name).exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            if file.name not in kept:
                (folder / file.name).write_bytes(file.read_bytes())
    except OSError as error:
        raise ConfigError(
            f"{folder}: cannot be written ({error.strerror}). Choose another."
        ) from None
    print(f"Copied {len(files) - len(kept)} files into {folder}.")
    if kept:
        print(f"Left as they were: {', '.join(kept)}")
    print(f"Edit {folder / 'my_strategy.py'}, then: run-backtest {folder / 'my_strategy.yaml'}")
    return 0
