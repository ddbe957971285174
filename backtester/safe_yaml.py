"""YAML from users: plain data only, of bounded size, with the line of every key."""

import re
from collections.abc import Iterable, Iterator
from itertools import cycle
from pathlib import Path
from typing import Any

import yaml

from backtester.errors import ConfigError

MAX_BYTES = 1_000_000
MAX_DEPTH = 32
MAX_VALUES = 100_000  # counted with every alias written out
MAX_CHARACTERS = 20_000_000  # likewise, and with every key under its whole dotted name


class _Loader(yaml.SafeLoader):
    """YAML 1.1 reads 1e6 as text, 10:30 as 630 and 010 as 8. Nobody means that."""

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError, AttributeError) as error:  # such as '!!bool maybe'
            problem = f"cannot read '{node.value!s:.60}': {error!s:.200}"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark) from None


def _number(loader: _Loader, node: yaml.ScalarNode) -> Any:
    if ":" in node.value:
        return node.value
    if re.fullmatch(r"[-+]?\d+", node.value):
        return int(node.value)
    if len(node.value) > 4_000:  # Python will not print such a number
        raise ValueError("too many digits")
    return yaml.SafeLoader.yaml_constructors[node.tag](loader, node)


_Loader.add_constructor("tag:yaml.org,2002:int", _number)
_Loader.add_constructor("tag:yaml.org,2002:float", _number)
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+(\.\d*)?[eE][-+]?\d+$"), list("-+0123456789")
)


def load_yaml(path: str | Path) -> Any:
    return parse_yaml(read_text(Path(path)), str(path))[0]


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(raw) > MAX_BYTES:
        raise ConfigError(f"{path}: over the limit of {MAX_BYTES:,} bytes. Is it a YAML file?")
    for encoding in ["utf-16"] if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else ["utf-8-sig", "cp950"]:
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise ConfigError(f"{path}: is not text in UTF-8, UTF-16 or cp950. Save it as UTF-8.")


def parse_yaml(text: str, source: str) -> tuple[Any, dict[str, int]]:
    """The document, and the line on which each dotted key stands."""
    try:
        _check_size(text, source)
        loader = _Loader(text)
        root = loader.get_single_node()
        if root is None:
            return None, {}
        lines = _key_lines(root, source)
        return loader.construct_document(root), lines
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ConfigError(
            f"{source}{line}: not valid YAML ({error.problem}). Indent with spaces, close every "
            "bracket, and put 'single quotes' round text with special characters."
        ) from None
    except yaml.YAMLError as error:
        raise ConfigError(f"{source}: not a YAML file ({error}). Check the path.") from None


def _too_deep(source: str, line: int) -> ConfigError:
    return ConfigError(f"{source}, line {line}: nested over {MAX_DEPTH} levels deep. Flatten it.")


def _too_large(source: str, limit: int, what: str) -> ConfigError:
    return ConfigError(
        f"{source}: holds over {limit:,} {what} once its aliases are written out. Shorten it."
    )


def _check_size(text: str, source: str) -> None:
    """Stops at the limit as it reads, before anything is built."""
    try:
        _count_events(yaml.parse(text, getattr(yaml, "CSafeLoader", _Loader)), source)
    except (yaml.YAMLError, UnicodeError):  # libyaml is quick, but does not read quite the same
        _count_events(yaml.parse(text, _Loader), source)


def _count_events(events: Iterable[yaml.Event], source: str) -> None:
    values, open_collections = 0, list[Iterator[bool]]()  # each says whether a key comes next
    for event in events:
        if isinstance(event, yaml.CollectionEndEvent):
            open_collections.pop()
        elif isinstance(event, yaml.NodeEvent):
            values += not next(open_collections[-1]) if open_collections else 1
        if isinstance(event, yaml.CollectionStartEvent):
            open_collections.append(cycle([isinstance(event, yaml.MappingStartEvent), False]))
        if len(open_collections) > MAX_DEPTH:
            raise _too_deep(source, event.start_mark.line + 1 if event.start_mark else 1)
        if values > MAX_VALUES:
            raise _too_large(source, MAX_VALUES, "values")


def _key_lines(root: yaml.Node, source: str) -> dict[str, int]:
    lines: dict[str, int] = {}
    pending, values, characters = [(root, "", 0)], 1, 0
    while pending:
        node, prefix, depth = pending.pop()
        if depth > MAX_DEPTH:
            raise _too_deep(source, node.start_mark.line + 1)
        is_scalar = isinstance(node, yaml.ScalarNode)
        values += 0 if is_scalar else len(node.value)
        characters += len(node.value) * (1 if is_scalar else len(prefix))
        characters += len(prefix) * is_scalar
        if values > MAX_VALUES:
            raise _too_large(source, MAX_VALUES, "values")
        if characters > MAX_CHARACTERS:
            raise _too_large(source, MAX_CHARACTERS, "characters")
        if isinstance(node, yaml.SequenceNode):
            pending += [(item, f"{prefix}{n}.", depth + 1) for n, item in enumerate(node.value)]
        elif isinstance(node, yaml.MappingNode):
            seen = set()
            for key, value in node.value:
                place = f"{source}, line {key.start_mark.line + 1}"
                if not isinstance(key, yaml.ScalarNode):
                    raise ConfigError(f"{place}: a key is a list or a mapping. Use a plain name.")
                if key.value in seen:
                    raise ConfigError(f"{place}: '{key.value}' is given twice. Remove one.")
                seen.add(key.value)
                lines[prefix + key.value] = key.start_mark.line + 1
                pending.append((value, f"{prefix}{key.value}.", depth + 1))
    return lines
