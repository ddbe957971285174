"""Which files a period needs, and where each is kept."""

from dataclasses import dataclass
from datetime import date
from functools import partial
from pathlib import Path

from data_feeds.download import settlement, ticks
from data_feeds.download.client import Site
from data_feeds.download.daily import fetch_daily
from data_feeds.download.files import Wanted, Window, months
from data_feeds.download.index import fetch_index
from data_feeds.download.products import LISTINGS

_INDEX_BEGINS = date(1999, 1, 5)


@dataclass(frozen=True)
class Plan:
    start: date
    end: date
    latest: date  # the last day whose files are complete
    products: list[str]
    folder: Path
    taifex: Site
    twse: Site

    def quotes(self) -> list[Wanted]:
        """Month by month, the index first: its days are the check on the others'."""
        index = {
            month.last: Wanted(
                self.folder / "index" / f"TAIEX_{month.first:%Y-%m}.csv",
                self.twse,
                partial(fetch_index, self.twse, month),
                month,
                optional=month.may_be_empty,
            )
            for month in months(self.start, self.end, _INDEX_BEGINS, self.latest)
        }
        daily = [
            Wanted(
                self.folder / "daily" / f"{product}_{month.first:%Y-%m}.csv",
                self.taifex,
                partial(fetch_daily, self.taifex, product, month),
                month,
                optional=month.may_be_empty,
                days_of=index.get(month.last),
            )
            for product in self.products
            for month in months(self.start, self.end, LISTINGS[product].listed, self.latest)
        ]
        return sorted([*index.values(), *daily], key=lambda wanted: wanted.window.last)

    def settlements(self) -> list[Wanted]:
        return [
            Wanted(
                self.folder / "final-settlement" / f"{product}_{year.first:%Y}.csv",
                self.taifex,
                partial(settlement.fetch_settlements, self.taifex, product, year),
                year,
                optional=settlement.none_due_yet(year),
            )
            for product in dict.fromkeys(LISTINGS[name].settles_with for name in self.products)
            for year in settlement.years(self.start, self.end, product, self.latest)
        ]

    def ticks(self) -> list[Wanted]:
        """For the trading days in the quotes already saved, so that no holiday is asked for."""
        files = []
        recent = (one for one in self.quotes() if self.may_have_ticks(one.window.last))
        for day in sorted({day for one in recent for day in one.saved_days()}):
            if not (self.start <= day <= self.end and self.may_have_ticks(day)):
                continue
            may_be_gone = (self.latest - day).days > ticks.SURELY_KEPT_DAYS
            for kind in sorted({LISTINGS[product].kind for product in self.products}):
                path = self.folder / "ticks" / ticks.tick_file_name(kind, day)
                fetch = partial(ticks.fetch_ticks, self.taifex, kind, day, may_be_gone)
                files.append(Wanted(path, self.taifex, fetch, Window(day, day, True), may_be_gone))
        return files

    def may_have_ticks(self, day: date) -> bool:
        return (self.latest - day).days <= ticks.PERHAPS_KEPT_DAYS
