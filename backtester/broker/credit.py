"""The account's margin position, and which fills it can afford."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date
from types import MappingProxyType
from typing import NamedTuple, TypeVar

import numpy as np

from backtester.arrays import Array, Floats, Ints, records_at
from backtester.broker.exposure import (
    MULTIPLIER,
    PRODUCT,
    SPOT,
    TABLE_COLUMNS,
    Exposure,
    MarginModel,
    Requirement,
    tabulate,
)
from backtester.broker.ledger import Ledger
from backtester.broker.legs import DUST, Reason
from backtester.broker.margin.model import PairedMargin
from backtester.broker.orders import Ticket
from backtester.broker.stress import Moves
from backtester.compiled import kernel
from backtester.errors import DataError
from backtester.market.sight import NOTHING
from backtester.market.valuation import Valuation
from backtester.rules.terms import OPTION

T = TypeVar("T")
_NOTHING = Requirement(0.0, 0.0)


class MarginStatus(NamedTuple):
    equity: float  # as a broker counts it: without the value of options
    initial: float
    maintenance: float
    option_value: float  # long less short

    @property
    def free(self) -> float:
        return self.equity - self.initial

    @property
    def risk_indicator(self) -> float:
        """Equity over initial margin, both with the options' value; infinite with no margin."""
        at_risk = self.initial + self.option_value
        is_margined = self.initial > 0 and at_risk > 0
        return (self.equity + self.option_value) / at_risk if is_margined else float("inf")


class Known(NamedTuple):
    """Prices as they stood before a row or a bar, whose fills must be judged without its close."""

    marks: dict[int, float]  # by contract
    spots: dict[int, float]  # by product
    # Lots, by contract, that the same range filled and that may really have come later.
    unsure: Mapping[int, float] = MappingProxyType({})


