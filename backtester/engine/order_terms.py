"""The terms that a strategy can put on an order, checked and turned into a ticket."""

import re
from typing import Any, NamedTuple

import numpy as np

from backtester.arrays import Array, Floats
from backtester.broker.broker import Broker
from backtester.broker.conditions import to_ticks
from backtester.broker.legs import DUST
from backtester.broker.order_types.brackets import Bracket, Levels
from backtester.broker.order_types.last_trades import require_quotes
from backtester.broker.order_types.net_price import NetPrice, Unit
from backtester.broker.order_types.stops import Distance, StopLimit, Trailing
from backtester.broker.orders import Ticket
from backtester.errors import StrategyError
from backtester.rules.terms import OPTION

Trail = float | str | None  # points, or text such as "2%"
BRACKET = ("take_profit", "stop_loss", "trailing_stop")


class Prices(NamedTuple):
    limit: Any = None
    stop: Any = None
    net_limit: Any = None
    trail: Trail = None
    take_profit: Any = None
    stop_loss: Any = None
    trailing_stop: Trail = None

    @property
    def has_condition(self) -> bool:
        return any(each is not None for each in (self.limit, self.stop, self.net_limit, self.trail))

    @property
    def has_bracket(self) -> bool:
        return any(getattr(self, name) is not None for name in BRACKET)


def set_prices(ticket: Ticket, prices: Prices, broker: Broker) -> None:
    if not len(ticket.legs):
        return
    if prices.net_limit is not None and any(
        each is not None for each in (prices.limit, prices.stop, prices.trail)
    ):
        raise StrategyError(
            "An order takes a net_limit or its legs' limits and stops. Leave one out."
        )
    if prices.trail is not None and prices.limit is not None:
        raise StrategyError("A trailing stop takes no limit. Leave one out.")
    for name in ("limit", "stop"):
        if (given := getattr(prices, name)) is not None:
            _set_condition(ticket.legs, name, given)
    ticket.keep(~(np.abs(ticket.legs["quantity"]) < DUST))
    if not (len(ticket.legs) and np.isfinite(ticket.legs["quantity"]).all()):
        return  # nothing to do, or the broker says what is wrong
    terms = _Terms(ticket, broker)
    ticket.is_conditional = prices.has_condition
    if prices.net_limit is not None:
        terms.set_net_limit(prices.net_limit)
    elif prices.limit is not None and ticket.all_or_none and len(ticket.legs) > 1:
        terms.set_joint_limits()
    if prices.trail is not None:
        terms.set_trail(distance("trail", prices.trail))
    if prices.has_bracket:
        terms.set_bracket(prices)
    if prices.stop is not None:
        terms.note_stops_passed()
        if prices.limit is not None:
            terms.set_stop_limit()


def check_bracket(ticket: Ticket, prices: Prices, levels: Levels, broker: Broker) -> None:
    """For an entry whose own price has changed."""
    _Terms(ticket, broker).check_sides(levels, prices)


def distance(name: str, given: Trail) -> Distance:
    if isinstance(given, str) and (found := re.fullmatch(r" *(\d{0,2}\.?\d*) *% *", given)):
        if 0 < (share := float(f"0{found[1]}") / 100) < 1:
            return Distance(share=share)
    elif (
        isinstance(given, int | float | np.number)
        and not isinstance(given, bool)
        and 0 < given < np.inf
    ):
        return Distance(points=float(given))
    raise StrategyError(
        f"{name}={given!r}: give points above zero, such as 150, or text such as '2%'."
    )


