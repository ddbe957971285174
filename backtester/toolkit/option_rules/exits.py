"""Why a trade is closed before it expires."""

from typing import Literal

from pydantic import Field

from backtester.errors import ConfigError
from backtester.market.market import Market
from backtester.toolkit.option_rules.keys import FLAG, MOMENT, Moment, Number, Whole
from backtester.toolkit.option_rules.moments import Timed
from backtester.toolkit.option_rules.open_trade import OpenTrade, short_deltas
from backtester.toolkit.option_rules.structure import Structure

ROUNDING = 1e-9  # a gain of exactly half is not missed for the last digit of a float


class ExitRule(Timed):
    section = "exit"

    loss: Number | None = Field(
        None, gt=0, description="a multiple of the premium above zero, such as 2"
    )
    profit: Number | None = Field(
        None, gt=0, description="a share of the premium, such as 0.5 for half"
    )
    days_left: Whole | None = Field(None, ge=0, description="calendar days, such as 21")
    days_held: Whole | None = Field(None, ge=1, description="calendar days, 1 or more")
    delta: Number | None = Field(None, gt=0, le=1, description="a fraction, such as 0.4")
    touch: bool = Field(False, description=FLAG)
    at: Moment | None = Field(None, description=MOMENT)
    together: Literal["first"] | bool = Field("first", description="first, true or false")
    after_expiry: Literal["final", "close"] = Field("final", description="final or close")

    def check_legs(self, structure: Structure) -> None:
        """Refuses keys that could never fire on these legs."""
        options = [leg for leg in structure._legs.values() if leg.right]
        for key in [] if options else self._given("loss", "profit"):
            raise ConfigError(
                f"exit.{key}: no leg is an option, so there is no premium. Remove it."
            )
        if not any(leg.lots < 0 for leg in options) and (self.delta or self.touch):
            key = "delta" if self.delta else "touch"
            raise ConfigError(f"exit.{key}: no leg is a short option. Remove it.")

    @property
    def needs_prices(self) -> bool:
        """Whether any key but `at` can fire."""
        keys = self._given("loss", "profit", "days_left", "days_held")
        return bool(keys) or self.needs_underlying

    @property
    def needs_underlying(self) -> bool:
        return bool(self.delta or self.touch or self.when)

    def reason(self, market: Market, trade: OpenTrade) -> str | None:
        """The first key that fires. `at` is left to whoever keeps the time."""
        share = trade.share
        if self.loss is not None and share <= -self.loss + ROUNDING:
            return "loss"
        if self.profit is not None and share >= self.profit - ROUNDING:
            return "profit"
        if self.days_left is not None and trade.days_left <= self.days_left:
            return "days_left"
        if self.days_held is not None and trade.days_held >= self.days_held:
            return "days_held"
        if self.delta is not None and max(short_deltas(trade).values(), default=0) >= self.delta:
            return "delta"
        if self.touch and _is_touched(market, trade):
            return "touch"
        if self.when and self._conditions:
            product = next(iter(trade.legs.values())).product.name
            return None if self.unmet(market, product) else "when"
        return None


def _is_touched(market: Market, trade: OpenTrade) -> bool:
    for held in map(trade.legs.__getitem__, trade._short_names):
        if (market.spot(held.product.name) - held.strike) * (1 if held.right == "C" else -1) >= 0:
            return True
    return False
