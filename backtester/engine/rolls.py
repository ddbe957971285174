"""Keeps books in the front contract of a future, with real orders."""

import numpy as np

from backtester.arrays import Array
from backtester.broker.broker import Broker
from backtester.broker.legs import market_legs
from backtester.broker.order_types.stops import StopLimit
from backtester.broker.orders import Behaviour, Purpose, Ticket
from backtester.market.continuous import Continuous


class Rolls:
    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self.kept: dict[tuple[int, int], Continuous] = {}  # by book and product

    def keep(self, book: int, product: int, series: Continuous) -> None:
        self.kept[book, product] = series

    def held(self, book: int, product: int) -> Array:
        positions = self._broker.ledger.positions_in(book)
        products = self._broker.board.contracts.specs["product"][positions["contract"]]
        return positions[products == product]

    def withdraw(self, book: int, product: int) -> None:
        for ticket in self._working(book, product):
            if ticket.purpose is Purpose.ROLL:
                self._broker.cancel(ticket)

    def place_orders(self) -> None:
        """Both legs fill together, so that the book is never flat and stays one trade."""
        broker, last_days = self._broker, self._broker.board.contracts.specs["last_day"]
        for (book, product), series in list(self.kept.items()):
            held, working, front = (
                self.held(book, product),
                self._working(book, product),
                series.front(),
            )
            if not (len(held) or working):
                del self.kept[book, product]
            # A position that is being closed or changed is rolled, if need be, after that.
            if (
                front is None
                or broker.is_liquidating
                or any(not each.is_conditional for each in working)
            ):
                continue
            for position in held[last_days[held["contract"]] < last_days[front]]:
                legs, lots = market_legs(2), position["quantity"]
                legs["book"], legs["contract"], legs["quantity"] = (
                    book,
                    (position["contract"], front),
                    (-lots, lots),
                )
                ticket = Ticket(legs, all_or_none=True, until_filled=True, purpose=Purpose.ROLL)
                ticket.behaviours = (_Roll(broker),)
                broker.submit(ticket)

    def _working(self, book: int, product: int) -> list[Ticket]:
        return [
            ticket
            for ticket in self._broker.working.in_books(book)
            if (
                (ticket.legs["book"] == book)
                & (ticket.legs["product"] == product)
                & ticket.open_legs
            ).any()
        ]


class _Roll(Behaviour):
    """It moves whatever is still held, and takes the position's stops and limits along."""

    def __init__(self, broker: Broker) -> None:
        self._broker = broker

    def before_offer(self, ticket: Ticket) -> None:
        legs = ticket.legs
        if ticket.is_working:
            share = np.clip(-self._broker.ledger.held_by(legs)[0] / legs["quantity"][0], 0, 1)
            self._broker.execution.shrink(ticket, (legs["quantity"] * (1 - share)).round(9))

    def after_fill(self, ticket: Ticket) -> None:
        broker, (old, new) = self._broker, ticket.legs.copy()
        gap = new["fair"] - old["fair"]
        for other in broker.working.in_books(int(old["book"])):
            legs = other.legs
            if (
                other.is_conditional
                and ((legs["book"] == old["book"]) & (legs["contract"] == old["contract"])).all()
            ):
                moved = other.copy()
                moved.legs["contract"] = new["contract"]
                moved.legs["limit"] += gap
                moved.legs["stop"] += gap
                for each in moved.behaviours:
                    if isinstance(each, StopLimit):
                        each.limits = each.limits + gap
                broker.replace(other, moved, is_attached=True)
