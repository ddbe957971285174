"""A future's history across its contracts, using only the rolls that were known by then."""

from typing import NamedTuple

import numpy as np

from backtester.arrays import Floats
from backtester.errors import StrategyError, suggest
from backtester.market.board import Board
from backtester.market.quotes import FIELDS
from backtester.market.tape import PRINT_FIELDS
from backtester.rules.days import NEVER, to_date
from backtester.rules.terms import FUTURE

ROLLS = ("days", "volume", "open_interest")
ADJUSTMENTS = ("difference", "ratio", "none")
_CLOSE, _VOLUME, _SETTLEMENT, _BID, _ASK = map(
    FIELDS.index, ("close", "volume", "settlement", "bid", "ask")
)
_COUNTS = ("volume", "open_interest")


class Roll(NamedTuple):
    """At the close at which the next contract leads in `by`, or the front has only `days` left."""

    product: int
    by: str
    days: int

    @classmethod
    def of(cls, product: int, by: str, days: int | None) -> "Roll":
        if by not in ROLLS:
            raise StrategyError(f"roll={by!r}: unknown rule. {suggest(by, ROLLS)}")
        days = (3 if by == "days" else 2) if days is None else days
        if isinstance(days, bool) or not isinstance(days, int | np.integer) or days < 0:
            raise StrategyError(
                f"days={days!r}: give the trading days left at the roll, such as 3."
            )
        return cls(product, by, int(days))


class Continuous:
    def __init__(self, board: Board, roll: Roll) -> None:
        self._board, self._store, self._roll = board, board.store, roll
        self._front: int | None = None
        self._days_done = self._size = 0
        self._values = np.empty((len(self._store.days), len(FIELDS)))
        # What the rolls up to each day add to earlier prices, and multiply them by.
        self._shift, self._factor = np.empty(len(self._values)), np.empty(len(self._values))
        self._shifted, self._scaled = 0.0, 1.0
        self._last_together: dict[tuple[int, int], tuple[float, float]] = {}

    def front(self) -> int | None:
        """As of the latest close, or before the first, by the calendar alone."""
        self._catch_up()
        if self._front is not None:
            return self._front
        listed = self._in_order(self._board.listed(self._roll.product).tolist())
        return next((id for id in listed if not self._is_due(id, self._board.day)), None)

    def history(self, field: str, count: int | None, adjust: str) -> Floats:
        self._catch_up()
        rows = slice(0 if count is None else max(self._size - count, 0), self._size)
        values = self._values[rows, FIELDS.index(field)].copy()
        if field in _COUNTS:
            return values
        if adjust == "difference":
            values += self._shifted - self._shift[rows]
        elif adjust == "ratio":
            values *= self._scaled / self._factor[rows]
        return values / self._scale(self._board.day)

    def _catch_up(self) -> None:
        board, days = self._board, self._store.days
        through = board.day if board.is_closed else board.day - 1
        while self._days_done < len(days) and days[self._days_done] <= through:
            self._close_day(int(days[self._days_done]))
            self._days_done += 1

    def _close_day(self, day: int) -> None:
        rows = self._rows_on(day)
        last_days = self._store.contracts.specs["last_day"]
        priced = [
            id for id in self._in_order(list(rows)) if rows[id][_CLOSE] > 0 and last_days[id] >= day
        ]
        if self._front is None and priced:
            self._front = next((id for id in priced if not self._is_due(id, day)), priced[-1])
        if (front := self._front) is None:
            return
        later = [id for id in priced if last_days[id] > last_days[front]]
        if later and front in priced:
            self._last_together[front, later[0]] = rows[front][_CLOSE], rows[later[0]][_CLOSE]
        if later and (self._is_due(front, day) or self._leads(rows[later[0]], rows.get(front))):
            self._roll_to(front, later[0], day)
        if self._front in priced:
            self._values[self._size] = rows[self._front]
            self._shift[self._size], self._factor[self._size] = self._shifted, self._scaled
            self._size += 1

    def _roll_to(self, old: int, new: int, day: int) -> None:
        self._front, prices = new, self._last_together.get((old, new))
        if prices is None:
            message = "A roll's two contracts never had prices on one day, so it was not adjusted"
            self._board.notices.add(message, 1, to_date(day))
        else:
            self._shifted += prices[1] - prices[0]
            self._scaled *= prices[1] / prices[0]

    def _is_due(self, id: int, day: int) -> bool:
        last_day, calendar = self._store.contracts.specs["last_day"][id], self._store.calendar
        return (
            last_day != NEVER
            and calendar.position(last_day) - calendar.position(day) <= self._roll.days
        )

    def _leads(self, row: Floats, front: Floats | None) -> bool:
        if self._roll.by == "days" or front is None:
            return False
        field = FIELDS.index(self._roll.by)
        message = f"The data has no {self._roll.by} to roll by, so the days left decided"
        if np.isnan(front[field]):
            self._board.notices.once(message)
        return bool(row[field] > front[field])

    def _in_order(self, ids: list[int]) -> list[int]:
        specs = self._store.contracts.specs
        return sorted((id for id in ids if specs["monthly"][id]), key=specs["last_day"].__getitem__)

    def _rows_on(self, day: int) -> dict[int, Floats]:
        """Each contract's FIELDS, with prices in index points and a close wherever one is known."""
        store, found = self._store, dict[int, Floats]()
        if day in store.taped_days and (bars := self._board.made.daily(day)) is not None:
            self._board.cover_new_contracts()
            found |= self._picked(bars.contract, dict(zip(PRINT_FIELDS, bars.fields, strict=True)))
        for quotes in store.day_quotes:
            if quotes.kind == FUTURE and (today := quotes.on(day)):
                found |= self._picked(today.contract, {name: today.column(name) for name in FIELDS})
        prices = np.array([field not in _COUNTS for field in FIELDS])
        for row in found.values():
            row[prices & (row == 0)] = np.nan
            row[: _VOLUME if row[_VOLUME] == 0 else 0] = np.nan
            stand_ins = (row[_CLOSE], row[_SETTLEMENT], (row[_BID] + row[_ASK]) / 2)
            row[_CLOSE] = next((price for price in stand_ins if price > 0), np.nan)
            row[prices] *= self._scale(day)
        return found

    def _picked(self, ids: np.ndarray, columns: dict[str, Floats]) -> dict[int, Floats]:
        rows = np.flatnonzero(self._store.contracts.specs["product"][ids] == self._roll.product)
        values = np.full((len(rows), len(FIELDS)), np.nan)
        for name, column in columns.items():
            if len(column):
                values[:, FIELDS.index(name)] = column[rows]
        return dict(zip(ids[rows].tolist(), values, strict=True))

    def _scale(self, day: int) -> float:
        return self._store.contracts.products[self._roll.product].index_scale(to_date(day))
