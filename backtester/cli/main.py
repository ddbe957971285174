"""The command line. Each command is a module here with `add_arguments` and `run`."""

import argparse
import io
import os
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from backtester.cli.printing import remark
from backtester.errors import BacktestError, described
from backtester.own_process import collect_seldom
from backtester.terminal import printable
from backtester.version import __version__

COMMANDS = {
    "run": "run configs; several are shown side by side (the default command)",
    "init": "copy the example configs and a starter strategy into a folder",
    "inspect": "say what data files hold, and their problems",
    "compare": "show saved runs side by side",
    "sweep": "run a config's grid",
    "study": "make a paper's tables",
    "check": "test a strategy for look-ahead",
    "download": "fetch exchange files",
}
_RUNNING = ("run", "sweep", "study", "check")


def main(argv: Sequence[str] | None = None) -> int:
    """Without `argv` this is the whole of the process, which it then sets up to suit itself."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(
            errors="replace"
        )  # a console that lacks Chinese is no reason to stop
    if words == ["--version"]:
        print(f"volbacktest {__version__}")
        return 0
    name = words.pop(0) if words and words[0] in COMMANDS else None
    parser = _parser(name)
    command = import_module(f"backtester.cli.{name or 'run'}")
    command.add_arguments(parser)
    if not words and name is None:
        parser.print_help()
        return 2
    try:
        args = parser.parse_intermixed_args(words)
        if argv is None:
            _take_over(name or "run")
        return int(command.run(args))
    except KeyboardInterrupt:
        print("Interrupted. Earlier results are untouched.", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if os.environ.get("BACKTEST_TRACEBACK"):
            raise
        remark(f"error: {error if isinstance(error, BacktestError) else _unexpected(error)}")
        return 2


def _take_over(command: str) -> None:
    collect_seldom()
    if command in _RUNNING:
        from backtester.cli import rehearsal
        from backtester.compiling import announce, put_off_linear_algebra

        announce(True, meanwhile=rehearsal.start)
        if command != "sweep":  # whose workers take every core
            rehearsal.start_if_first()
        put_off_linear_algebra()


def _unexpected(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory. Use less data (data.only, or fewer files), or fewer workers."
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"{frame.filename}, line {frame.lineno}: {described(error)}\nThis was not foreseen, and "
        "may be a fault in volbacktest. Set BACKTEST_TRACEBACK=1 for the whole traceback."
    )


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))  # it may quote a file's name


def _parser(name: str | None) -> argparse.ArgumentParser:
    if name is not None:
        return _Parser(f"run-backtest {name}", description=COMMANDS[name])
    listing = "\n".join(f"  {command:<10}{summary}" for command, summary in COMMANDS.items())
    return _Parser(
        "run-backtest",
        description="Backtest options and futures. To start: run-backtest init my-tests",
        epilog=f"commands (each has its own --help):\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
