"""Measures both products: bucket by bucket, and where two of their options trade together."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from backtester import Contract, Market
from strategies.volatility_pair.leg import Leg, Quote, Sample, closing_trade, latest_trade

_INSTANT = timedelta(microseconds=1)
Options = tuple[Contract, Contract]


class Reading(NamedTuple):
    end: datetime
    first: Sample
    second: Sample
    returns: tuple[float, float] | None  # of the futures; None across a roll, or with no price


class Match(NamedTuple):
    first: Quote
    second: Quote
    offset: int | None  # None unless the two could make a new pair


class Gauge:
    def __init__(
        self, first: Leg, second: Leg, bucket: timedelta | None, within: timedelta, roll_days: int
    ) -> None:
        """`bucket` is None for daily closes. A match's trades are at most `within` apart."""
        self.first, self.second = first, second
        self._bucket, self._within, self._roll_days = bucket, within, roll_days
        self.awaited: dict[Options, int | None] = {}  # the second has traded; with their offset
        self._day = 0
        self._last_forwards: tuple[object, float, float] = (None, math.nan, math.nan)

    def begin_day(self, market: Market) -> None:
        exchange, zone = self.first.product.exchange, market.now.tzinfo
        self.opens = self._measured = datetime.combine(market.date, exchange.opens, zone)
        self.closes = datetime.combine(market.date, exchange.closes, zone)
        self.session_seconds = (self.closes - self.opens).total_seconds()
        self.bucket_seconds = self._bucket.total_seconds() if self._bucket else self.session_seconds
        self._day += 1
        if self._bucket:
            self._list_options(market)

    def clock(self, market: Market) -> float:
        """Counts the seconds of day sessions only."""
        return self._day * self.session_seconds + (market.now - self.opens).total_seconds()

    def read(self, market: Market) -> Iterator[Reading]:
        """Today's buckets that have ended since the last call."""
        while (start := self._measured) < self.closes:
            end = min(start + self._bucket, self.closes) if self._bucket else self.closes
            if end > market.now:
                return
            self._list_options(market)
            after = start - _INSTANT if start == self.opens else start
            first, second = (
                leg.sample_trades(market, after, end) if self._bucket else leg.sample_closes(market)
                for leg in (self.first, self.second)
            )
            self._measured = end
            yield Reading(end, first, second, self._returns(first.forward, second.forward))

    def await_partner(self, market: Market, contract: Contract) -> None:
        """The second product has traded: look out for the first, as many strikes from the money."""
        quote = latest_trade(market, contract, self._within)
        if quote and (partner := self._partner(market, quote)):
            self.awaited[partner[0], contract] = partner[1]

    def trade_matches(self, market: Market, contract: Contract) -> Iterator[Match]:
        """The awaited matches that a trade in this contract completes."""
        for options in [options for options in self.awaited if contract in options]:
            if first := latest_trade(market, options[0], self._within):
                offset = self.awaited.pop(options)
                if second := latest_trade(market, options[1], self._within):
                    is_fit = self._is_usable(first) and self._is_usable(second)
                    yield Match(first, second, offset if is_fit else None)

    def held_at_close(self, market: Market, held: set[Options]) -> Iterator[Match]:
        for options in sorted(held, key=repr):
            first, second = (closing_trade(market, contract) for contract in options)
            if first and second:
                yield Match(first, second, None)

    def closing_matches(self, market: Market) -> Iterator[Match]:
        """The options that could make a new pair at this close, the most traded first."""
        options = market.quotes(self.second.options)
        options = options[self.second.is_near(options.moneyness)]
        for contract in options[(-options.volume).argsort(kind="stable")]:
            second = closing_trade(market, contract)
            if second and (partner := self._partner(market, second)):
                first = closing_trade(market, partner[0])
                if first and self._is_usable(first):
                    yield Match(first, second, partner[1])

    def _list_options(self, market: Market) -> None:
        self.first.list_options(market, self._roll_days)
        self.second.list_options(market, self._roll_days, self.first.expiry)

    def _partner(self, market: Market, second: Quote) -> tuple[Contract, int] | None:
        if not (self.second.takes(second.contract) and self._is_usable(second)):
            return None
        offset = int(self.second.offset(second.contract.strike, second.forward))
        contract = self.first.option_at(market, offset)
        return None if contract is None else (contract, offset)

    def _is_usable(self, quote: Quote) -> bool:
        return quote.vega > 0 and bool(self.first.is_near(quote.contract.strike / quote.forward))

    def _returns(self, first: float, second: float) -> tuple[float, float] | None:
        if math.isnan(first + second):
            return None
        expiry, last_first, last_second = self._last_forwards
        self._last_forwards = (self.first.expiry, first, second)
        if expiry != self.first.expiry:
            return None
        return math.log(first / last_first), math.log(second / last_second)