class _Terms:
    def __init__(self, ticket: Ticket, broker: Broker) -> None:
        self._ticket, self._broker, self._board = ticket, broker, broker.board
        self._legs, self._sides = ticket.legs, np.sign(ticket.legs["quantity"])
        self._specs = self._board.contracts.specs[self._legs["contract"]]
        self._legs["product"] = self._specs["product"]

    def set_net_limit(self, given: Any) -> None:
        unit = self._unit()
        limits = self._for_each_book("net_limit", given, unit)
        self._check_sign("net_limit", limits, unit)
        if len(self._legs) == len(unit.books) and (limits != 0).all():
            self._legs["limit"] = np.abs(limits[unit.place])
        else:
            self._ticket.is_together = True
            if whole_lots := self._broker.fills.whole_lots:
                require_quotes(self._ticket, self._board)
            self._ticket.behaviours += (NetPrice(unit, whole_lots, limits),)

    def set_joint_limits(self) -> None:
        """Limits that are met together or not at all cap the net price too."""
        if self._broker.fills.whole_lots and (self._kinds() == OPTION).any():
            require_quotes(self._ticket, self._board)

    def set_trail(self, trail: Distance) -> None:
        self._board.note_read(self._legs["contract"])
        levels = trail.behind(self._marks(), self._sides)
        levels = self._sides * np.fmin(self._sides * levels, self._sides * self._legs["stop"])
        if not (levels > 0).all():
            contract = self._board.contracts[int(self._legs["contract"][(levels > 0).argmin()])]
            raise StrategyError(
                f"trail: {contract} has no price yet, or one below the distance. Give a smaller "
                "distance, or a first level with stop=."
            )
        self._legs["stop"] = levels
        self._note_trail_under_a_tick(trail)
        self._ticket.behaviours += (Trailing(trail, self._board),)

    def set_stop_limit(self) -> None:
        legs = self._legs
        limits = to_ticks(legs["limit"], -self._sides, legs, self._board.terms.table)
        self._ticket.behaviours += (StopLimit(limits),)

    def set_bracket(self, prices: Prices) -> None:
        unit, ticket = self._unit(), self._ticket
        is_spread = len(self._legs) > len(unit.books)
        levels = []
        for name in ("take_profit", "stop_loss"):
            levels.append(np.full(len(unit.books), np.nan))
            if (given := getattr(prices, name)) is not None:
                levels[-1] = self._for_each_book(name, given, unit)
                if is_spread:
                    self._check_sign(name, levels[-1], unit)
                elif not (levels[-1] > 0).all():
                    raise StrategyError(f"{name}={given}: give the contract's price, above zero.")
        trail = (
            None
            if prices.trailing_stop is None
            else distance("trailing_stop", prices.trailing_stop)
        )
        if is_spread and (trail or np.bincount(unit.place).min() == 1):
            raise StrategyError(
                "A spread's bracket takes take_profit and stop_loss, on books that all have "
                "several legs. Give a single contract, or a trailing stop, an order of its own."
            )
        bracket = Levels(levels[0], levels[1], trail)
        self.check_sides(bracket, prices)
        if trail is not None:
            self._note_trail_under_a_tick(trail)
        if is_spread and not ticket.is_together:
            ticket.is_together = True
            ticket.behaviours += (NetPrice(unit, self._broker.fills.whole_lots),)
        ticket.behaviours += (Bracket(bracket, unit, self._broker),)

    def note_stops_passed(self) -> None:
        passed = self._sides * (self._marks() - self._legs["stop"]) >= 0
        message = "A stop was on the wrong side of the market, and so was a market order"
        self._board.notices.add(message, passed.sum(), self._board.date)

    def _note_trail_under_a_tick(self, trail: Distance) -> None:
        marks, table = self._marks() + 1e-6, self._board.terms.table
        up, down = (
            to_ticks(marks, np.full(len(marks), way), self._legs, table) for way in (1.0, -1.0)
        )
        message = "A trailing stop's distance was under one tick; a share is written as '2%'"
        is_under = (trail.points > 0) & (trail.points < up - down - 1e-9)
        self._board.notices.add(message, is_under.sum(), self._board.date)

    def check_sides(self, levels: Levels, prices: Prices) -> None:
        unit, targets, stops = self._unit(), levels.take_profit, levels.stop_loss
        is_spread = len(self._legs) > len(unit.books)
        if not is_spread:
            is_far = np.fmin(targets, stops)[unit.place] < self._marks() / 10
            message = (
                "A bracket's level was under a tenth of the price; it is a price, not a distance"
            )
            self._board.notices.add(
                message, (is_far & (self._specs["right"] == 0)).sum(), self._board.date
            )
        # In what a unit costs, a target lies above the entry and a stop below it.
        signs = 1.0 if is_spread else unit.price(np.ones(len(self._legs)))
        entries = unit.price(np.fmin(self._legs["limit"], self._legs["stop"]))
        if prices.net_limit is not None:
            entries = self._for_each_book("net_limit", prices.net_limit, unit)
        targets, stops, marks = targets * signs, stops * signs, unit.price(self._marks())
        is_marketable = (prices.stop is None) & (entries > marks)
        if (
            (stops >= targets) | (~is_marketable & ((stops >= entries) | (targets <= entries)))
        ).any():
            raise StrategyError(
                f"take_profit={_shown(levels.take_profit)}, stop_loss={_shown(levels.stop_loss)}: "
                "one is on the wrong side of the entry. A purchase or a spread has its stop below "
                "it and its target above, and a sale the other way round."
            )
        passed = (np.isnan(entries) | is_marketable) & ((stops >= marks) | (targets <= marks))
        message = "A bracket's stop or target was on the wrong side of the market"
        self._board.notices.add(message, passed.sum(), self._board.date)

    def _check_sign(self, name: str, prices: Floats, unit: Unit) -> None:
        """Refuses a debit for what can only bring a credit, and the reverse."""
        for book, price in enumerate(prices.tolist()):
            own = unit.place == book
            if price * _sign_of_worth(self._specs[own], unit.ratio[own]) < 0:
                kind, sign = ("credit", "negative") if price > 0 else ("debit", "positive")
                raise StrategyError(
                    f"{name}={price:g}: these legs always trade for a {kind}, which is written as "
                    f"a {sign} price. Write {name}={-price:g}."
                )
        if name == "net_limit":
            message = "A net limit's sign was not that of its spread's price; a credit is negative"
            wrong = prices * unit.price(self._marks()) < 0
            self._board.notices.add(message, wrong.sum(), self._board.date)

    def _for_each_book(self, name: str, given: Any, unit: Unit) -> Floats:
        """In order of book number, as `unit` has them."""
        try:
            prices = np.broadcast_to(np.ravel(np.asarray(given, float)), len(unit.books))
        except (TypeError, ValueError):
            prices = np.full(1, np.nan)
        if not np.isfinite(prices).all():
            raise StrategyError(f"{name}={given}: give one number, or one for each book.")
        firsts = np.unique(self._legs["book"], return_index=True)[1]
        return prices[firsts.argsort().argsort()]

    def _unit(self) -> Unit:
        return Unit(self._legs, self._kinds(), self._board.multipliers(self._legs["contract"]))

    def _kinds(self) -> Array:
        return self._board.terms.table["kind"][self._legs["product"]]

    def _marks(self) -> Floats:
        ids = self._legs["contract"]
        return self._board.rows_of(ids)["mark"][ids]


def _shown(levels: Floats) -> str:
    return "None" if np.isnan(levels).all() else "/".join(f"{each:g}" for each in np.unique(levels))


def _sign_of_worth(specs: Array, ratio: Floats) -> int:
    """1 if the legs can never be worth less than nothing, -1 if never more, and otherwise 0."""
    if (np.sign(ratio) == np.sign(ratio[0])).all():
        return int(np.sign(ratio[0]))
    if not (specs["right"] != 0).all() or len(set(specs["series"].tolist())) > 1:
        return 0
    levels = np.append(specs["strike"], [0.0, 1e9])[:, None]
    payoffs = (np.maximum(specs["right"] * (levels - specs["strike"]), 0) @ ratio).round(4)
    return int((payoffs >= 0).all()) - int((payoffs <= 0).all())


def _set_condition(legs: Array, name: str, prices: Any) -> None:
    sizes = (1, len(legs)) if (legs["contract"] == legs["contract"][0]).all() else (len(legs),)
    if np.size(prices) not in sizes or not np.all(np.asarray(prices, float) > 0):
        raise StrategyError(
            f"{name}={prices}: give a price above zero for each of the {len(legs)} legs. A spread "
            "has no net limit here: for that, write net_limit=."
        )
    legs[name] = prices
