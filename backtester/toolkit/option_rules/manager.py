"""Keeps a strategy's trades, each in a book of its own, and places their orders."""

from collections import Counter
from datetime import date
from typing import Any

import numpy as np

from backtester.arrays import Array, Floats, has_any
from backtester.broker.orders import Ticket
from backtester.broker.stocks.delivery import Delivery
from backtester.broker.stocks.splits import Split
from backtester.engine.strategy import Strategy
from backtester.market.chain import Chain
from backtester.market.contracts import Contract
from backtester.market.market import Market
from backtester.rules.terms import OPTION
from backtester.toolkit.option_rules.keys import Skip
from backtester.toolkit.option_rules.moments import (
    has_intraday_prices,
    has_last_day_ended,
    is_at_close,
    stamp,
    trading_day_of,
)
from backtester.toolkit.option_rules.open_trade import OpenTrade, Together
from backtester.toolkit.option_rules.structure import Picked

_DUST = 1e-9


class TradeManager:
    """Create one in `on_start`. Call `review` before judging, `settle` in `on_expiry`, and
    `finish` in `on_end`. With shares, pass deliveries and splits to the two `note_` methods."""

    def __init__(self, strategy: Strategy) -> None:
        self._strategy, self._ledger = strategy, strategy.portfolio._ledger
        self.trades: list[OpenTrade] = []  # with those still being opened or closed
        self.skipped: Counter[str] = Counter()  # entries, by reason
        self._opened = 0

    def open(
        self, market: Market, picked: Picked, units: float = 1, *, name: str = "trade", **how: Any
    ) -> OpenTrade:
        """Sends the legs as one order, all or none unless `how`, which is for `order`, says not."""
        strategy, lots = self._strategy, picked.lots * units
        book = strategy.open_book(f"{name} {market.date}", exit=None)
        order = strategy.order(picked.contracts, lots, book=book, **{"all_or_none": True, **how})
        trade = OpenTrade(market, strategy.portfolio, book, order)
        trade.units, trade._ordered = units, _by_name(picked, lots)
        self.trades.append(trade)
        return trade

    def skip(self, reason: object) -> None:
        """Counts an entry that was not made."""
        self.skipped[str(reason)] += 1
        self._strategy.warn(f"An entry was skipped: {reason}")

    def review(self, market: Market) -> list[OpenTrade]:
        """Brings every trade up to now. Returns those that are open and not being closed."""
        if not self.trades:
            return []
        if market._board.sight.is_watched:
            market._board.note_read(self._strategy.portfolio._rows(None)["contract"])
        trades, judged = self._taken_in(market), []
        gains, self.trades = self._ledger.gains([trade.book for trade in trades]), []
        for place, trade in enumerate(trades):
            gain = gains[place]
            if (is_held := gain == gain) or trade._order is not None:
                self.trades.append(trade)
                trade.gain = gain if is_held else 0.0
                if trade.exit is None and trade.opened:
                    judged.append(trade)
                elif trade.exit and _has_had_its_chance(market, trade):
                    self._keep_closing(trade)
        return judged

    def close(self, trade: OpenTrade, reason: str, together: Together = "first") -> None:
        """Tags the book's `exit`, and works until the book is flat."""
        trade.exit, trade._together, trade._ordered = reason, together, {}
        trade._closing_since = stamp(trade._market)
        self._strategy.tag(trade.book, exit=reason)
        trade._order = self._strategy.close(trade.book, all_or_none=bool(together))

    def roll(self, market: Market, trade: OpenTrade, picked: Picked) -> None:
        """Swaps legs for those of the same names, in one order and one book. Raises `Skip`."""
        _follow_changes_of_size(trade, market.date)
        new, changes = _by_name(picked, picked.lots * trade.units), Counter[int]()
        for name, (contract, lots) in new.items():
            changes[contract.id] += lots  # type: ignore[assignment]
            if name in trade.legs:
                changes[trade.legs[name].id] -= trade._lots[name]  # type: ignore[assignment]
        if not (wanted := {id: lots for id, lots in changes.items() if abs(lots) > _DUST}):
            raise Skip("its rules picked the contracts that it held")
        ids, sizes = np.array(list(wanted), np.int64), list(wanted.values())
        trade._order = self._strategy.order(ids, sizes, book=trade.book, all_or_none=True)
        trade._ordered = new

    def put_off(self, market: Market, trade: OpenTrade, reason: object) -> None:
        """Counts a roll that was due and not made, once a day."""
        self._strategy.warn(f"A roll was put off: {reason}", trade._put_off_on != market.date)
        trade._put_off_on = market.date

    def watched(self, market: Market, with_underlying: bool = False) -> list[Contract | str]:
        """What to subscribe to, to hear of each price that bears on a trade."""
        if not (self.trades and has_intraday_prices(market)):
            return []
        held = [*self._strategy.portfolio.positions().contracts]
        held += [contract for trade in self.trades for contract, _ in trade._ordered.values()]
        products = {contract.product for contract in held} if with_underlying else ()
        # Quotes may carry the index beside any option, and a forward may come from any strike.
        names = {name for p in products for name in (p.name, p.underlying, p.future) if name}
        return [*dict.fromkeys(held), *sorted(names)]

    def cancel_entries(self) -> None:
        for trade in self.trades:
            if trade.opened is None and trade._order is not None:
                self._strategy.cancel(trade._order)

    def settle(self, market: Market, expired: Chain, at_final_price: bool = True) -> None:
        """Ends the trades whose last option has expired. What else their books hold is closed
        now, an index `at_final_price`; or otherwise by the next review at a close."""
        ids = set(expired.id.tolist())
        indices = {contract.product.underlying for contract in expired}
        for trade in self._taken_in(market):
            before = trade.legs
            trade.legs = {name: held for name, held in before.items() if held.id not in ids}
            if len(trade.legs) == len(before):
                continue
            message = "An exit had not filled when its contracts expired"
            self._strategy.warn(message, trade.exit not in (None, "expired"))
            if not any(held.right for held in trade.legs.values()):
                self._end(trade, indices if at_final_price else None)

    def note_delivery(self, market: Market, delivery: Delivery) -> None:
        """Ends the trade whose option was assigned or exercised, and closes what its book holds."""
        reason = "assigned" if delivery.lots < 0 else "exercised"
        for trade in self._taken_in(market):
            if trade.book != delivery.book:
                continue
            trade.legs = {n: held for n, held in trade.legs.items() if held is not delivery.option}
            if trade.exit == "expired" or (trade.exit == "exercised" and not delivery.is_early):
                trade.exit = reason
                self._strategy.tag(trade.book, exit=reason)
            else:
                self.close(trade, reason, together=False)

    def note_split(self, market: Market, split: Split) -> None:
        """Follows each trade's legs to the contracts that they have become."""
        for trade in self._taken_in(market):
            names = [name for name, held in trade.legs.items() if held in split.contracts]
            trade.units *= split.ratio if names else 1
            for name in names:
                trade.legs[name] = split.contracts[trade.legs[name]]
                trade._lots[name] *= split.ratio

    def _taken_in(self, market: Market) -> list[OpenTrade]:
        for trade in self.trades:
            if trade._order is not None and not trade._order.is_working:
                self._take_in(market, trade)
        return list(self.trades)

    def finish(self, market: Market) -> None:
        """Counts the entries that were still unfilled, and says why if there never was a trade."""
        for trade in self.trades:
            if trade.opened is None:
                self._take_in(market, trade, is_last=True)
        if self._opened:
            return
        why = "no entry was due on any day of the period"
        for reason, count in self.skipped.most_common(1):
            why = f"of {self.skipped.total():,} entries, {count:,} were skipped because {reason}"
        self._strategy.warn(f"The rules never traded: {why}")

    def _end(self, trade: OpenTrade, indices: set[str] | None) -> None:
        strategy = self._strategy
        if trade.exit is None:
            trade.exit = "expired"
            strategy.tag(trade.book, exit="expired")
        trade._together, trade._ordered = False, {}
        if indices is None or not (held := trade.positions):
            return
        is_index = np.array([contract.product.name in indices for contract in held.contracts])
        if is_index.any():
            strategy.close(held[is_index], at="final")
        if not is_index.all():
            trade._order = strategy.close(trade.book)

    def _keep_closing(self, trade: OpenTrade) -> None:
        """A winning leg that nobody trades must not keep a losing one open."""
        if trade._order is not None and trade._together != "first":
            return
        held, trade._closing_since = trade.positions, stamp(trade._market)
        held = held[held.contracts.days >= has_last_day_ended(trade._market)]
        if trade._together == "first":
            trade._together = False
            message = "An exit could not fill all at once, and was sent again leg by leg"
            self._strategy.warn(message, len(held) > 1)
        if held:
            trade._order = self._strategy.close(held, all_or_none=trade._together)

    def _take_in(self, market: Market, trade: OpenTrade, is_last: bool = False) -> None:
        """Notes what became of an order that is no longer working."""
        order, ordered = trade._order, trade._ordered
        trade._order, trade._ordered = None, {}
        if order is None or not ordered:
            return
        is_filled = order.status == "filled"
        if trade.opened is not None:
            if is_filled:
                self._note_roll(trade, ordered)
            else:
                self.put_off(market, trade, f"its order did not fill, as {order.reason}")
        elif not has_any(order._legs["done"]):
            self.skip(f"its order did not fill, as {order.reason}")
        else:
            self._note_entry(market, trade, order._legs)
            _hold(trade, ordered)
            if not (is_filled or is_last):
                self._strategy.warn("An entry filled only in part, and was closed again")
                self.close(trade, "part_filled", together=False)

    def _note_entry(self, market: Market, trade: OpenTrade, legs: Array) -> None:
        columns = legs["done_value"], market._board.multipliers(legs["contract"]), legs["kind"]
        rows = zip(*[column.tolist() for column in columns], strict=True)
        money = [points * multiplier for points, multiplier, kind in rows if kind == OPTION]
        trade.premium = round(sum(money, 0.0), 6)
        trade.opened = trading_day_of(market, self._ledger.books["opened"][trade.book])
        self._opened += 1

    def _note_roll(self, trade: OpenTrade, ordered: dict[str, Any]) -> None:
        moved = [name for name in ordered if name in trade.legs]
        if any(trade.legs[name].expiry != ordered[name][0].expiry for name in moved):
            trade._left_behind = trade.legs.keys() - ordered.keys()
        _hold(trade, ordered)
        trade.rolls += 1
        self._strategy.tag(trade.book, rolls=trade.rolls)


