"""What the strategy does at each event."""

import math
from datetime import timedelta

from backtester import Chain, ConfigError, Contract, MarginStatus, Market, Order, Trade
from backtester.arrays import Floats
from strategies.volatility_pair.gauge import Gauge, Reading
from strategies.volatility_pair.leg import Leg
from strategies.volatility_pair.pair import Pair
from strategies.volatility_pair.parameters import PairParameters
from strategies.volatility_pair.spread import Bucket, Window, edge
from strategies.volatility_pair.trader import Rule, Trader


class VolatilityPair(PairParameters):
    def rules(self) -> list[Rule]:
        """A subclass may follow several side by side, on one reading of the data."""
        return [Rule(self.lookback, self.threshold, self.exit, self.hedge)]

    def on_start(self, market: Market) -> None:
        rules = self.rules()
        self.check_products(market, needs_future=any(rule.hedge != "vega" for rule in rules))
        self.windows = {rule.lookback: Window(rule.lookback) for rule in rules}
        is_call, self.names = self.right == "call", (self.first, self.second)
        first, second = (Leg(market, name, is_call, self.band) for name in self.names)
        bucket = timedelta(minutes=self.bucket_minutes) if self.prices == "trades" else None
        within = timedelta(minutes=self.match_minutes)
        self.gauge = Gauge(first, second, bucket, within, self.roll_days)
        shared = self.gauge, self.hedge_with, self.set_alarm
        self.traders = [Trader(self, rule, self.windows[rule.lookback], *shared) for rule in rules]
        self.seen_today: set[str] = set()
        self.awaited: set[Contract] = set()
        self.subscribe()
        if bucket:
            self.schedule(self.measure, every=bucket)
        if not self.portfolio.whole_lots:
            self.warn("The paper's mode: fractional lots, at the very prices that gave the signal")

    def check_products(self, market: Market, needs_future: bool) -> None:
        for key, name in (("first", self.first), ("second", self.second)):
            if market.product(name).kind != "option" or self.first == self.second:
                raise ConfigError(
                    f"strategy.params.{key}: cannot use '{name}'. Name two different option "
                    "products, such as TXO and TEO."
                )
        option = market.product(self.first)
        self.hedge_with = self.future or option.future or ""
        future = market.product(self.hedge_with or self.first)
        if needs_future and (future.kind, future.underlying) != ("future", option.underlying):
            raise ConfigError(
                f"strategy.params.future: the delta hedge needs a future on {option.underlying}. "
                "Name one, or set 'hedge: vega'."
            )

    def on_warm_up(self, market: Market) -> None:
        self.gauge.begin_day(market)
        for reading in self.gauge.read(market):
            self.learn(market, reading)

    def on_open(self, market: Market) -> None:
        self.gauge.begin_day(market)
        if self.prices == "trades":
            self.subscribe(self.second)
            for pair in self.pairs():
                self.set_alarm(market, pair)

    def on_trade(self, market: Market, trade: Trade) -> None:
        for trader in self.traders:
            trader.see_trade(market, trade.contract)
        awaited = {first for trader in self.traders for first, _ in trader.awaited}
        if awaited != self.awaited:
            self.awaited = awaited
            self.subscribe(self.second, list(awaited))

    def on_close(self, market: Market) -> None:
        self.subscribe()  # the night session gives no signals
        self.measure(market)
        for pair in self.pairs():
            if self.gauge.clock(market) >= pair.plan.due:
                pair.leave(market, "time up")
            pair.end_day(market)
        for trader in self.traders:
            if self.prices == "closes":
                trader.see_closes(market)
            trader.awaited.clear()
        self.awaited.clear()
        for name in self.names:
            self.warn(f"A day had no usable {name} trade", name not in self.seen_today)
        self.seen_today.clear()

    def on_fill(self, market: Market, order: Order) -> None:
        books = order.book.tolist()
        for pair in self.pairs():
            if pair.book in books:
                pair.note_order(market, order)

    def on_unfilled(self, market: Market, order: Order) -> None:
        self.on_fill(market, order)

    def on_expiry(self, market: Market, expired: Chain, final_price: Floats) -> None:
        for pair in self.pairs():
            if any(contract.id in expired.id for contract in pair.plan.lots):
                pair.note_forced_exit("expired")

    def on_liquidation(self, market: Market, margin: MarginStatus) -> None:
        for pair in self.pairs():
            pair.note_forced_exit("liquidated")

    def on_end(self, market: Market) -> None:
        if not all(window.is_full for window in self.windows.values()):
            hint = ", or for daily data set 'prices: closes'" * (self.prices == "trades")
            self.warn(f"Too few buckets had both products for a signal. Shorten 'lookback'{hint}")

    def pairs(self) -> list[Pair]:
        return [pair for trader in self.traders if (pair := trader.pair)]

    def set_alarm(self, market: Market, pair: Pair) -> None:
        """If the pair's time runs out before today's close."""
        left = pair.plan.due - self.gauge.clock(market)
        if 0 < left < (self.gauge.closes - market.now).total_seconds():
            self.schedule(lambda later: pair.leave(later, "time up"), after=timedelta(seconds=left))

    def measure(self, market: Market) -> None:
        for reading in self.gauge.read(market):
            self.record(**self.learn(market, reading))
            for name, sample in zip(self.names, (reading.first, reading.second), strict=True):
                self.warn(f"A bucket was skipped: it had no usable {name} trade", sample.is_empty)
                self.warn(f"A {name} price outside its bounds was dropped", sample.out_of_bounds)
                if not sample.is_empty:
                    self.seen_today.add(name)

    def learn(self, market: Market, reading: Reading) -> dict[str, float]:
        """Arms or disarms each rule for the next bucket. Returns this one's figures."""
        samples = dict(zip(self.names, (reading.first, reading.second), strict=True))
        samples = {name: sample for name, sample in samples.items() if not sample.is_empty}
        figures = {f"iv_{name}": sample.mean_iv() for name, sample in samples.items()}
        bucket = Bucket.of(reading.first, reading.second) if len(samples) == 2 else None
        vegas = [
            sample.mean_vega() * market.product(name).multiplier.on(market.date)
            for name, sample in samples.items()
        ]
        edges = dict.fromkeys(self.windows, math.nan)
        for length, window in self.windows.items():
            if reading.returns:
                window.add_returns(*reading.returns)
            if bucket:
                window.add(bucket)
                ratio = window.ratio()
                spread = bucket.ivs[0] - ratio * bucket.ivs[1]
                edges[length] = edge(spread, ratio, *vegas)
                figures |= {"ratio": ratio, "spread": spread, "edge": edges[length]}
        for trader in self.traders:
            trader.is_armed = edges[trader.rule.lookback] > trader.rule.threshold
        return figures
