"""Margin calls and forced liquidation, as a Taiwanese futures broker applies them."""

from datetime import time

import numpy as np

from backtester.arrays import Array, Ints, grown
from backtester.broker.broker import Broker
from backtester.broker.credit import MarginStatus
from backtester.broker.legs import Doubt, Reason, closing_legs
from backtester.broker.orders import Purpose, Ticket
from backtester.compiled import kernel
from backtester.market.sight import NOTHING, SEVERAL

CALL_DEADLINE = time(12)
LOWEST_RISK_INDICATOR = 0.25
_TODAYS_LOTS = np.dtype([("in_day", "f8"), ("at_close", "f8"), ("counted_on", "i8")])


class RiskDesk:
    def __init__(self, broker: Broker, liquidates: bool) -> None:
        self._broker, self._liquidates = broker, liquidates
        self._board = broker.board
        self.call_is_open = False
        # By contract; room for the kernel to work in
        self._lots = self._board.store.pages.zeros(len(self._board.contracts), _TODAYS_LOTS)
        self._at_risk, self._liquidated_on = 0.0, 0  # the most seen today; a day

    def after_settlement(self, status: MarginStatus) -> bool:
        """Whether the account draws a margin call."""
        self.call_is_open = status.maintenance > 0 and status.equity < status.maintenance
        if self.call_is_open:
            figures = f"equity {status.equity:,.0f}, maintenance margin {status.maintenance:,.0f}"
            self._board.notices.add("Margin call", 1, f"{self._board.date}, {figures}")
        return self.call_is_open

    def review_range(self, status: MarginStatus) -> None:
        """Reports a day whose range may have brought liquidation, though its close did not."""
        board, ledger = self._board, self._broker.ledger
        at_risk, self._at_risk = max(self._at_risk, _at_risk(status)), 0.0
        room = status.equity + status.option_value - LOWEST_RISK_INDICATOR * at_risk
        if not at_risk or room < 0 or self._liquidated_on == board.day:
            return
        self._lots = grown(self._lots, len(board.contracts))
        market = (board.own_rows, board.contracts.specs, board.day, board.bell)
        accounts, _, holdings, held, fills = ledger.records()
        before_close = self._broker.fills_before_close
        fall = _worst_fall(accounts, holdings, held, fills, before_close, *market, self._lots)
        if fall > room:
            message = "The day's range passed the liquidation line, though its close did not"
            board.notices.add(message, 1, f"{board.date}, {fall:,.0f} below the close")
            self._broker.execution.doubts.note_account(Doubt.NEAR_RUIN, fall)

    def during_session(self) -> MarginStatus | None:
        """The account's status if it has just been put into liquidation."""
        status = self._broker.credit.status()
        self._at_risk = max(self._at_risk, _at_risk(status))
        if status.risk_indicator < LOWEST_RISK_INDICATOR:
            return self._liquidate(
                status, f"the risk indicator was under {LOWEST_RISK_INDICATOR:.0%}"
            )
        return None

    def at_deadline(self) -> MarginStatus | None:
        self.call_is_open, status = False, self._broker.credit.status()
        if status.initial > 0 and status.free < 0:
            return self._liquidate(status, "a margin call was not met by noon")
        return None

    def _liquidate(self, status: MarginStatus, why: str) -> MarginStatus | None:
        broker, positions = self._broker, self._broker.ledger.positions
        if not self._liquidates or broker.is_liquidating:
            return None
        self._board.notices.add(f"Forced liquidation: {why}", 1, self._board.date)
        self._liquidated_on = self._board.day
        if (seen := broker.credit.sight_needed()) != NOTHING:  # so these cancellations may be late
            self._board.sight.seen = seen if self._board.sight.seen in (NOTHING, seen) else SEVERAL
        for ticket in broker.working:
            broker.cancel(ticket, reason=Reason.LIQUIDATION)
        owners = broker.ledger.books["owner"][positions["book"]]
        for held in [positions[owners == owner] for owner in np.unique(owners)]:
            broker.submit(Ticket(closing_legs(held), purpose=Purpose.LIQUIDATE))
        return status


def _at_risk(status: MarginStatus) -> float:
    return max(status.initial + status.option_value, 0.0) if status.initial else 0.0


@kernel
def _worst_fall(
    accounts: Array,
    holdings: Array,
    held: Ints,
    fills: Array,
    before_close: int,
    board: Array,
    specs: Array,
    day: int,
    bell: int,
    todays: Array,
) -> float:
    """How far below its close the account was, with the market at its high or at its low.

    A contract counts with the lots held just before the close; one with prints, only with those
    that were held at the open as well.
    """
    first = stop = accounts[0]["fills"]
    while first and fills[first - 1]["time"] > bell:
        first -= 1
        filled = todays[fills[first]["contract"]]
        filled["in_day"] += fills[first]["quantity"] if first < before_close else 0.0
        filled["at_close"] += fills[first]["quantity"] if first >= before_close else 0.0
    at_high = at_low = 0.0
    for place in range(first - accounts[0]["held"], stop):
        id = held[first - 1 - place] if place < first else fills[place]["contract"]
        row, filled = board[id], todays[id]
        if filled["counted_on"] == day:
            continue
        lots = holdings[id]["quantity"] - filled["at_close"]
        if row["taped_day"] == day and filled["in_day"] * lots > 0:
            lots = lots - filled["in_day"] if abs(lots) > abs(filled["in_day"]) else 0.0
        filled["in_day"], filled["at_close"], filled["counted_on"] = 0.0, 0.0, day
        if row["day"] == day and row["high"] >= row["low"]:
            size = lots * holdings[id]["multiplier"]
            up, down = row["high"] - row["mark"], row["low"] - row["mark"]
            at_high += size * (down if specs[id]["right"] < 0 else up)
            at_low += size * (up if specs[id]["right"] < 0 else down)
    worst = at_high if at_high < at_low else at_low
    return -worst if worst < 0 else 0.0
