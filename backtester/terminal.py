"""Text from a config or a file must not steer the terminal that shows it."""

import re
from collections.abc import Callable

# Controls other than a line break, the marks that reorder text, and bytes that were not text.
_STEERING = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str, shown_as: Callable[[str], str] = lambda each: ascii(each)[1:-1]) -> str:
    return _STEERING.sub(lambda found: shown_as(found[0]), text)
