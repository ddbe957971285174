"""Margin calls and forced liquidation, as a Taiwanese futures broker applies them."""

from datetime import time

import numpy as np
from numba import njit

from backtester.arrays import Array, Ints
from backtester.broker.broker import Broker
from backtester.broker.credit import MarginStatus
from backtester.broker.legs import LEG, Doubt, Reason
from backtester.broker.orders import Purpose, Ticket

CALL_DEADLINE = time(12)
LOWEST_RISK_INDICATOR = 0.25


class RiskDesk:
    def __init__(self, broker: Broker, liquidates: bool) -> None:
        self._broker, self._liquidates = broker, liquidates
        self._board = broker.board
        self.call_is_open = False

    def after_settlement(self, status: MarginStatus) -> bool:
        """Whether the account draws a margin call."""
        self.call_is_open = status.maintenance > 0 and status.equity < status.maintenance
        if self.call_is_open:
            figures = f"equity {status.equity:,.0f}, maintenance margin {status.maintenance:,.0f}"
            self._board.notices.add("Margin call", 1, f"{self._board.date}, {figures}")
        return self.call_is_open

    def review_range(self, status: MarginStatus, fills: Array) -> None:
        """Reports a day whose range may have brought liquidation, though its close did not."""
        board, ledger = self._board, self._broker.ledger
        if status.risk_indicator < LOWEST_RISK_INDICATOR or not status.initial:
            return
        later = fills["contract"][fills["time"] > board.bell].astype(np.int64)
        held = (ledger.held, ledger.holdings, board.rows, board.contracts.specs)
        fall = _worst_fall(*held, later, board.day)
        if status._replace(equity=status.equity - fall).risk_indicator < LOWEST_RISK_INDICATOR:
            message = "The day's range passed the liquidation line, though its close did not"
            board.notices.add(message, 1, f"{board.date}, {fall:,.0f} below the close")
            self._broker.execution.doubts.note_account(Doubt.NEAR_RUIN, fall)

    def during_session(self) -> MarginStatus | None:
        """The account's status if it has just been put into liquidation."""
        status = self._broker.credit.status()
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
        for ticket in broker.working:
            broker.cancel(ticket, reason=Reason.LIQUIDATION)
        legs = np.zeros(len(positions), LEG)
        legs["book"], legs["contract"] = positions["book"], positions["contract"]
        legs["quantity"], legs["limit"], legs["stop"] = -positions["quantity"], np.nan, np.nan
        broker.submit(Ticket(legs, purpose=Purpose.LIQUIDATE))
        return status


@njit(cache=True)
def _worst_fall(
    held: Ints, holdings: Array, board: Array, specs: Array, traded_later: Ints, day: int
) -> float:
    """How far below its close the account was, with the market at its high or at its low.

    A contract traded since the open is left out: its extremes may have come before the position.
    """
    is_left_out = np.zeros(len(specs), np.bool_)
    for id in traded_later:
        is_left_out[id] = True
    at_high = at_low = 0.0
    for id in held:
        row, size = board[id], holdings[id]["quantity"] * holdings[id]["multiplier"]
        if row["day"] == day and row["high"] >= row["low"] and not is_left_out[id]:
            up, down = row["high"] - row["mark"], row["low"] - row["mark"]
            at_high += size * (down if specs[id]["right"] < 0 else up)
            at_low += size * (up if specs[id]["right"] < 0 else down)
    return -min(at_high, at_low, 0.0)
