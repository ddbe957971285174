"""The errors a user can act on. Each message names the place, the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class BacktestError(Exception):
    """Bad input of any kind. The command line prints the message alone and exits with 2."""


class ConfigError(BacktestError):
    """A setting or parameter is wrong."""


class DataError(BacktestError):
    """Market data or a saved result is missing, unreadable or contradictory."""


class StrategyError(BacktestError):
    """A strategy raised an exception or asked for something impossible."""


def suggest(word: object, choices: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or the list."""
    known = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(str(word).lower(), known, n=1, cutoff=0.7)
    if nearest:
        return f"Did you mean '{known[nearest[0]]}'?"
    return f"Choose from: {', '.join(sorted(known.values())) or '(none)'}."
