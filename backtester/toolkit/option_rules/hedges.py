"""The `Hedger`'s arguments, as keys."""

from typing import Any

from pydantic import Field

from backtester.engine.strategy import Strategy
from backtester.errors import ConfigError
from backtester.market.market import Market
from backtester.toolkit.hedging.hedger import Hedger
from backtester.toolkit.hedging.instruments import hedge_product
from backtester.toolkit.option_rules.keys import Number, Rule
from backtester.toolkit.option_rules.moments import has_intraday_prices


class HedgeRule(Rule):
    section = "hedge"

    rule: Any = "delta"
    volatility: Any = "implied"
    hedge_with: str = Field("index", description="index, future, or a future's name")
    band: Number = Field(0.0, ge=0, description="a delta of 0 or more, such as 0.1")
    clock: Any = "exact"
    minutes: Number | None = Field(None, ge=1, description="the minutes between hedges, such as 30")

    def check(self, market: Market, product: str) -> None:
        """Refuses an instrument or an interval that this market lacks."""
        try:
            hedge_product(market, market.product(product), self.hedge_with)
        except ConfigError as error:
            raise ConfigError(f"hedge.{error}") from None
        if self.minutes and not has_intraday_prices(market):
            raise ConfigError(
                "hedge.minutes: the data has only daily rows. Remove it, or add quotes, bars or "
                "ticks."
            )

    def hedger(self, strategy: Strategy) -> Hedger:
        how = self.rule, self.volatility, self.hedge_with
        try:
            return Hedger(strategy, *how, band=self.band, clock=self.clock)
        except ConfigError as error:
            raise ConfigError(f"hedge.{error}") from None
