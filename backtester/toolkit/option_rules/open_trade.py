"""One entry of a structure, from its order until its book is flat."""

from datetime import date
from typing import Literal

import numpy as np

from backtester.broker.orders import Order
from backtester.engine.portfolio import Portfolio
from backtester.engine.positions import Positions
from backtester.market.chain import Chain
from backtester.market.contracts import Contract
from backtester.market.market import Market

Together = bool | Literal["first"]  # all or none always, never, or at the first try


class OpenTrade:
    """What exits and rolls are judged on, as of the manager's latest review."""

    def __init__(self, market: Market, portfolio: Portfolio, book: int, order: Order) -> None:
        self._market, self._portfolio = market, portfolio
        self.book = book
        self.units = 1.0
        self.legs: dict[str, Contract] = {}  # those still held, without any hedge
        self.premium = 0.0  # the options' net cost at entry, in money: negative for a credit
        self.gain = 0.0  # at the marks and before costs, in money
        self.opened: date | None = None  # the trading day of its first fill
        self.rolls = 0
        self.exit: str | None = None  # why it is being closed
        self._order: Order | None = order
        self._lots: dict[str, float] = {}
        self._sized_on = market.date
        self._ordered: dict[str, tuple[Contract, float]] = {}  # legs that `_order` would open
        self._left_behind: set[str] = set()  # by a roll of the tested leg, to expire
        self._together: Together = False
        self._closing_since = 0
        self._put_off_on: date | None = None

    @property
    def share(self) -> float:
        """The gain over the size of the premium; NaN if there was none."""
        return self.gain / abs(self.premium) if self.premium else np.nan

    @property
    def days_left(self) -> float:
        """Calendar days to the last trading day of the nearest leg."""
        end = None
        for leg in self.legs.values():  # quicker than `min`, and asked every day
            if leg.expiry and (end is None or leg.expiry.last_trading_day < end):
                end = leg.expiry.last_trading_day
        return np.inf if end is None else (end - self._market.date).days

    @property
    def days_held(self) -> int:
        return (self._market.date - self.opened).days if self.opened else 0

    @property
    def is_rolling(self) -> bool:
        return bool(self.opened and self._ordered)

    @property
    def positions(self) -> Positions:
        return self._portfolio.positions(self.book)

    @property
    def shorts(self) -> Chain:
        """The options that it has sold, as of now."""
        ids = [self.legs[name].id for name in self._short_names]
        return self._market.quotes(np.array(ids, np.int64))

    @property
    def _short_names(self) -> list[str]:
        return [name for name, held in self.legs.items() if held.right and self._lots[name] < 0]

    def _days_left(self, name: str) -> float:
        expiry = self.legs[name].expiry
        return (expiry.last_trading_day - self._market.date).days if expiry else np.inf

    def __repr__(self) -> str:
        legs = ", ".join(f"{self._lots[name]:+g} {held}" for name, held in self.legs.items())
        return f"OpenTrade({legs})"


def short_deltas(trade: OpenTrade) -> dict[str, float]:
    """The size of each short option's delta. One priced at its intrinsic value or less has no IV,
    and counts as 1."""
    shorts = trade.shorts
    deltas = np.abs(shorts.delta)
    if (unknown := np.isnan(deltas)).any():
        is_in_the_money = np.where(shorts.is_call, 1, -1) * (shorts._level() - shorts.strike) > 0
        deltas[unknown & is_in_the_money & (shorts.price > 0)] = 1.0
    return dict(zip(trade._short_names, np.nan_to_num(deltas).tolist(), strict=True))
