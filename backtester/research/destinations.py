"""The folder for a result when the user names none: runs/NAME, unless another result has it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from backtester.reports.folders import check_replaceable, folder_name, kind_of, saved_in, write_file
from backtester.research.config import Config

# Apart from the summary, which is the same wherever the config lies.
MADE_BY = ".made-by"


@dataclass(frozen=True)
class Destination:
    folder: Path
    configs: Sequence[Config]
    taken: Path | None = None  # the usual folder, if that holds a different result

    def claim(self) -> None:
        """Once the result is saved, notes which configs may replace it."""
        if not any(_is_saved_in(self.folder, config) for config in self.configs):
            write_file(self.folder / MADE_BY, _signature(self.folder, self.configs))


def destination(config: Config, kind: str, out: str | None) -> Destination:
    if not out:
        return _under(Path("runs"), config.keys.name, kind, [config])
    check_replaceable(Path(out), kind)
    return Destination(Path(out), [config])


def for_runs(configs: Sequence[Config], out: str | None) -> list[Destination]:
    """One for each config and, if there are several, a last for their comparison."""
    if len(configs) == 1:
        return [destination(configs[0], "run", out)]
    parent, places = Path(out or "runs"), list[Destination]()
    places.append(_under(parent, "comparison", "comparison", configs))
    for config in configs:
        places.append(_under(parent, config.keys.name, "run", [config], places))
    return [*places[1:], places[0]]


def _under(
    parent: Path,
    name: str,
    kind: str,
    configs: Sequence[Config],
    others: Sequence[Destination] = (),
) -> Destination:
    """The same configs get the same folder again, whatever has been edited or set meanwhile."""
    usual, used = parent / folder_name(name), {each.folder.name.lower() for each in others}
    for number in count():
        folder = usual.with_name(f"{usual.name}-{number + 1}") if number else usual
        if folder.name.lower() not in used and _is_free_for(folder, kind, configs):
            break
    return Destination(
        folder, configs, usual if number and usual.name.lower() not in used else None
    )


def _is_free_for(folder: Path, kind: str, configs: Sequence[Config]) -> bool:
    earlier = saved_in(folder)
    if earlier is None:
        return True
    is_same_name = kind == "comparison" or earlier.get("name") == configs[0].keys.name
    if kind_of(earlier) != kind or not is_same_name:
        return False
    if len(configs) == 1 and _is_saved_in(folder, configs[0]):
        return True
    try:
        return (folder / MADE_BY).read_text(encoding="utf-8") == _signature(folder, configs)
    except (OSError, ValueError):  # saved from Python, or by version 0.1
        return True


def _is_saved_in(folder: Path, config: Config) -> bool:
    return config.path.resolve().parent == folder.resolve()


def _signature(folder: Path, configs: Sequence[Config]) -> str:
    """Relative paths, so that a project can be moved."""
    paths = []
    for config in configs:
        try:
            paths.append(Path(os.path.relpath(config.path.resolve(), folder.resolve())).as_posix())
        except ValueError:  # on another drive
            paths.append(config.path.as_posix())
    return "".join(f"{path!a}\n" for path in sorted(paths))
