"""The inputs that pricing needs as of now: spot, rate, time to expiry and forward."""

import math
from typing import Any

import numpy as np

from backtester.arrays import Array, Bools, Floats, Ints, as_taken, has_all
from backtester.compiled import kernel
from backtester.market.american import AmericanTerms
from backtester.market.board import Board
from backtester.market.forwards import QuotedForwards
from backtester.market.rates import Curve, rate_for
from backtester.pricing.options import EarlyExercise, Options
from backtester.rules.days import MINUTE, NEVER, YEAR

STALE_RATE_DAYS = 92
_STALE_RATE = f"The latest interest rate was over {STALE_RATE_DAYS} days old"


class Valuation:
    def __init__(self, board: Board, default_rate: float) -> None:
        self.board, self._default_rate = board, default_rate
        self._no_rate = (
            f"The data has no interest rate, so {default_rate:.2%} was used; add rates or set "
            "default_rate"
        )
        self._curve, self._curve_day = np.array([[0.0], [default_rate]]), NEVER
        self._caveat: str | None = None  # about today's curve, until it has been counted
        self._moment = board.moment
        self._quoted = QuotedForwards(board)
        self.american = AmericanTerms(board.store, board.notices)
        self._index_of: list[int] = board.contracts.index_of.tolist()
        self._spots: dict[int, float] = {}
        self._last_spots: dict[int, float] = {}  # for the hours before quotes-only data has any

    def rate(self, days: Any) -> Any:
        """For a term in days, or an array of them."""
        curve = self.curve()
        self.note_rate_used()
        if curve.shape[1] > 1:
            return np.interp(days, curve[0], curve[1])
        return days * 0.0 + curve.item(1)

    def curve(self) -> Curve:
        """Whoever then uses it calls `note_rate_used`."""
        board = self.board
        if self._curve_day != board.day:
            self._curve_day, self._caveat = board.day, self._no_rate
            if found := board.store.rates.curve(board.day):
                self._curve = found[0]
                self._caveat = _STALE_RATE if found[1] > STALE_RATE_DAYS else None
        return self._curve

    def note_rate_used(self) -> None:
        if self._caveat:
            self.board.notices.add(self._caveat, 1, self.board.date)
            self._caveat = None

    def years(self, ids: Ints, at: Ints | None = None) -> Floats:
        """Never under a minute, so that Greeks stay finite up to the end."""
        now = self.board.clock.now if at is None else at
        return np.maximum(self.board.contracts.specs["expires_at"][ids] - now, MINUTE) / YEAR

    def options(self, ids: Ints, forwards: Floats) -> Options:
        """With what `years` and `rate` give, in one step."""
        board, terms, is_call = self.board, np.empty((3, len(ids))), np.empty(len(ids), bool)
        _fill_terms(ids, board.contracts.specs, self.curve(), board.clock.now, terms, is_call)
        self.note_rate_used()
        terms.setflags(write=False)
        is_call.setflags(write=False)
        early = self.early_exercise(ids, terms[2])
        return Options(forwards, terms[0], terms[1], terms[2], is_call, early)

    def spot(self, product: int) -> float:
        """The index today; failing that the nearest future or forward, or an older index level."""
        if self._moment != self.board.moment:
            self.forget()
        index = self._index_of[product]
        if (level := self._spots.get(index)) is None:
            level = self._find_spot(product)
            level = level if level > 0 else self._last_spots.get(index, np.nan)
            self._last_spots[index] = self._spots[index] = level
        return level

    def forget(self) -> None:
        self._moment, self._spots = self.board.moment, {}
        self._quoted.forget()

    def _find_spot(self, product: int) -> float:
        board, contracts = self.board, self.board.contracts
        index = board.own_rows[self._index_of[product]]
        if self.american.exist and (options := self.american.beside(product)):
            # Intraday quotes say nothing of volatility beside a share price from hours ago.
            is_live = board.tape is not None and not board.is_closed
            is_stale = index["taped_day" if is_live else "marked_day"] != board.day
            for number in options if is_stale else ():
                if (level := self._share_by_parity(number)) > 0:
                    return level
        if index["marked_day"] == board.day:
            if board.sight.is_watched:
                board.note_read(contracts.index_of[product : product + 1])
            return float(index["mark"])
        name = contracts.products[product].underlying
        is_recent = index["session"] >= board.session - 2 or (
            board.store.exchange.is_round_the_clock and index["marked_day"] == board.day - 1
        )
        if not board.is_closed and is_recent and index["mark"] > 0:
            return float(index["mark"])  # yesterday's close is the latest there is
        family = [n for n, p in enumerate(contracts.products) if p.underlying == name]
        for number in sorted(family, key=lambda n: contracts.products[n].kind):
            for id in self._one_of_each_expiry(number):
                if (level := self._quoted_forward(id)) > 0:
                    board.notices.once(f"{name} was missing: the nearest forward stood in for it")
                    return level
        if index["mark"] > 0:
            board.notices.once(f"{name} was missing on some days: its last level stood in")
        return float(index["mark"])

    def spots(self, ids: Ints) -> Floats:
        products = self.board.contracts.specs["product"][ids]
        levels = np.zeros(len(self.board.contracts.products))
        for product in set(products.tolist()):
            levels[product] = self.spot(product)
        return levels[products]

    def forwards(self, ids: Ints) -> Floats:
        """An option's forward; a future's or an index's own mark."""
        board = self.board
        rights = board.contracts.specs["right"][ids]
        if has_all(rights):
            return self.option_forwards(ids)
        forwards, is_option = board.own_rows["mark"][ids], rights != 0
        board.note_read(ids[~is_option])
        forwards[is_option] = self.option_forwards(ids[is_option])
        return forwards

    def option_forwards(self, ids: Ints) -> Floats:
        forwards = np.empty(len(ids))
        forwards.fill(np.nan)
        self.fill_in_forwards(ids, forwards)
        return forwards

    def fill_in_forwards(self, ids: Ints, forwards: Floats) -> None:
        """In place of each NaN, which must be an option's."""
        if self.american.exist:
            self._fill_in_from_shares(ids, forwards)
        if self._find_quoted(ids, forwards):
            self.board.notices.once(
                "With no future and no call-put pair, a forward was grown from the index"
            )
            missing = np.isnan(forwards)
            series = self.board.contracts.specs["series"][ids]
            for number in set(series[missing].tolist()):
                forwards[missing & (series == number)] = self._grown_forward(number)

    def early_exercise(
        self, ids: Ints, rate: Floats, at: Ints | None = None
    ) -> EarlyExercise | None:
        board = self.board
        return self.american.of(ids, board.day, board.clock.now if at is None else at, rate)

    def _carry(self, ids: Ints) -> tuple[EarlyExercise, Floats, Floats]:
        """What lies between a share and these options' forwards."""
        years = self.years(ids)
        rate = self.rate(years * 365)
        early = self.early_exercise(ids, rate)
        assert early is not None
        return early, years, rate

    def _fill_in_from_shares(self, ids: Ints, forwards: Floats) -> None:
        """Early exercise breaks put-call parity, so the forward comes from the share."""
        on_shares = self.american.is_on_share[self.board.contracts.specs["product"][ids]]
        if len(rows := np.flatnonzero(np.isnan(forwards) & on_shares)):
            early, years, rate = self._carry(ids[rows])
            forwards[rows] = early.forward(self.spots(ids[rows]), years, rate)

    def _share_by_parity(self, product: int) -> float:
        """From the nearest expiry, at whose money early exercise is worth least."""
        for id in self._one_of_each_expiry(product):
            if (forward := self._quoted_forward(id)) > 0:
                name = self.board.contracts.products[product].underlying
                self.board.notices.once(
                    f"{name} had no price beside its options': their nearest expiry implied one"
                )
                early, years, rate = self._carry(np.array([id]))
                return float(early.spot(np.array([forward]), years, rate)[0])
        return np.nan

    def _one_of_each_expiry(self, product: int) -> list[int]:
        listed = self.board.listed(product)
        series = self.board.contracts.specs["series"][listed]
        return list(dict(zip(series.tolist(), listed.tolist(), strict=True)).values())

    def _grown_forward(self, series: int) -> float:
        row = self.board.contracts.series[series]
        years = max(int(row["expires_at"]) - self.board.clock.now, 0) / YEAR
        return self.spot(row["product"]) * math.exp(self.rate(years * 365) * years)

    def _quoted_forward(self, id: int) -> float:
        self._find_quoted(np.array([id]), forward := np.array([np.nan]))
        return float(forward[0])

    def _find_quoted(self, ids: Ints, forwards: Floats) -> int:
        """Returns how many are still NaN."""
        if self._moment != self.board.moment:
            self.forget()
        missing, used_rate = self._quoted.find(as_taken(ids), self.curve(), forwards)
        if used_rate:
            self.note_rate_used()
        return missing


@kernel
def _fill_terms(
    ids: Ints, specs: Array, curve: Curve, now: int, terms: Floats, is_call: Bools
) -> None:
    """A row each of strikes, years and rates."""
    for place, id in enumerate(ids):
        spec = specs[id]
        years = max(spec["expires_at"] - now, MINUTE) / YEAR
        terms[0, place], terms[1, place] = spec["strike"], years
        terms[2, place], is_call[place] = rate_for(curve, years * 365), spec["right"] > 0