class Credit:
    def __init__(self, model: MarginModel | None, ledger: Ledger, valuation: Valuation) -> None:
        self.model, self._ledger, self._valuation = model, ledger, valuation
        self.peak = 0.0
        paired = model if isinstance(model, PairedMargin) else None
        self._levels_begin = paired.levels_begin if paired else date.min
        is_unchanged = (
            getattr(model and model.requirement, "__func__", None) is PairedMargin.requirement
        )
        self._own_model = paired if is_unchanged else None
        self.stress_moves = Moves()
        self._judged_on: Known | None = None  # the board's own prices otherwise

    def status(self) -> MarginStatus:
        status = self._unseen(self.look) if self._ledger.board.sight.is_watched else self.look()
        if status.initial > self.peak:
            self.peak = status.initial
        return status

    def known(self, wanted: Iterable[Ticket], earlier: Known | None = None) -> Known | None:
        """The prices of what is held and what these orders would trade: `earlier` ones, or now."""
        if self.model is None:
            return None
        board, held = self._ledger.board, self._ledger.held
        products = set(board.contracts.specs["product"][held].tolist())
        for ticket in wanted:
            products.update(ticket.legs["product"].tolist())
        spots = self._unseen(lambda: {each: self._valuation.spot(each) for each in products})
        marks = dict(zip(held.tolist(), board.own_rows["mark"][held].tolist(), strict=True))
        spots = {product: spot for product, spot in spots.items() if spot > 0}
        return (
            Known(marks, spots)
            if earlier is None
            else earlier._replace(spots=spots | earlier.spots)
        )

    def sight_needed(self) -> int:
        """Which prices of unknown time the account's status rests on, as `Sight` puts it."""
        sight = self._ledger.board.sight
        seen, sight.seen = sight.seen, NOTHING
        self._valuation.forget()
        self.look()
        self._valuation.forget()
        needed, sight.seen = sight.seen, seen
        return needed

    def _unseen(self, work: Callable[[], T]) -> T:
        """What the broker reads, the strategy has not seen."""
        sight = self._ledger.board.sight
        if not sight.is_watched:
            return work()
        sight.is_watched = False
        try:
            return work()
        finally:
            sight.is_watched = True
            self._valuation.forget()

    @contextmanager
    def as_of(self, known: Known | None) -> Iterator[None]:
        self._judged_on = known
        try:
            yield
        finally:
            self._judged_on = None

    def look(self) -> MarginStatus:
        """The status, without counting towards the peak: a strategy's looking changes nothing."""
        ledger = self._ledger
        (equity, options), held = ledger.value(), ledger.held
        ledger.board.note_read(held)
        needed = self.requirement(held, ledger.holdings["quantity"][held])
        return MarginStatus(equity - options, needed.initial, needed.maintenance, options)

    def refuse_unaffordable(self, legs: Array) -> Array | None:
        """Takes back the fills that the account cannot margin, a whole book at a time."""
        if (known := self._judged_on) is None:
            return self._unseen(lambda: self._refuse(legs))
        marks, filled = self._ledger.board.own_rows["mark"], _filled(legs)
        prices = dict(zip(filled["contract"].tolist(), filled["price"].tolist(), strict=True))
        then = known.marks | prices
        ids = np.array(list(then))
        now, marks[ids] = marks[ids], list(then.values())
        try:
            return self._unseen(lambda: self._refuse(legs))
        finally:
            marks[ids] = now
            self._valuation.forget()
            for id, price in prices.items():
                known.marks.setdefault(id, price)

    def _refuse(self, legs: Array) -> Array | None:
        before = self.status()
        if not len(filled := _filled(legs)) or self._affordable(filled, before):
            return None
        live = legs["filled"] != 0
        # Books that only reduce positions go first, then as many of the others as fit.
        adds = legs["filled"] * self._ledger.holdings["quantity"][legs["contract"]] >= 0
        books = np.unique(legs["book"][live])
        books = books[np.argsort(np.isin(books, legs["book"][live & adds]), kind="stable")]
        fits, too_many = 0, len(books)
        while too_many - fits > 1:
            middle = (fits + too_many) // 2
            if self._affordable(legs[live & np.isin(legs["book"], books[:middle])], before):
                fits = middle
            else:
                too_many = middle
        refused = live & np.isin(legs["book"], books[fits:])
        legs["filled"][refused], legs["reason"][refused] = 0.0, Reason.MARGIN
        return refused

    def _affordable(self, legs: Array, before: MarginStatus) -> bool:
        ids = np.array(sorted({*self._ledger.held.tolist(), *legs["contract"].tolist()}))
        quantities = self._ledger.holdings["quantity"]
        if self._judged_on is not None and (unsure := self._judged_on.unsure):
            ids = np.union1d(ids, list(unsure))
            without = quantities[ids] - [unsure.get(id, 0.0) for id in ids.tolist()]
            earlier = before._replace(initial=self.requirement(ids, without).initial)
            if not self._fits(legs, ids, without, earlier)[0]:
                return False
        affordable, initial = self._fits(legs, ids, quantities[ids], before)
        self.peak = max(self.peak, initial * affordable)
        return affordable

    def _fits(
        self, legs: Array, ids: Ints, held: Floats, before: MarginStatus
    ) -> tuple[bool, float]:
        ledger = self._ledger
        after = held + np.bincount(ids.searchsorted(legs["contract"]), legs["filled"], len(ids))
        initial = self.requirement(ids, after).initial
        free = before.equity + _gain_at_marks(legs, ledger.board.own_rows) - initial
        if free >= 0 or free > before.free:
            return True, initial
        shrinks = (np.abs(after) <= np.abs(held) + DUST) & (after * held > -DUST)
        return bool(initial <= before.initial and shrinks.all()), initial

    def requirement(self, ids: Ints, quantity: Floats) -> Requirement:
        if self.model is None or not len(ids):
            return _NOTHING
        board, contracts = self._ledger.board, self._ledger.board.contracts
        table = np.empty((len(ids), len(TABLE_COLUMNS)))
        count, product = tabulate(
            ids, quantity, contracts.specs, board.terms.table, board.rows_of(ids), table
        )
        if not count:
            return _NOTHING
        table = table[:count]
        if board.has_lot_sizes:
            table[:, MULTIPLIER] = board.multipliers(ids[np.abs(quantity) >= DUST])
        if product >= 0:
            table[:, SPOT] = self._spot(product)
        else:
            products = table[:, PRODUCT].astype(int).tolist()
            spots = {each: self._spot(each) for each in set(products)}
            table[:, SPOT] = [spots[each] for each in products]
        if self._own_model:
            needed = self._own_model._of_table(table, contracts.products, board.date, product >= 0)
        else:
            needed = self.model.requirement(
                Exposure.of_table(table, contracts.products, board.date)
            )
        if needed.estimated:
            board.notices.once("Margin is an estimate from the index, not the exchange's levels")
            if board.date < self._levels_begin:
                board.notices.once(
                    f"The margin levels given begin on {self._levels_begin}. They were not known "
                    "earlier, so earlier days use the estimate"
                )
        return needed

    def _spot(self, product: int) -> float:
        if (known := self._judged_on) is None:
            spot = self._valuation.spot(product)
        else:
            spot = known.spots[product] = known.spots.get(product) or self._valuation.spot(product)
        if math.isnan(spot):
            raise DataError(
                f"{self._ledger.board.date}: margin needs the level of the underlying, and the "
                "data has no index, future or call-put pair to give it. Add one, or set "
                "'margin: none'."
            )
        return spot


@kernel
def _gain_at_marks(legs: Array, board: Array) -> float:
    """What these fills add to equity as a broker counts it: without the value of options."""
    gain = 0.0
    for leg in legs:
        mark = 0.0 if leg["kind"] == OPTION else board[leg["contract"]]["mark"]
        gain += leg["filled"] * leg["multiplier"] * (mark - leg["price"]) - leg["fee"] - leg["tax"]
    return gain


def _filled(legs: Array) -> Array:
    places = legs["filled"].nonzero()[0]
    return legs if len(places) == len(legs) else records_at(legs, places)
