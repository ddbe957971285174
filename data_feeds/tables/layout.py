"""A layout: the header that marks a kind of file, and the function that reads it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from backtester.errors import DataError
from data_feeds.rows import Rows
from data_feeds.tables.cells import column_name
from data_feeds.tables.dates import DateStyle
from data_feeds.tables.table import Table


@dataclass(frozen=True, eq=False)
class Layout:
    name: str
    read: Callable[[Table], Iterable[Rows]]
    required: Mapping[str, Sequence[str]]  # each field's title, or titles; the first is a key
    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)
    without: tuple[str, ...] = ()  # titles that mark another layout
    often_blank: tuple[str, ...] = ()  # last columns, which a row may leave off
    dates: DateStyle = field(default_factory=DateStyle)
    holds: str | None = None  # the table it fills, if rows can be picked by `product` unread
    streams: bool = False  # it gives quotes, and its files are read in pieces
    outline: "Layout | None" = None  # gives only those quotes' times and products
    variant: "Callable[[Table], Layout | None] | None" = None  # one that only its rows tell apart

    @cached_property
    def _names(self) -> dict[str, list[str]]:
        titles = {**self.required, **self.optional}
        return {key: [column_name(title) for title in _several(titles[key])] for key in titles}

    def lacks(self, names: Sequence[str]) -> list[str]:
        """The titles that a header with these column names would need to be this layout's."""
        return [
            _several(titles)[0]
            for key, titles in self.required.items()
            if not any(name in names for name in self._names[key])
        ]

    def fits(self, names: Sequence[str]) -> bool:
        has_all = all(any(name in names for name in self._names[key]) for key in self.required)
        return has_all and not any(column_name(title) in names for title in self.without)

    def locate(self, names: Sequence[str], source: str) -> dict[str, int]:
        """Each field's column."""
        places = {}
        for key, known in self._names.items():
            for name in [name for name in known if name in names][:1]:
                if names.count(name) > 1:
                    raise DataError(f"{source}: two columns are named '{name}'. Remove one.")
                places[key] = names.index(name)
        return places


def _several(titles: Sequence[str]) -> Sequence[str]:
    return (titles,) if isinstance(titles, str) else titles
