"""What each day leaves behind for the reports: the account's statement and its marks.

Only reports read the marks' forwards, and parity reads a whole expiry. So with daily rows a forward
that the day is sure to give is PUT_OFF, for a replay to find. Any other may need a warning, and is
found at once.
"""

import numpy as np

from backtester.arrays import Array, Floats, Ints, grown
from backtester.broker.credit import MarginStatus
from backtester.broker.ledger import STATEMENT, Ledger
from backtester.broker.ledger_kernels import statement, value
from backtester.broker.order_log import OrderLog
from backtester.compiled import unchecked
from backtester.market.forwards import has_parity
from backtester.market.rates import Curve, rate_for
from backtester.market.sleepers import Owed
from backtester.market.valuation import Valuation
from backtester.notices import NO_ORDERS
from backtester.rules.days import YEAR

EQUITY_COLUMNS = ("equity", *STATEMENT, "margin", "maintenance")
MARK_COLUMNS = ("mark", "forward", "years", "rate", "multiplier", "quantity")
PUT_OFF = np.inf
_MARK = np.dtype([("day", "i8"), *((name, "f8") for name in MARK_COLUMNS if name != "forward")])


class Journal:
    def __init__(self, ledger: Ledger, valuation: Valuation, day_count: int) -> None:
        self._ledger, self._valuation = ledger, valuation
        self.equity = np.zeros((day_count, len(EQUITY_COLUMNS)))
        # For each day, a row for each contract that was held or traded.
        self._ids, self._forwards = np.zeros(256, np.int64), np.zeros(256)
        self._marks = np.zeros(256, _MARK)
        self._days = self._fills = self._count = 0
        self._puts_off = not (len(ledger.board.store.taped_days) or valuation.american.exist)

    def marks(self) -> dict[str, Array]:
        """The `id`, the `day` and MARK_COLUMNS, in order of day and id."""
        count = self._count
        order = np.lexsort((self._ids[:count], self._marks["day"][:count]))
        own = {"id": self._ids, "forward": self._forwards}
        names = ("id", "day", *MARK_COLUMNS)
        return {name: (own[name] if name in own else self._marks[name])[order] for name in names}

    def close_day(
        self, margin: MarginStatus | None, settled: dict[int, tuple[float, float]]
    ) -> None:
        ledger, board, first = self._ledger, self._ledger.board, self._count
        most = first + ledger.position_count + ledger.fill_count - self._fills
        if most > len(self._ids):
            most = min(most, first + len(board.contracts))
            self._ids, self._forwards = grown(self._ids, most), grown(self._forwards, most)
            self._marks = grown(self._marks, most)
        rows, owed = board.rows_and_owed()
        self._count, options, unknown = _close_day(
            ledger.records(), self._fills, rows, owed, board.contracts.specs, board.terms.table,
            self._valuation.curve(), board.day, board.clock.now, self.equity, self._days, self._ids,
            self._forwards, self._marks, first, self._puts_off,
        )  # fmt: skip
        if margin is not None:
            self.equity[self._days, -2], self.equity[self._days, -1] = margin[1:3]
        self._days, self._fills = self._days + 1, ledger.fill_count
        if options:
            self._valuation.note_rate_used()
        today = slice(first, self._count)
        if board.has_lot_sizes:
            self._marks["multiplier"][today] = board.multipliers(self._ids[today])
        if settled:
            self._mark_settled(today, options, settled)
        if unknown:
            self._valuation.fill_in_forwards(self._ids[today], self._forwards[today])

    def _mark_settled(
        self, rows: slice, options: int, settled: dict[int, tuple[float, float]]
    ) -> None:
        places = dict(zip(self._ids[rows].tolist(), range(rows.start, rows.stop), strict=True))
        ended = [places[id] for id in settled]
        prices, finals = zip(*settled.values(), strict=True)
        self._marks["mark"][ended], self._forwards[ended] = prices, finals
        self._marks["years"][ended] = 0.0
        self._marks["rate"][ended] = self._valuation.rate(0.0) if options else 0.0

    def skip_fills(self) -> None:
        self._fills = self._ledger.fill_count

    def note_outcome(self, log: OrderLog) -> None:
        notices, books, orders = self._ledger.board.notices, self._ledger.books, log.rows
        notices.add(NO_ORDERS, log.count == 0)
        unused = books["id"][(books["renews"] != 0) & (books["opened"] == 0) & (books["trip"] == 0)]
        for book in unused[~np.isin(unused, orders["book"])] if len(orders) and len(unused) else ():
            if (name := self._ledger.book_names[book]).rpartition("/")[2] != "main":
                notices.add("A book was named that never had an order: is it misspelt?", 1, name)
        if open_books := int((self._ledger.books["positions"] > 0).sum()):
            notices.add(f"Books still open at the end, and valued at their marks: {open_books:,}")
        if (self.equity[:, 0] <= 0).any():
            notices.add("Equity fell to zero or below, so returns and ratios are undefined")


@unchecked
def _close_day(
    ledger: tuple[Array, Array, Array, Ints, Array],
    first_fill: int,
    board: Array,
    owed: Owed,
    specs: Array,
    terms: Array,
    curve: Curve,
    day: int,
    now: int,
    equity: Floats,
    number: int,
    ids: Ints,
    forwards: Floats,
    marks: Array,
    first: int,
    puts_off: bool,
) -> tuple[int, int, int]:
    """Returns how many marks there now are, how many of today's are options, and how many of
    those have NaN for a forward that is still to be found.
    """
    accounts, positions, holdings, held, fills = ledger
    account, count, options, unknown = accounts[0], first, 0, 0
    equity[number, 0] = value(accounts, holdings, held, board, False)[0]
    statement(accounts, positions, holdings, board, equity[number, 1:])
    for place in range(first_fill - account["held"], account["fills"]):
        id = held[first_fill - 1 - place] if place < first_fill else fills[place]["contract"]
        if holdings[id]["noted"] <= number:
            holdings[id]["noted"] = number + 1
            spec, row = specs[id], marks[count]
            ids[count], forwards[count] = id, board[id]["mark"]
            row["day"], row["mark"] = day, board[id]["mark"]
            row["multiplier"] = terms[spec["product"]]["multiplier"]
            row["quantity"] = holdings[id]["quantity"]
            if spec["right"] != 0:
                can_wait = puts_off and has_parity(board, owed, specs, id, day)
                forwards[count] = PUT_OFF if can_wait else np.nan
                row["years"] = (spec["expires_at"] - now) / YEAR if spec["expires_at"] > now else 0
                options, unknown = options + 1, unknown + (not can_wait)
            count += 1
    for place in range(first, count if options else first):
        marks[place]["rate"] = rate_for(curve, marks[place]["years"] * 365)
    return count, options, unknown
