"""From an offer to the ledger: the fill model, fees, the margin check, and the strategy's news."""

from collections import deque

import numpy as np

from backtester.arrays import Array, Bools, Floats, has_any, is_among
from backtester.broker import worthless
from backtester.broker.conditions import keep_to_ticks
from backtester.broker.credit import Credit
from backtester.broker.doubts import Doubts
from backtester.broker.fees import FeeModel
from backtester.broker.fills import FillModel, RealisticFills
from backtester.broker.ledger import Ledger
from backtester.broker.ledger_kernels import EXPIRY, LIQUIDATION, TRADE
from backtester.broker.legs import DUST, REASONS, Doubt, Reason, has_shared_books
from backtester.broker.offers.occasion import ANY_OPENING, OCCASION, Offer
from backtester.broker.order_log import OrderLog
from backtester.broker.orders import Order, Purpose, Ticket
from backtester.broker.working import Working
from backtester.compiled import unchecked
from backtester.errors import StrategyError
from backtester.rules.days import NEVER
from backtester.rules.terms import INDEX

_SIZE, _NO_TRADE, _RANGE = int(Doubt.SIZE), int(Doubt.NO_TRADE), int(Doubt.RANGE)
_VOLUME = int(Reason.VOLUME)


class Execution:
    def __init__(self, ledger: Ledger, fills: FillModel, fees: FeeModel, credit: Credit) -> None:
        self.ledger, self.fills, self.fees, self.credit = ledger, fills, fees, credit
        self.board = ledger.board
        self.log = OrderLog(ledger, fills.whole_lots)
        self.working = Working()
        self.doubts = Doubts(ledger)
        self.is_listened_to = True
        self.news: deque[tuple[str, Order]] = deque()  # hooks that the strategy is owed
        self._occasion = np.zeros(1, OCCASION)
        self._slips_far = isinstance(fills, RealisticFills) and fills.slippage_ticks > 1

    def keep_no_news(self) -> None:
        """For a strategy with no hook for news of its orders."""
        self.is_listened_to, self.news = False, deque(maxlen=0)

    def attempt(
        self,
        ticket: Ticket,
        offer: Offer,
        *,
        opening: int = ANY_OPENING,
        joined: bool = False,
        last_print: int = -NEVER,
        later: Bools | None = None,
        last: bool = False,
    ) -> None:
        """`show`, then `fill`. On the day's `last` chance a worthless leg needs no price."""
        if self.show(ticket, offer, opening=opening, joined=joined, last_print=last_print) or last:
            self.fill(ticket, later, gives_away=last or ticket.is_together)

    def show(
        self,
        ticket: Ticket,
        offer: Offer,
        *,
        opening: int = ANY_OPENING,
        joined: bool = False,
        last_print: int = -NEVER,
        arrives: int | None = None,
    ) -> int:
        """Puts the offer on the order's legs. Returns how many have a price."""
        board, hours = self.board, self.board.hours
        for behaviour in ticket.behaviours:
            behaviour.before_offer(ticket)
        self._occasion[0] = (
            board.clock.now, board.day, board.live_from, board.session, board.part,
            max(board.bell, hours.begins), hours.index_closes, opening,
            ticket.arrives if arrives is None else arrives, ticket.is_together,
            ticket.is_together and ticket.is_conditional, joined,
            ticket.seen, ticket.since, last_print, ticket.recalled_at,
        )  # fmt: skip
        specs, terms = board.contracts.specs, board.terms.table
        priced = offer(ticket.legs, board.offers, specs, terms, self._occasion)
        if board.has_lot_sizes:
            ticket.legs["multiplier"] = board.multipliers(ticket.legs["contract"])
        if priced and arrives is None:
            ticket.has_met_market = True
        return priced

    def fill(self, ticket: Ticket, later: Bools | None = None, gives_away: bool = False) -> None:
        """Fills what the fill model gives the order. `later` legs have not had their turn yet."""
        legs, ledger = ticket.legs, self.ledger
        self.fills.match(legs)
        if self._slips_far:
            keep_to_ticks(legs, self.board.terms.table)
        if gives_away:
            worthless.give_away(ticket, ledger)
        for behaviour in ticket.behaviours:
            behaviour.after_match(ticket)
        if self._book(ticket):
            if gives_away:
                worthless.count_given_away(ticket, ledger)
            if ticket.is_working and len(legs) > 1:
                left = ticket.open_legs
                self._note_unbalanced(legs, left if later is None else left & ~later)
            for behaviour in ticket.behaviours:
                behaviour.after_fill(ticket)

    def _book(self, ticket: Ticket) -> bool:
        legs, ledger = ticket.legs, self.ledger
        if ticket.all_or_none and has_any(short := legs["filled"] != legs["quantity"]):
            held_back = is_among(legs["book"], legs["book"][short])
            legs["reason"][held_back & ~short & ticket.open_legs] = Reason.OTHER_LEG
            legs["filled"][held_back] = 0.0
        self.fees.charge(legs, self.board.terms)
        refused, is_forced = None, ticket.is_forced
        if self.credit.model is not None and not is_forced and has_any(legs["filled"]):
            refused = self.credit.refuse_unaffordable(legs)
        fills_before = ledger.fill_count
        ledger.post(legs, ticket.id, LIQUIDATION if is_forced else TRADE)
        if has_filled := ledger.fill_count > fills_before:
            self._note_fills(ticket)
        if refused is not None and ticket.purpose not in (Purpose.CLOSE, Purpose.ROLL):
            self.drop(ticket, which=refused)
        return has_filled

    def book_at_final_price(self, ticket: Ticket, final_prices: dict[int, float]) -> None:
        legs, ledger = ticket.legs, self.ledger
        legs["price"] = np.nan
        for id, price in final_prices.items():
            legs["price"][legs["contract"] == id] = price
        if not (ledger.reduces(legs) & (legs["price"] > 0)).all():
            raise StrategyError(
                "at='final' works only in on_expiry, and only to close positions in the index "
                "under a contract that has just expired. Leave 'at' out for anything else."
            )
        legs["filled"], legs["volume"] = legs["quantity"], np.nan
        legs["multiplier"] = ledger.holdings["multiplier"][legs["contract"]]
        self.fees.charge(legs, self.board.terms)
        ledger.post(legs, ticket.id, EXPIRY)
        self._note_fills(ticket)

    def drop(
        self, ticket: Ticket, reason: Reason | None = None, which: Bools | None = None
    ) -> None:
        """Gives up on some or all of the order's unfilled legs, and says why."""
        which = ticket.open_legs if which is None else ticket.open_legs & which
        if not has_any(which):
            return
        lots = ticket.legs["quantity"][which]
        ticket.withdraw(which, reason)
        rows = self.log.note_unfilled(ticket, which, lots)
        if not ticket.is_working:
            self.working.remove(ticket)
        if reason is not Reason.CANCELLED:
            self._report(rows)
            self.news.append(("on_unfilled", ticket))

    def shrink(self, ticket: Ticket, lots: Floats) -> None:
        """Cancels so many lots of each leg."""
        is_all = np.abs(ticket.legs["quantity"]) - np.abs(lots) < DUST
        if (is_part := (lots != 0) & ~is_all).any():
            ticket.shrink(is_part, lots[is_part])
            self.log.note_unfilled(ticket, is_part, lots[is_part])
        self.drop(ticket, Reason.CANCELLED, is_all)

    def _note_unbalanced(self, legs: Array, left: Bools) -> None:
        """Counts the books in which some legs have just filled and these have not."""
        if has_any(left) and has_shared_books(legs):
            books, sizes = np.unique(legs["book"], return_counts=True)
            uneven = np.intersect1d(legs["book"][legs["filled"] != 0], legs["book"][left])
            self.board.notices.add(
                "An order's legs did not fill together, leaving a book unbalanced; see all_or_none",
                np.isin(uneven, books[sizes > 1]).sum(),
                self.board.date,
            )

    def _note_fills(self, ticket: Ticket) -> None:
        board = self.board
        left, given_up, unknown_volume, doubtful = _take_fills(ticket.legs, board.offers)
        if not left:
            ticket.finish(in_full=not given_up)
            self.working.remove(ticket)
        if unknown_volume and self.fills.whole_lots:
            message = "Fills were not capped: the data has no volume or size"
            board.notices.add(message, unknown_volume, board.date)
        if doubtful:
            self.doubts.note_fills(ticket.legs, self.fills.whole_lots)
        self.news.append(("on_fill", ticket))

    def _report(self, rows: Array) -> None:
        board = self.board
        self.log.refusals.append((board.clock.now, rows))
        reasons = rows["reason"].tolist()
        for reason in sorted(set(reasons)):
            row = rows[reasons.index(reason)]
            side = "buy" if row["unfilled"] > 0 else "sell"
            what = f"{side} {abs(row['unfilled']):g} {board.contracts[int(row['contract'])]}"
            message, count = f"Not filled: {REASONS[reason]}", reasons.count(reason)
            board.notices.add(message, count, f"{board.date}, {what}")


