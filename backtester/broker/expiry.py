"""Final settlement of expiring positions at the one official price: in cash, or by delivery."""

import numpy as np

from backtester.arrays import Array, Floats, is_among, records_at
from backtester.broker.broker import Broker
from backtester.broker.ledger_kernels import EXPIRY
from backtester.broker.legs import Doubt, Reason, market_legs
from backtester.broker.stocks import closes
from backtester.broker.stocks.delivery import Deliveries
from backtester.errors import DataError
from backtester.market.contracts import Contract
from backtester.market.valuation import Valuation
from backtester.rules.days import to_day
from backtester.rules.terms import INDEX

FALLBACKS = ("error", "index", "last_mark")


class FinalSettlement:
    def __init__(self, broker: Broker, valuation: Valuation, fallback: str) -> None:
        self._broker, self._valuation, self._fallback = broker, valuation, fallback
        self._board, self._ledger = broker.board, broker.ledger
        # Today's settled contracts, each with its price and its underlying's.
        self.settled: dict[int, tuple[float, float]] = {}
        self.deliveries: Deliveries | None = None  # in a run with shares

    def cancel_dead_orders(self) -> None:
        last_days = self._board.contracts.specs["last_day"]
        for order in self._broker.working:
            dead = last_days[order.legs["contract"]] <= self._board.day
            if dead.any():
                whole_books = np.isin(order.legs["book"], order.legs["book"][dead])
                self._broker.execution.drop(
                    order, Reason.EXPIRED, whole_books if order.all_or_none else dead
                )

    def settle(self) -> Array:
        """Settles whatever is due by now, and returns those positions."""
        board, ledger, specs = self._board, self._ledger, self._board.contracts.specs
        due = np.sort(ledger.held[specs["expires_at"][ledger.held] <= board.clock.now])
        if not len(due):
            return ledger.positions[:0]
        prices = np.array([self._prices(board.contracts[id]) for id in due.tolist()])
        self.settled.update(zip(due.tolist(), map(tuple, prices.tolist()), strict=True))
        estimated = np.array(
            [self._official_price(board.contracts[id]) is None for id in due.tolist()]
        )
        if estimated.any():
            doubts = self._broker.execution.doubts
            doubts.note_positions(Doubt.SETTLEMENT, due[estimated], prices[estimated, 0])
        positions = records_at(
            ledger.positions, is_among(ledger.positions["contract"], due).nonzero()[0]
        )
        left, prices = positions, prices[due.searchsorted(positions["contract"])]
        if self.deliveries is not None:
            left, prices = self.deliveries.at_expiry(positions, prices)
        self._pay_cash(left, prices)
        return positions

    def _pay_cash(self, positions: Array, prices: Floats) -> None:
        board, ledger, specs = self._board, self._ledger, self._board.contracts.specs
        ids = positions["contract"]
        legs = market_legs(len(ids))
        legs["book"], legs["contract"] = positions["book"], ids
        legs["filled"] = -positions["quantity"]
        legs["price"], legs["final"] = prices.T
        legs["product"] = specs["product"][ids]
        legs["kind"] = ledger.holdings["kind"][ids]
        legs["multiplier"] = ledger.holdings["multiplier"][ids]
        self._broker.execution.fees.charge(legs, board.terms)
        ledger.post(legs, 0, EXPIRY)

    def _official_price(self, contract: Contract) -> float | None:
        assert contract.expiry is not None
        price = self._board.store.final_prices.price(contract.product, contract.expiry)
        if price is None and contract.product.is_delivered:
            return closes.official_close(self._board, contract)
        return price

    def _final_price(self, contract: Contract) -> float:
        """The underlying's final price, official or by the fallback. NaN under `last_mark`."""
        assert contract.expiry is not None
        if (official := self._official_price(contract)) is not None:
            return official
        if contract.product.is_delivered:
            return closes.estimated_close(self._board, contract, self._fallback != "error")
        used = "the index's open or close" if self._fallback == "index" else "the last mark"
        message = f"No official final settlement price: settled at {used}"
        self._board.notices.add(message, 1, f"{self._board.date}, {contract}")
        if self._fallback == "last_mark":
            return np.nan
        missing = (
            f"{contract} is held at its expiry on {contract.expiry.settlement_day}, but the data "
            "has no final settlement price for it"
        )
        if self._fallback == "error":
            raise DataError(
                f"{missing}. Add the exchange's final settlement file, or opt in to an estimate "
                "with 'missing_settlement: index' (or 'last_mark')."
            )
        if not (level := self._index_level(contract)) > 0:
            raise DataError(
                f"{missing}, and no {contract.product.underlying} level for that day to stand in. "
                "Add either, or use 'missing_settlement: last_mark'."
            )
        return level / contract.product.index_scale(contract.expiry.settlement_day)

    def _prices(self, contract: Contract) -> tuple[float, float]:
        board, final = self._board, self._final_price(contract)
        if np.isnan(final):
            mark = float(board.own_rows["mark"][contract.id])
            spot = self._valuation.spots(np.array([contract.id]))[0] if contract.right else mark
            return mark, float(np.nan_to_num(spot, nan=contract.strike))
        if not contract.right:
            return final, final
        payoff = final - contract.strike if contract.right == "C" else contract.strike - final
        return max(round(payoff, 10), 0.0), final

    def _index_level(self, contract: Contract) -> float:
        assert contract.expiry is not None
        store, day = self._board.store, to_day(contract.expiry.settlement_day)
        id = int(store.contracts.index_of[store.contracts.product_number[contract.product.name]])
        field = "open" if contract.expiry.settles_in_morning else "close"
        if field == "close" and day == self._board.day and not self._board.is_closed:  # at midday
            quote = self._board.own_rows[id]
            return float(quote["price"]) if quote["taped_day"] == day else np.nan
        # The index's own file first: a level printed beside option quotes may not be the close.
        for quotes in filter(None, (store.official_index, *store.day_quotes)):
            if quotes.kind == INDEX and (today := quotes.on(day)):
                column = today.column(field)
                if len(rows := np.flatnonzero(today.contract == id)) and len(column):
                    return float(column[rows[0]])
        quote = self._board.own_rows[id]
        return float(quote[field]) if quote["day"] == day else np.nan
