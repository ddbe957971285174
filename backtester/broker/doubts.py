"""Each figure that rests on something the data does not settle, with the money at stake."""

import numpy as np

from backtester.arrays import Array, Floats, Ints, Record, records_at
from backtester.broker.ledger import Ledger
from backtester.broker.ledger_kernels import EXPIRY
from backtester.broker.legs import Doubt
from backtester.compiled import step, unchecked
from backtester.market.board_kernels import DAY, THIN_DAY, has_quotes
from backtester.rules.terms import FUTURE, OPTION, tick_at

# `pnl` is the lots' move from `price` to `against`, in money.
CASE = np.dtype(
    [(name, "i4") for name in ("doubt", "day", "contract")]
    + [(name, "f8") for name in ("lots", "price", "against", "pnl")]
)
NO_CONTRACT = -1
_FAR_OPTION, _FAR_FUTURE, _FAR_TICKS = 0.25, 0.02, 10  # from the nearest of the day's other prices
_NOTICES = {
    Doubt.NO_TRADE: "Filled at a quote or settlement price with no trade that day",
    Doubt.FIRST_TRADE: (
        "Options were filled at their day's first trade, whose time and spread are unknown"
    ),
}


class Doubts:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._board = ledger, ledger.board
        self._cases: list[Array] = []
        self._unmarked: list[Array] = []  # fills to be set against their session's closing mark
        self._stale: dict[int, Record] = {}
        self._fills_seen = 0

    @property
    def cases(self) -> Array:
        return np.concatenate([np.zeros(0, CASE), *self._cases])

    def note_fills(self, legs: Array, is_realistic: bool) -> None:
        doubts, board = legs["doubt"] * (legs["filled"] != 0), self._board
        for doubt in set(doubts.tolist()) - {0, Doubt.RANGE}:
            own = records_at(legs, (doubts == doubt).nonzero()[0])
            quotes = np.where(own["filled"] > 0, own["ask"], own["bid"])
            self.note(
                Doubt(doubt), own, quotes if doubt == Doubt.INSIDE_SPREAD else quotes * np.nan
            )
            if doubt == Doubt.NO_TRADE:
                board.notices.add(_NOTICES[doubt], len(own), board.date)
            elif doubt == Doubt.FIRST_TRADE and is_realistic:
                board.notices.add(_NOTICES[doubt], (own["kind"] == OPTION).sum(), board.date)

    def note(self, doubt: Doubt, legs: Array, against: Floats) -> None:
        """Fills, each against another price that it might have had; NaN for the closing mark."""
        if len(legs):
            cases = self._new(doubt, legs["contract"], legs["filled"], legs["price"], against)
            self._unmarked.append(cases)

    def note_positions(self, doubt: Doubt, ids: Ints, prices: Floats) -> None:
        """Positions whose whole P&L rests on these prices. `ids` are sorted."""
        held = self._ledger.positions[np.isin(self._ledger.positions["contract"], ids)]
        own, lots = held["contract"], held["quantity"]
        entry = held["cost"] / lots / self._ledger.holdings["multiplier"][own]
        self._add(self._new(doubt, own, lots, entry, prices[ids.searchsorted(own)]))

    def note_account(self, doubt: Doubt, money: float) -> None:
        case = (doubt, self._board.day, NO_CONTRACT, np.nan, np.nan, np.nan, money)
        self._cases.append(np.array([case], CASE))

    def note_stale(self, ids: Ints) -> None:
        lots, marks = self._ledger.holdings["quantity"][ids], self._board.own_rows["mark"][ids]
        cases = self._new(Doubt.STALE_MARK, ids, lots, marks, np.full(len(ids), np.nan))
        self._stale.update(zip(ids.tolist(), cases, strict=True))

    def close_session(self, settled: dict[int, tuple[float, float]]) -> None:
        board, ledger = self._board, self._ledger
        if ledger.fill_count > self._fills_seen:
            fills, self._fills_seen = ledger.fills[self._fills_seen :], ledger.fill_count
            tables = (board.own_rows, board.contracts.specs, board.terms.table)
            places = np.empty(len(fills), np.int64)
            if count := _far_fills(fills, *tables, board.day, board.bell, places):
                far, nothing = records_at(fills, places[:count]), np.full(count, np.nan)
                cases = self._new(
                    Doubt.FAR, far["contract"], far["quantity"], far["price"], nothing
                )
                self._unmarked.append(cases)
        while self._unmarked:
            cases = self._unmarked.pop(0)
            marks = board.own_rows["mark"][cases["contract"]]
            cases["against"] = np.where(np.isnan(cases["against"]), marks, cases["against"])
            self._add(cases)
        for id in list(self._stale):
            if id in settled or board.own_rows["marked_day"][id] == board.day:
                cases = np.array([self._stale.pop(id)], CASE)
                cases["against"] = settled[id][0] if id in settled else board.own_rows["mark"][id]
                self._add(cases)

    def skip_fills(self) -> None:
        self._fills_seen = self._ledger.fill_count

    def end_run(self) -> None:
        if self._stale:
            ids = np.array(sorted(self._stale))
            self.note_positions(Doubt.STALE_MARK, ids, self._board.own_rows["mark"][ids])

    def _new(self, doubt: Doubt, ids: Ints, lots: Floats, price: Floats, against: Floats) -> Array:
        cases = np.zeros(len(ids), CASE)
        cases["doubt"], cases["day"], cases["contract"] = doubt, self._board.day, ids
        cases["lots"], cases["price"], cases["against"] = lots, price, against
        return cases

    def _add(self, cases: Array) -> None:
        money = cases["lots"] * self._board.multipliers(cases["contract"])
        cases["pnl"] = np.nan_to_num(money * (cases["against"] - cases["price"]))
        self._cases.append(cases)


@unchecked
def _far_fills(
    fills: Array, board: Array, specs: Array, terms: Array, day: int, bell: int, places: Ints
) -> int:
    count = 0
    for place, fill in enumerate(fills):
        row, rules = board[fill["contract"]], terms[specs[fill["contract"]]["product"]]
        # The board keeps none of a day's earlier quotes to compare with.
        is_traded = fill["cause"] != EXPIRY and fill["price"] > 0 and not has_quotes(row, day, DAY)
        if is_traded and rules["kind"] <= OPTION and row["day"] == day and fill["time"] >= bell:
            price, share = fill["price"], _FAR_FUTURE if rules["kind"] == FUTURE else _FAR_OPTION
            near = _FAR_TICKS * tick_at(rules, price)
            nearest = _nearest_other_price(row, price, near)
            places[count] = place
            count += abs(price - nearest) > max(share * nearest, near)
    return count


@step
def _nearest_other_price(row: Record, price: float, near: float) -> float:
    """Within the span of the day's prices, leaving out the one that the fill itself came from."""
    low = high = row["settlement"]
    is_quote = price == row["bid"] or price == row["ask"]
    quoted = row["bid"] + row["ask"] - price if is_quote else (row["bid"] + row["ask"]) / 2
    low, high = np.fmin(low, quoted), np.fmax(high, quoted)
    for traded in (row["open"], row["high"], row["low"], row["close"]):
        if is_quote or row["volume"] >= THIN_DAY or abs(traded - price) > near:
            low, high = np.fmin(low, traded), np.fmax(high, traded)
    return low if price < low else high if price > high else price
