"""Margin calls and forced liquidation, as a Taiwanese futures broker applies them."""

from datetime import time

import numpy as np

from backtester.broker.broker import Broker
from backtester.broker.credit import MarginStatus
from backtester.broker.legs import LEG, Reason
from backtester.broker.orders import Order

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
        for order in broker.working:
            broker.drop(order, Reason.LIQUIDATION)
        broker.tidy()
        legs = np.zeros(len(positions), LEG)
        legs["book"], legs["contract"] = positions["book"], positions["contract"]
        legs["quantity"], legs["limit"], legs["stop"] = -positions["quantity"], np.nan, np.nan
        broker.submit(Order(legs, None, all_or_none=False, until_filled=True, forced=True))
        return status