@unchecked
def _take_fills(legs: Array, board: Array) -> tuple[int, int, int, int]:
    """Counts the fills against the order and the market's volume.

    Returns how many legs are left, were given up, had no known volume, and are in doubt.
    """
    left = given_up = unknown_volume = doubtful = 0
    for leg in legs:
        if leg["filled"] != 0:
            board[leg["contract"]]["taken"] += abs(leg["filled"])
            leg["done"] += leg["filled"]
            leg["done_value"] += leg["filled"] * leg["price"]
            leg["quantity"] -= leg["filled"]
            if abs(leg["quantity"]) < DUST:
                leg["quantity"], leg["reason"] = 0.0, -1
            if leg["doubt"] == _SIZE and leg["reason"] != _VOLUME:
                leg["doubt"] = 0  # the day's volume did not decide its size after all
            if leg["kind"] != INDEX and leg["price"] > 0:
                unknown_volume += np.isnan(leg["volume"])
                leg["doubt"] = (
                    _NO_TRADE if leg["volume"] == 0 and not leg["is_print"] else leg["doubt"]
                )
            doubtful += leg["doubt"] != 0 and leg["doubt"] != _RANGE
        left += leg["quantity"] != 0
        given_up += leg["quantity"] == 0 and leg["reason"] >= 0
    return left, given_up, unknown_volume, doubtful
