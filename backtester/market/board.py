"""The latest known state of every contract. Nothing on it is later than the clock."""

import numpy as np

from backtester.arrays import Array, Floats, Ints, grown, read_only
from backtester.market import board_kernels as kernels
from backtester.market.quotes import Quotes
from backtester.market.store import Store
from backtester.market.tape import Tape
from backtester.notices import Notices
from backtester.rules.days import NEVER, to_date
from backtester.rules.products import Conversion
from backtester.rules.terms import Terms

_LASTING = ("mark", "last_mark", "marked_day")


class Now:
    """The present moment, in nanoseconds since the epoch."""

    __slots__ = ("now",)

    def __init__(self) -> None:
        self.now = -NEVER


class Board:
    def __init__(self, store: Store, clock: Now, notices: Notices) -> None:
        self.store, self.contracts, self.clock, self.notices = (
            store,
            store.contracts,
            clock,
            notices,
        )
        self.set_day(int(store.days[0]))
        self.terms = Terms(self.contracts.products, self.contracts.index_of, self.date)
        self.session = 0
        self.tape: Tape | None = None
        self.cursor = 0  # the first row of the tape that has not happened yet
        self._rows = np.full(len(self.contracts), kernels.BLANK)
        self._synced = -NEVER
        self._last_taped_day = NEVER
        self._unlisted = np.empty(0, np.int64)  # contracts known from tapes and nights alone
        self._prefer_mid = store.exchange.price_source == "mid"

    @property
    def rows(self) -> Array:
        """One record per contract. Prints are applied only when somebody looks."""
        now = self.clock.now
        if now != self._synced and (tape := self.tape) is not None:
            self._synced = now
            self.cursor = kernels.apply_prints(
                self._rows,
                tape.time,
                tape.contract,
                tape.fields,
                tape.length,
                self.cursor,
                now,
                self.day,
            )
        return self._rows

    @property
    def moment(self) -> tuple[int, int, bool]:
        """Changes whenever prices may have."""
        return self.clock.now, self.session, self.is_closed

    def set_day(self, day: int) -> None:
        self.day, self.date, self.is_closed = day, to_date(day), False
        self.live_from = day  # contracts whose last trading day is earlier have stopped trading
        self._listed: dict[int, Ints] = {}

    def end_trading(self) -> None:
        self.live_from, self._listed = self.day + 1, {}

    def begin_day(self, day: int) -> list[tuple[int, Conversion]]:
        self.set_day(day)
        self.tape, self.cursor, self._synced = self.store.tape(day, self.notices), 0, -NEVER
        if self.tape is not None:
            self._rows = grown(self._rows, len(self.contracts), kernels.BLANK)
            if kernels.note_taped(self._rows, self.tape.contract, day, self._last_taped_day):
                self._also_list(self.tape.contract)
            self._last_taped_day = day
        conversions = self.terms.advance(self.date)
        for product, conversion in conversions:
            ids = np.flatnonzero(self.contracts.specs["product"][: len(self._rows)] == product)
            self._rows["mark"][ids] *= conversion.price
            self._rows["last_mark"][ids] *= conversion.price
        return conversions

    def open(self, night: bool = False) -> None:
        self.session += 1
        for quotes, start, stop in self._todays(night):
            ids = quotes.contract
            kernels.open_session(self.rows, ids, quotes.fields, start, stop, self.day, self.session)
            if night:
                self._also_list(ids[start:stop])

    def close(self, night: bool = False) -> None:
        rows, self.is_closed = self.rows, not night
        for quotes, start, stop in self._todays(night):
            today = (start, stop, self.day, self.session, self._prefer_mid, night)
            kernels.close_session(rows, quotes.contract, quotes.fields, *today)

    def has_night(self) -> bool:
        return any(self.day in quotes.rows_on for quotes in self.store.night_quotes)

    def column(self, field: str, ids: Ints) -> Floats:
        rows = self.rows
        if field in _LASTING:
            return rows[field][ids]
        return kernels.todays(rows[field], rows["day"], ids, self.day)

    def listed(self, product: int) -> Ints:
        """The product's contracts that can trade today, in order of expiry, strike and right."""
        if len(self._unlisted):
            return self._list(product)
        if product not in self._listed:
            self._listed[product] = read_only(self._list(product))
        return self._listed[product]

    def _list(self, product: int) -> Ints:
        specs, ids = self.contracts.specs, self._unlisted[:0]
        for quotes, start, stop in self._todays(False):
            if not len(ids):
                ids = kernels.alive(quotes.contract, start, stop, specs, product, self.live_from)
        if len(self._unlisted):
            extra = kernels.alive(
                read_only(self._unlisted), 0, len(self._unlisted), specs, product, self.live_from
            )
            seen = extra[~np.isnan(self.rows["last_mark"][extra])] if len(extra) else extra
            if len(seen):
                ids = self.contracts.in_order(np.union1d(ids, seen) if len(ids) else seen)
        return ids

    def _todays(self, night: bool) -> list[tuple[Quotes, int, int]]:
        stores = self.store.night_quotes if night else self.store.day_quotes
        return [(q, *q.rows_on[self.day]) for q in stores if self.day in q.rows_on]

    def _also_list(self, ids: Ints) -> None:
        ids = np.union1d(self._unlisted, np.flatnonzero(np.bincount(ids)))
        self._unlisted = ids[self.contracts.specs["last_day"][ids] >= self.day]
