"""Keeps any number of books hedged, with one order across all of them."""

from collections.abc import Collection
from typing import Literal

import numpy as np

from backtester.arrays import Bools, grown
from backtester.broker.orders import Order
from backtester.engine.portfolio import Books
from backtester.engine.positions import Positions
from backtester.engine.strategy import At, Strategy
from backtester.errors import ConfigError, suggest
from backtester.market.chain import Chain
from backtester.market.market import Market
from backtester.rules.calendar import stamp_of
from backtester.rules.days import to_day
from backtester.rules.sessions import expires_at
from backtester.toolkit.hedging.instruments import Instruments
from backtester.toolkit.hedging.legs import (
    NO_LEGS,
    Legs,
    among,
    count,
    joined,
)
from backtester.toolkit.hedging.options import HedgedOptions, Model, PerOption, ask
from backtester.toolkit.hedging.ownership import Ownership, Parts
from backtester.toolkit.hedging.rules import NO_OPTION, RULES, DeltaGamma
from backtester.toolkit.hedging.second_options import wanted_seconds
from backtester.toolkit.hedging.underlying import wanted_underlying
from backtester.toolkit.hedging.volatilities import VOLATILITIES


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
        self._ownership = Ownership()
        self._last_option = np.empty(0, np.int64)  # by book: the furthest that was hedged
        self._orders: list[Order] = []

    def rebalance(self, market: Market, books: Books | None = None) -> None:
        """Hedges what these books, or all, hold now. One with no options left loses its hedge."""
        self._orders = [order for order in self._orders if order.is_working]
        if books is None:
            for order in self._orders:
                self._strategy.cancel(order)
        positions = self._strategy.portfolio.positions()
        if not len(positions):
            self._ownership.remember(NO_LEGS, NO_LEGS)
            return
        has_ended = self._is_past_hedging(market, positions.contracts)
        parts = self._split(market, positions, has_ended, self._skipped(market, positions, books))
        message = "A position on another index was left out of a hedge"
        self._strategy.warn(message, len(parts.foreign.book))
        if len(parts.own_options.book):
            message = "A second option outlived what it hedged, and was offered for sale unhedged"
            self._strategy.warn(message, count(~among(parts.own_options.book, parts.hedged.book)))
        wanted = self._wanted(market, parts) if len(parts.hedged.book) else NO_LEGS
        held = joined(parts.own_options, parts.own_linear)
        both = joined(held, wanted)
        self._ownership.remember(both, parts.resting)
        changes = both._replace(lots=np.concatenate([-held.lots, wanted.lots]))
        self._place(changes.netted())

    def settle(self, market: Market, expired: Chain) -> None:
        """Ends the hedges of books whose options just expired: the index at the final price."""
        positions = self._strategy.portfolio.positions()
        if not len(positions):
            return
        # Calling every option expiring sets aside the books that still have one.
        every = np.ones(len(positions), bool)
        parts = self._split(market, positions, every, ~every)
        index_at: At = None if self._instruments.are_futures else "final"
        for held, at in ((parts.own_linear, index_at), (parts.own_options, None)):
            ended = np.isin(self._last_option[held.book], expired.id)
            self._place(held.where(ended).negated(), at)

    def _split(
        self, market: Market, positions: Positions, is_expiring: Bools, is_skipped: Bools
    ) -> Parts:
        held = Legs(positions.book, positions.contracts.id, positions.quantity)
        roles = self._instruments.roles(market, positions.contracts)
        return self._ownership.split(held, roles, is_expiring, is_skipped)

    def _is_past_hedging(self, market: Market, held: Chain) -> Bools:
        """On its last day an option has no whole day left, but has time until it stops trading."""
        if self._whole_days:
            return held.days <= 0
        last_trade = expires_at(held[0].product.exchange, to_day(market.date))
        return held.days <= 0 if stamp_of(market.now) >= last_trade else held.days < 0

    def _skipped(self, market: Market, positions: Positions, books: Books | None) -> Bools:
        """The positions of books that were not asked for, or whose hedge is being traded."""
        portfolio, is_skipped = self._strategy.portfolio, np.zeros(len(positions), bool)
        if books is not None:
            is_skipped = ~among(positions.book, portfolio.positions(books).book)
        for order in portfolio.orders:
            is_hedge = ~market.quotes(order.contract_id).is_option | (order in self._orders)
            is_busy = among(positions.book, np.sort(order.book[is_hedge])) & ~is_skipped
            message = "A book was not rebalanced while an order for its hedge was working"
            self._strategy.warn(message, len(set(positions.book[is_busy].tolist())))
            is_skipped |= is_busy
        return is_skipped

    def _wanted(self, market: Market, parts: Parts) -> Legs:
        """The second options and the underlying that the hedged books should hold."""
        hedged, instruments, rule = parts.hedged, self._instruments, self._rule
        self._last_option = grown(self._last_option, hedged.book[-1] + 1)
        self._last_option[hedged.book] = hedged.contract
        products, on_futures = instruments.option_products, instruments.are_futures
        spot, rate = market.spot(products[0]), market.rate(30)
        how = self._volatility, on_futures, self._whole_days, self._strategy.warn
        model = Model(market, products, spot, rate, *how)
        chain = market.quotes(np.unique(hedged.contract))
        options = HedgedOptions(chain, model)
        seconds = NO_LEGS
        if isinstance(rule, DeltaGamma):
            picked = np.asarray(rule.second_options(options))[
                chain.id.searchsorted(hedged.contract)
            ]
            ids = [chain.id, parts.own_options.contract, picked[picked != NO_OPTION]]
            listed = options.listed
            options = HedgedOptions(market.quotes(np.unique(np.concatenate(ids))), model)
            options.listed = listed
            whole_lots = on_futures or self._strategy.portfolio.whole_lots
            seconds = wanted_seconds(rule, options, hedged, picked, parts.own_options, whole_lots)
        deltas = ask(rule, options, "rule")
        underlying = wanted_underlying(options, deltas, parts, seconds, instruments, self._band)
        return joined(seconds, underlying)

    def _place(self, legs: Legs, at: At = None) -> None:
        if len(legs.book):
            order = self._strategy.order(legs.contract, legs.lots, book=legs.book, at=at)
            self._orders.append(order)


def _one_of(key: str, name: str, choices: Collection[str]) -> str:
    if not isinstance(name, str) or name not in choices:
        raise ConfigError(f"{key}: cannot use {name!r}. {suggest(name, choices)}")
    return name
