"""Keeps any number of books hedged, with one order across all of them."""

from collections.abc import Collection
from datetime import datetime
from typing import Literal

import numpy as np

from backtester.arrays import Bools, Floats, Ints, grown
from backtester.broker.orders import Order
from backtester.engine.hedging.instruments import FOREIGN, HEDGE, LINEAR, OPTION, Instruments
from backtester.engine.hedging.legs import (
    NO_LEGS,
    Legs,
    among,
    count,
    distinct,
    joined,
    starts_of_runs,
)
from backtester.engine.hedging.options import HedgedOptions, PerOption
from backtester.engine.hedging.rules import NO_OPTION, RULES, DeltaGamma
from backtester.engine.hedging.second_options import wanted_seconds
from backtester.engine.hedging.volatilities import VOLATILITIES
from backtester.engine.portfolio import Books, Positions
from backtester.engine.strategy import Strategy
from backtester.errors import ConfigError, suggest
from backtester.market.chain import Chain
from backtester.market.market import Market


class Hedger:
    """Create one in `on_start`, call `rebalance` when you like and `settle` in `on_expiry`.

    `rule` and `volatility` are names, or functions of `HedgedOptions`. `hedge_with` is "index",
    "future" or a future's name. A book is left alone while its delta per option is within `band`.
    """

    def __init__(
        self,
        strategy: Strategy,
        rule: str | PerOption = "delta",
        volatility: str | PerOption = "implied",
        hedge_with: str = "index",
        *,
        band: float = 0.0,
        clock: Literal["exact", "days"] = "exact",
    ) -> None:
        if not isinstance(strategy, Strategy):
            raise ConfigError("Hedger needs its strategy first: write Hedger(self, ...).")
        if not (isinstance(band, int | float) and band >= 0):
            raise ConfigError(f"band: cannot use {band!r}. Give a delta of 0 or more, such as 0.1.")
        self._strategy, self._band = strategy, band
        self._rule = rule if callable(rule) else RULES[_one_of("rule", rule, RULES)]
        self._volatility = (
            volatility
            if callable(volatility)
            else VOLATILITIES[_one_of("volatility", volatility, VOLATILITIES)]()
        )
        self._whole_days = _one_of("clock", clock, ("exact", "days")) == "days"
        self._instruments = Instruments(hedge_with)
        self._own = np.empty(0, np.int64)  # the sorted `_marks` of the positions that are hedges
        self._last_option = np.empty(0, np.int64)  # by book
        self._orders: list[Order] = []

    def rebalance(self, market: Market, books: Books | None = None) -> None:
        """Hedges what these books, or all, hold now. One with no options left loses its hedge."""
        self._orders = [order for order in self._orders if order.is_working]
        if books is None:
            for order in self._orders:
                self._strategy.cancel(order)
        positions = self._strategy.portfolio.positions()
        if not len(positions.book):
            self._own = self._own[:0]
            return
        held, roles, is_own = self._sorted_out(market, positions)
        is_hedged = (roles == OPTION) & ~is_own
        resting = self._resting_books(market, positions, is_hedged, books)
        is_due = ~among(held.book, resting)
        hedged = held.where(is_hedged & is_due)
        has_options = among(held.book, hedged.book)
        is_own = (is_own | ((roles == HEDGE) & has_options)) & is_due
        message = "A position on another index was left out of a hedge"
        self._strategy.warn(message, count((roles == FOREIGN) & is_due))

        own_options = held.where(is_own & (roles == OPTION))
        own_linear = held.where(is_own & (roles == HEDGE))
        options, linear = NO_LEGS, NO_LEGS
        if len(hedged.book):
            others = held.where((roles == LINEAR) & has_options)
            options, linear = self._wanted(market, hedged, own_options, own_linear, others)
            self._last_option = grown(self._last_option, hedged.book[-1] + 1)
            self._last_option[hedged.book] = hedged.contract
        marks = [_marks(legs, True) for legs in (own_options, options)]
        marks += [_marks(legs, False) for legs in (own_linear, linear)]
        self._own = np.sort(np.concatenate([self._own[among(self._own >> 33, resting)], *marks]))
        self._place(joined(options, linear, own_options.negated(), own_linear.negated()).netted())

    def settle(self, market: Market, expired: Chain) -> None:
        """Ends the hedges of books whose options just expired: the index at the final price."""
        positions = self._strategy.portfolio.positions()
        if not len(positions.book):
            return
        held, roles, is_own = self._sorted_out(market, positions)
        hedges = held.where(is_own & ~among(held.book, held.book[(roles == OPTION) & ~is_own]))
        ended = hedges.where(np.isin(self._last_option[hedges.book], expired.id)).negated()
        is_index = ~market.quotes(ended.contract).is_option & (not self._on_futures)
        self._place(ended.where(is_index), at="final")
        self._place(ended.where(~is_index))

    @property
    def _on_futures(self) -> bool:
        product = self._instruments.product
        return product is not None and product.kind == "future"

    def _sorted_out(self, market: Market, positions: Positions) -> tuple[Legs, Ints, Bools]:
        """The positions, the role of each, and whether it is one of this hedger's."""
        held = Legs(positions.book, positions.contracts.id, positions.quantity)
        roles = self._instruments.roles(market, positions.contracts)
        return held, roles, among(_marks(held, roles == OPTION), self._own)

    def _resting_books(
        self, market: Market, positions: Positions, is_hedged: Bools, books: Books | None
    ) -> Ints:
        """The books to leave as they are: not asked for, about to settle, or being traded."""
        portfolio, days = self._strategy.portfolio, positions.contracts.days
        is_resting = is_hedged & (days <= 0)
        if is_resting.any() and not self._whole_days:
            exchange = market.product(self._instruments.option_products[0]).exchange
            last_trade = datetime.combine(market.date, exchange.expiry_closes, market.now.tzinfo)
            is_resting &= (days < 0) | (market.now >= last_trade)
        if books is not None:
            is_resting |= ~among(positions.book, portfolio.positions(books).book)
        for order in portfolio.orders:
            is_hedge = ~market.quotes(order.contract_id).is_option | (order in self._orders)
            is_busy = among(positions.book, np.sort(order.book[is_hedge])) & ~is_resting
            message = "A book was not rebalanced while an order for its hedge was working"
            self._strategy.warn(message, len(distinct(positions.book[is_busy & is_hedged])))
            is_resting |= is_busy
        return positions.book[is_resting]

    def _wanted(
        self, market: Market, hedged: Legs, own_options: Legs, own_linear: Legs, others: Legs
    ) -> tuple[Legs, Legs]:
        """The options, and the futures or index, that the hedged legs' books should hold."""
        options, seconds = self._priced(market, hedged.contract), NO_LEGS
        if isinstance(rule := self._rule, DeltaGamma):
            picked = rule.second_options(options)[options.chain.id.searchsorted(hedged.contract)]
            ids = [options.chain.id, own_options.contract, picked[picked != NO_OPTION]]
            options = options.of(market.quotes(distinct(np.concatenate(ids))))
            whole_lots = self._on_futures or self._strategy.portfolio.whole_lots
            seconds = wanted_seconds(rule, options, hedged, picked, own_options, whole_lots)

        starts = np.flatnonzero(starts_of_runs(hedged.book))
        books, chain = hedged.book[starts], options.chain

        def total(legs: Legs, per_lot: Floats) -> Floats:
            places = books.searchsorted(legs.book)
            return np.asarray(np.bincount(places, legs.lots * per_lot, len(books)), float)

        per_lot = options.ask(rule, "rule") * chain.multiplier
        rows = chain.id.searchsorted(hedged.contract)
        exposure = total(hedged, per_lot[rows])
        if len(seconds.book):
            exposure += total(seconds, per_lot[chain.id.searchsorted(seconds.contract)])
        if len(others.book):
            exposure += total(others, market.quotes(others.contract).multiplier)

        first_expiry = np.minimum.reduceat(chain.days[rows], starts)
        contracts = self._instruments.contracts_lasting(market, first_expiry)
        if contracts is None:
            self._strategy.warn("No future was listed: a book kept its hedge", len(books))
            return own_options, own_linear
        stays = ~np.isfinite(exposure)
        message = "A book's delta could not be worked out: it kept its hedge"
        self._strategy.warn(message, count(stays))
        if self._band:
            current = own_linear.where(among(own_linear.book, books))
            net = exposure + total(current, contracts.multiplier[0])
            stays |= np.abs(net) <= self._band * total(
                hedged, np.sign(hedged.lots) * chain.multiplier[rows]
            )
        lots = -exposure / contracts.multiplier
        linear = Legs(books, contracts.id, lots.round() if self._on_futures else lots)
        if stays.any():
            kept = own_linear.where(among(own_linear.book, books[stays]))
            linear = joined(linear.where(~stays), kept)
        return seconds, linear

    def _priced(self, market: Market, ids: Ints) -> HedgedOptions:
        chain, products = market.quotes(distinct(ids)), self._instruments.option_products
        model = (self._volatility, self._on_futures, self._whole_days)
        return HedgedOptions(market, chain, products, self._strategy.warn, *model)

    def _place(self, legs: Legs, at: Literal["final"] | None = None) -> None:
        if len(legs.book):
            self._orders.append(
                self._strategy.order(legs.contract, legs.lots, book=legs.book, at=at)
            )


def _marks(legs: Legs, is_option: Bools | bool) -> Ints:
    """An option's mark has its side, so a roll into the contract that hedged it is not a hedge."""
    return legs.keys << 1 | (is_option & (legs.lots > 0))


def _one_of(key: str, name: str, choices: Collection[str]) -> str:
    if not isinstance(name, str) or name not in choices:
        raise ConfigError(f"{key}: cannot use {name!r}. {suggest(name, choices)}")
    return name
