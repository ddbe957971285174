"""The strategies of a run, each with its own desk, feed and part of the account."""

import heapq
import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from operator import itemgetter
from typing import Any, NamedTuple

from backtester.broker.broker import Broker
from backtester.engine import names, parameters
from backtester.engine.clock import Clock
from backtester.engine.desk import Desk
from backtester.engine.events import Bar, Feed, Snapshot, Trade
from backtester.engine.portfolio import Portfolio
from backtester.engine.schedule import Schedule
from backtester.engine.settings import as_number
from backtester.engine.shares import Share
from backtester.engine.strategy import Strategy
from backtester.errors import ConfigError, StrategyError
from backtester.market.market import Market
from backtester.market.valuation import Valuation

One = Strategy | type[Strategy]
Several = Mapping[str, One | tuple[One, float | None]]  # by name, each perhaps with its share
Hook = Callable[[Market, Any], Any]


class Entry(NamedTuple):
    name: str  # empty for a strategy that has the account to itself
    strategy: Strategy
    share: float


def entries(given: One | Several) -> list[Entry]:
    """Those that name no share divide what is left equally."""
    if not isinstance(given, Mapping):
        return [Entry("", _instance(given, "backtest"), 1.0)]
    pairs = {
        name: each if isinstance(each, tuple) else (each, None) for name, each in given.items()
    }
    if not pairs or not all(
        isinstance(name, str) and name and not {*name} & {*"./"} for name in pairs
    ):
        raise ConfigError(
            "strategies: give one or more, each under a name with no '.' or '/' in it."
        )
    shares = {
        name: as_number(f"strategies.{name}.share", pair[-1], 1e-6, 1)
        for name, pair in pairs.items()
        if pair[-1] is not None
    }
    left, without = 1 - math.fsum(shares.values()), len(pairs) - len(shares)
    if left < (1e-6 if without else -1e-9):
        raise ConfigError(
            f"strategies: the shares come to {1 - left:g}. Give shares of the capital that add up "
            f"to {'less than 1, to leave some for the rest' if without else '1 or less'}."
        )
    found = [
        Entry(name, _instance(pair[0], f"strategies.{name}"), shares.get(name) or left / without)
        for name, pair in pairs.items()
    ]
    if len({id(each.strategy) for each in found}) < len(found):
        raise ConfigError("strategies: one object is given twice. Make a new one for each name.")
    return found


def _instance(given: Any, place: str) -> Strategy:
    strategy = given() if inspect.isclass(given) and issubclass(given, Strategy) else given
    if not isinstance(strategy, Strategy):
        raise ConfigError(
            f"{place}: give a Strategy subclass or instance, not {type(given).__name__}."
            + " Several go in a dict, each under a name." * isinstance(given, list)
        )
    if "_attached" in vars(strategy):
        raise StrategyError("This strategy object has run before. Pass a new one, or its class.")
    return strategy


class Member:
    def __init__(
        self,
        entry: Entry,
        owner: int,
        cash: float,
        broker: Broker,
        valuation: Valuation,
        clock: Clock,
        schedule: Schedule,
    ) -> None:
        self.name, self.strategy, self.capital = entry.name, entry.strategy, entry.share * cash
        self.market = market = Market(valuation)
        self.feed = Feed(market, *map(self.has_hook, ("on_bar", "on_trade", "on_quotes")))
        portfolio = (
            Share(broker, market, owner, self.name, self.capital)
            if self.name
            else Portfolio(broker, market)
        )
        self.desk = Desk(broker, market, portfolio, clock, self.feed, schedule)
        self.place = f"strategies.{self.name}" if self.name else "strategy"
        with parameters.placed(self.place):
            parameters.require_all(self.strategy, Strategy)

    def has_hook(self, name: str) -> bool:
        return names.hook(self.strategy, Strategy, name) is not None

    def events(self, after: int, through: int) -> tuple[Iterable[Any], Hook]:
        """Its bars, trades and snapshots in that time, and what to call with each."""
        kinds = self.feed.kinds()
        events = self.feed.events(kinds, after, through)
        hooks: dict[type, Hook] = {Bar: self.strategy.on_bar, Trade: self.strategy.on_trade}
        if Snapshot in kinds and (on_quotes := names.hook(self.strategy, Strategy, "on_quotes")):
            hooks[Snapshot] = lambda market, _: on_quotes(market)
        if len(kinds) == 1:
            return events, hooks[kinds[0]]
        return events, lambda market, event: hooks[type(event)](market, event)


def events_of(members: list[Member], after: int, through: int) -> tuple[Iterable[Any], Hook]:
    if len(members) == 1:
        return members[0].events(after, through)

    def addressed(member: Member) -> Iterable[Any]:
        events, hook = member.events(after, through)
        return ((event[0], hook, member.market, event) for event in events)

    merged = heapq.merge(*map(addressed, members), key=itemgetter(0))
    return merged, lambda _, each: each[1](each[2], each[3])
