"""The errors a user can act on. Each message names the place, the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches

from backtester.terminal import printable


class BacktestError(Exception):
    """Bad input of any kind. The command line prints the message alone and exits with 2."""

    def __str__(self) -> str:
        return printable(super().__str__())


class ConfigError(BacktestError):
    """A setting or parameter is wrong."""


class DataError(BacktestError):
    """Market data or a saved result is missing, unreadable or contradictory."""


class StrategyError(BacktestError):
    """A strategy raised an exception or asked for something impossible."""


def retold(error: BacktestError, message: str) -> BacktestError:
    """An error of the same kind. A subclass that takes other arguments gives way to its parent."""
    kinds = (kind for kind in type(error).__mro__ if issubclass(kind, BacktestError))
    return next(kind for kind in kinds if kind.__init__ is BacktestError.__init__)(message)


def described(error: BaseException) -> str:
    """Any exception as part of a message."""
    if isinstance(error, SystemExit):
        return f"it called sys.exit({error.code!r}), which ends a run with no result. Remove that."
    try:
        return (
            str(error) if isinstance(error, BacktestError) else f"{type(error).__name__}: {error}"
        )
    except Exception:
        return type(error).__name__


def suggest(word: object, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or the list."""
    known = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(str(word).lower(), known, n=1, cutoff=0.7)
    if nearest:
        return f"Did you mean '{known[nearest[0]]}'?"
    return f"Choose from: {', '.join(sorted(known.values())) or '(none)'}."
