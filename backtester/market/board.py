"""The latest known state of every contract. Nothing on it is later than the clock."""

import numpy as np

from backtester.arrays import Array, Bools, Floats, Ints, grown, read_only
from backtester.market import board_kernels as kernels
from backtester.market import row_kernels
from backtester.market.daily_rows import IDS
from backtester.market.lot_sizes import multipliers_on
from backtester.market.made_bars import MadeBars
from backtester.market.quote_kernels import show_quotes
from backtester.market.quotes import DayRows
from backtester.market.sight import NOTHING, Sight
from backtester.market.sleepers import NOTHING_OWED, Owed, Sleepers, can_sleep
from backtester.market.store import Store
from backtester.market.tape import Tape
from backtester.notices import Notices
from backtester.rules.days import NEVER
from backtester.rules.products import Conversion
from backtester.rules.terms import FUTURE, INDEX, OPTION, Terms

_LASTING = ("mark", "last_mark", "marked_day")


class Now:
    """The present moment, in nanoseconds since the epoch."""

    __slots__ = ("now",)

    def __init__(self) -> None:
        self.now = -NEVER


class Board:
    # Python finds attributes and methods slowly on an object that has over 30 in a dict.
    __slots__ = (  # noqa: RUF023
        "store", "contracts", "clock", "notices", "terms", "has_lot_sizes", "max_quote_age", "made",
        "day", "date", "hours", "live_from", "is_closed", "is_open", "session", "bell", "part",
        "tape", "sight", "opens_to_come", "_step", "_unopened", "_kinds", "_lag", "_rows", "_shown",
        "_offered", "_shown_at", "_offered_at", "_quote_state", "_last_taped_day", "_unlisted",
        "_prefer_mid", "_sleepers", "_listed", "_day_rows", "_night_rows",
    )  # fmt: skip

    def __init__(self, store: Store, clock: Now, notices: Notices, max_quote_age: int) -> None:
        self.store, self.contracts = store, store.contracts
        self.clock, self.notices = clock, notices
        self.set_day(int(store.days[0]))
        self.terms = Terms(self.contracts.products, self.contracts.index_of, self.date)
        self.has_lot_sizes = any(product.sizes for product in self.contracts.products)
        self.session, self.is_open = 0, False
        self.bell = -NEVER  # when the latest session opened
        self.part = kernels.NIGHT
        self.tape: Tape | None = None
        self.made = MadeBars(store)
        self.sight = Sight()
        self.opens_to_come: set[int] = set()  # of LATE and WITH_INDEX
        self._step = 0
        self._unopened: dict[DayRows, int] = {}  # whose opens wait for a look, and their kinds
        # An index that opens at the bell does so as futures do.
        is_prompt = self.hours.index_opens == self.hours.opens
        self._kinds = {FUTURE: FUTURE, OPTION: OPTION, INDEX: FUTURE if is_prompt else INDEX}
        self._lag = 0  # 1 while the bars that end now are held back
        self._rows = store.pages.filled(len(self.contracts), kernels.BLANK)
        self._shown = self._offered = 0  # the first rows of the tape that have not been applied
        self._shown_at = self._offered_at = -NEVER
        self.max_quote_age = max_quote_age
        self._quote_state = np.array([0, 0, max_quote_age, 0])
        self._last_taped_day = NEVER
        self._unlisted = np.empty(0, np.int64)  # contracts known from tapes and nights alone
        self._prefer_mid = store.exchange.price_source == "mid"
        self._sleepers = Sleepers(store, self._rows, self._prefer_mid) if can_sleep(store) else None

    @property
    def rows(self) -> Array:
        """One record per contract. Prints, opens and closes are applied when somebody looks."""
        rows = self.own_rows
        self._wake_all()
        return rows

    def _wake_all(self) -> None:
        if self._sleepers is not None:
            self._sleepers.wake_all()

    def rows_of(self, ids: Ints) -> Array:
        """The same, for a reader of these contracts alone."""
        rows = self.own_rows
        if self._sleepers is not None:
            self._sleepers.wake(ids)
        return rows

    def keep_awake(self, ids: Ints) -> None:
        if self._sleepers is not None:
            self._sleepers.keep_awake(ids)

    def rows_and_owed(self) -> tuple[Array, Owed]:
        """For a reader of options' fair prices, which needs to wake none after a close."""
        if self._sleepers is None or self.is_open:
            return self.rows, NOTHING_OWED
        return self.own_rows, self._sleepers.owed

    @property
    def own_rows(self) -> Array:
        """The same, for a reader of no options but those that have been ordered."""
        if self.tape is not None:
            if (now := self.clock.now - self._lag) != self._shown_at:
                self._show(self.tape, now)
        elif self._unopened:
            self._open_for_a_look()
        return self._rows

    def _open_for_a_look(self) -> None:
        unopened, self._unopened = self._unopened, {}
        for rows in unopened:
            if self._sleepers is not None and rows.kind == OPTION:
                self._sleepers.open(rows, self.day, self.session)
            else:
                self._open_rows(rows, shows_all=True)

    def _show(self, tape: Tape, now: int) -> None:
        self._shown_at = now
        if tape.book:
            show_quotes(self._rows, *tape.packed(), self._quote_state, now)
        else:
            prints = (tape.time, tape.contract, tape.fields)
            self._shown = kernels.show_prints(self._rows, *prints, self._shown, now, self.day)

    def catch_up(self) -> None:
        _ = self.own_rows

    @property
    def offers(self) -> Array:
        """The same records, with the fields that only the broker reads brought up to now."""
        if (tape := self.tape) is None:
            return self.own_rows
        if (now := self.clock.now) != self._offered_at and (tape.has_bars or tape.has_trades):
            prints, self._offered_at = (tape.time, tape.contract, tape.fields, tape.length), now
            self._offered = kernels.offer_prints(self._rows, *prints, self._offered, now)
        return self._rows

    @property
    def shown_through(self) -> int:
        return self.clock.now - self._lag

    @property
    def moment(self) -> tuple[int, int]:
        """Changes whenever prices may have."""
        return self.clock.now, self._step

    def set_day(self, day: int) -> None:
        self.hours = self.store.hours_on[day]
        self.day, self.date, self.is_closed = day, self.hours.date, False
        self.live_from = day  # contracts whose last trading day is earlier have stopped trading
        self._listed: dict[int, Ints] = {}
        self._day_rows = [rows for each in self.store.day_quotes if (rows := each.on(day))]
        self._night_rows = [rows for each in self.store.night_quotes if (rows := each.on(day))]

    def end_trading(self) -> None:
        self.live_from, self._listed = self.day + 1, {}

    def begin_day(self, day: int) -> list[tuple[int, Conversion]]:
        self.set_day(day)
        tape = self.tape = self.store.tape(day, self.notices)
        self.made.begin_day(day, tape)
        self.part, self._step = kernels.NIGHT, self._step + 1
        if tape is not None:
            self._shown, self._offered, self._shown_at, self._offered_at = 0, 0, -NEVER, -NEVER
            self._quote_state[:2], self._quote_state[3] = 0, day
            self.cover_new_contracts()
            days = (day, self._last_taped_day, self.hours.opens)
            if kernels.note_taped(self._rows, tape.time, tape.contract, tape.length, *days):
                self._also_list(tape.contract)
            self._last_taped_day = day
        conversions = self.terms.advance(self.date)
        for product, conversion in conversions:
            ids = np.flatnonzero(self.contracts.specs["product"][: len(self._rows)] == product)
            self._wake_all()
            self._rows["mark"][ids] *= conversion.price
            self._rows["last_mark"][ids] *= conversion.price
        return conversions

    def cover_new_contracts(self) -> None:
        self._rows = grown(self._rows, len(self.contracts), kernels.BLANK)

    def open(self, night: bool = False, shows_all: bool = True) -> None:
        """Unless it `shows_all`, opens that came after the bell wait for `show_opens`."""
        self.session, self.bell, self.is_open = self.session + 1, self.clock.now, True
        self._step += 1
        if not night:
            self.part = kernels.DAY
            if self.tape is not None:
                self._leave_night(self.tape)
        for rows in self._todays(night):
            if self.tape is None and (shows_all or not len(rows.column("open"))):
                self._unopened[rows] = self._kinds[rows.kind]
            elif self._open_rows(rows, shows_all):
                is_with_index = self._kinds[rows.kind] == INDEX
                self.opens_to_come.add(kernels.WITH_INDEX if is_with_index else kernels.LATE)
            if night:
                self._also_list(rows.contract)

    def _open_rows(self, rows: DayRows, shows_all: bool) -> int:
        if rows.kind == OPTION:
            self._wake_all()
        board = self.offers if self.tape else self._rows
        today = (self.day, self.session, self.part, self._kinds[rows.kind], shows_all)
        return row_kernels.open_session(board, rows.block, rows.span, *today)

    def show_opens(self, opening: int) -> None:
        self.opens_to_come.discard(opening)
        self._step += 1
        for rows in self._todays(self.part == kernels.NIGHT):
            if (rows.kind == INDEX) == (opening == kernels.WITH_INDEX):
                row_kernels.show_opens(self._rows, rows.block, rows.span, self.session, opening)

    def offer_ranges(self) -> None:
        board = self.offers
        self._wake_all()
        for rows in self._todays(self.part == kernels.NIGHT):
            row_kernels.offer_ranges(board, rows.block, rows.span, self.session)

    def hold_back_bars(self, holds: bool) -> None:
        """While orders meet the bars that end now, strategies see only the bars before them."""
        self._lag = int(holds)
        self._step += 1

    def show_trades(self, ids: Ints, prices: Floats) -> None:
        """Our own fills within a row or bar that is not shown yet."""
        self._step += 1
        kernels.show_trades(self.own_rows, ids, prices, self.day)

    def close(self, night: bool = False) -> None:
        self.is_closed, self.is_open, self._step = not night, False, self._step + 1
        self.sight.is_watched, self.sight.seen = False, NOTHING
        self.opens_to_come = set()
        unopened, self._unopened = self._unopened, {}
        today = (self.day, self.session, self._prefer_mid, self.part)
        self.catch_up()
        board = self.offers  # the broker's prints first, or they would later replace a row's volume
        for rows in self._todays(night):
            kind = unopened.get(rows, row_kernels.OPENED)
            sleepers = self._sleepers if rows.kind == OPTION else None
            if sleepers is not None and (kind != row_kernels.OPENED or sleepers.missed_the_open):
                sleepers.close(rows, self.day, self.session)
            else:
                row_kernels.close_session(board, rows.block, rows.span, *today, kind)

    def has_rows(self, night: bool) -> bool:
        return bool(self._todays(night))

    def column(self, field: str, ids: Ints) -> Floats:
        rows = self.rows_of(ids)
        if self.sight.is_watched:
            self.note_read(ids)
        if field in _LASTING:
            return rows[field][ids]
        kernels.todays(rows, rows[field], ids, self.day, values := np.empty(len(ids)))
        return values

    def have_traded(self, ids: Ints) -> Bools:
        rows = self.rows_of(ids)
        self.note_read(ids)
        kernels.have_traded(rows, ids, self.day, flags := np.empty(len(ids), bool))
        return flags

    def multipliers(self, ids: Ints) -> Floats:
        if self.has_lot_sizes:
            return multipliers_on(self.contracts, ids, self.date)
        return self.terms.table["multiplier"][self.contracts.specs["product"][ids]]

    def note_read(self, ids: Ints) -> None:
        """The strategy is about to learn these contracts' prices."""
        if self.sight.is_watched:
            rows = self._rows
            is_late = (rows["opening"][ids] != kernels.PROMPT) & (rows["open"][ids] > 0)
            self.sight.note(ids[is_late & (rows["session"][ids] == self.session)])

    def _leave_night(self, tape: Tape) -> None:
        opens = self.hours.opens
        if tape.time[0] >= opens and not self.store.night_quotes:
            return
        if night := int(tape.time.searchsorted(opens)):
            self._show(tape, opens - 1)
        if night < len(tape.time):
            rows = [each.contract for each in self._night_rows]
            for ids in [tape.contract[:night]] * bool(night) + rows:
                kernels.forget_night(self._rows, ids)

    def listed(self, product: int) -> Ints:
        """The product's contracts that can trade today, in order of expiry, strike and right."""
        if len(self._unlisted):
            return self._list(product)
        if product not in self._listed:
            self._listed[product] = read_only(self._list(product))
        return self._listed[product]

    def _list(self, product: int) -> Ints:
        ids = self._unlisted[:0]
        for each in self._day_rows:
            if not len(ids):
                ids = self._alive(each.block[IDS], each.numbers, product)
        if len(self._unlisted):
            every = np.arange(len(self._unlisted), dtype=np.int32)
            extra = self._alive(read_only(self._unlisted), read_only(every), product)
            rows = self.rows
            seen = extra[(rows["last_mark"][extra] >= 0) | (rows["quoted_at"][extra] > 0)]
            if len(seen):
                both = np.union1d(ids, seen) if len(ids) else seen
                # Sorting is the slow part, and a day's list soon stops growing.
                if len(self._listed.get(product, ())) != len(both):
                    self._listed[product] = read_only(self.contracts.in_order(both))
                ids = self._listed[product]
        return ids

    def _alive(self, ids: Ints, places: Array, product: int) -> Ints:
        kept, specs = np.empty(len(places), np.int64), self.contracts.specs
        count, ascend = kernels.alive(ids, places, specs, product, self.live_from, kept)
        return kept[:count] if ascend else np.sort(kept[:count])

    def _todays(self, night: bool) -> list[DayRows]:
        return self._night_rows if night else self._day_rows

    def _also_list(self, ids: Ints) -> None:
        ids = np.union1d(
            self._unlisted, (first := ids.min()) + np.bincount(ids - first).nonzero()[0]
        )
        self._unlisted = ids[self.contracts.specs["last_day"][ids] >= self.day]