def _has_had_its_chance(market: Market, trade: OpenTrade) -> bool:
    """Whether a close has passed since its exit was sent, or the exit has met a price."""
    has_met_market = isinstance(trade._order, Ticket) and trade._order.has_met_market
    return trade._closing_since < stamp(market) and (is_at_close(market) or has_met_market)


def _follow_changes_of_size(trade: OpenTrade, today: date) -> None:
    """The exchange may have turned each lot into several since the trade was sized."""
    since, trade._sized_on = trade._sized_on, today
    for place, (name, held) in enumerate(trade.legs.items()):
        if held.product.sizes:
            old, new = (held.product.multiplier_of(held.expiry, day) for day in (since, today))
            trade._lots[name] *= old / new
            trade.units *= 1 if place else old / new
        for day, conversion in held.product.conversions.items():
            if since < day <= today:
                trade._lots[name] *= conversion.lots
                trade.units *= 1 if place else conversion.lots


def _by_name(picked: Picked, lots: Floats) -> dict[str, Any]:
    legs = zip(picked.contracts, lots.tolist(), strict=True)
    return dict(zip(picked.names, legs, strict=True))


def _hold(trade: OpenTrade, legs: dict[str, Any]) -> None:
    for name, (contract, lots) in legs.items():
        trade.legs[name], trade._lots[name] = contract, lots
