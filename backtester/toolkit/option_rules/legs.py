"""One leg of a structure: how its expiry and its strike are picked."""

import re
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from backtester.arrays import Floats, as_taken
from backtester.errors import ConfigError
from backtester.market.chain import Chain
from backtester.market.contracts import Contract
from backtester.toolkit.option_rules import nearest
from backtester.toolkit.option_rules.keys import Number, Rule, Skip

PICKS = ("delta", "moneyness", "premium", "offset")
TOLERANCES = {"delta": 0.05, "moneyness": 0.01, "premium": np.inf}
PERCENT = r"^[-+]?\d+(\.\d+)?%$"
_ROUNDING = 1e-9


def _right(value: Any) -> Any:
    return {"c": "call", "p": "put"}.get(str(value).lower(), str(value).lower())


class Leg(Rule):
    right: Annotated[Literal["call", "put"], BeforeValidator(_right)] | None = Field(
        None, description="call or put. For other legs write 'product: future' or 'underlying'"
    )
    product: str | None = Field(None, description="future, underlying, or a product's name")
    lots: Number = Field(description="a number of lots, negative to sell")
    days: Number | None = Field(None, ge=0, description="calendar days to expiry, such as 45")
    days_within: Number | None = Field(None, ge=0, description="a number of days, such as 5")
    expiries: Literal["all", "monthly", "weekly"] = Field(
        "all", description="all, monthly or weekly"
    )
    delta: Number | None = Field(None, gt=-1, lt=1, description="a fraction, such as 0.16")
    moneyness: Number | None = Field(
        None, gt=0, le=10, description="the strike over the forward, such as 0.97"
    )
    over: Literal["forward", "spot"] = Field("forward", description="forward or spot")
    round: Literal["nearest", "up", "down"] = Field("nearest", description="nearest, up or down")
    premium: Number | None = Field(None, gt=0, description="a price in points, such as 25")
    from_: str | None = Field(None, alias="from", description="the name of another leg")
    offset: Number | Annotated[str, Field(pattern=PERCENT)] | None = Field(
        None, description="points such as -200, a share of the strike such as -3%, or -width"
    )
    within: Number | None = Field(None, ge=0, description="a tolerance of 0 or more")

    def _check(self, place: str) -> None:
        picks = self._given(*PICKS)
        if self.lots == 0:
            raise ConfigError(f"{place}.lots: cannot use 0. To drop the leg, set it to null.")
        if self.right is None and (picks or self.product is None):
            raise ConfigError(
                f"{place}.right: is missing. Give call or put; or, with no strike to pick, "
                "'product: future' or 'product: underlying'."
            )
        if self.right is None:
            return
        if len(picks) > 1:
            raise ConfigError(f"{place}: {' and '.join(picks)} each pick the strike. Keep one.")
        if not picks:
            raise ConfigError(
                f"{place}: nothing picks its strike. Add delta, moneyness, premium, or from with "
                "offset."
            )
        if self.from_ is None and self.offset is not None:
            raise ConfigError(f"{place}.offset: needs 'from', the leg to measure it from. Add it.")
        if self.from_ is None and self.days is None:
            raise ConfigError(f"{place}.days: is missing. Give calendar days, such as 45.")
        if self.delta == 0 or ((self.delta or 0) < 0 and self.right == "call"):
            raise ConfigError(f"{place}.delta: cannot use {self.delta:g}. Give one such as 0.16.")
        for key in ("over", "round"):
            if key in self.model_fields_set and self.moneyness is None:
                raise ConfigError(f"{place}.{key}: goes with moneyness alone. Remove it.")

    def expiry_in(self, chain: Chain, days: float, min_days: int) -> Chain:
        """The expiry nearest `days`, and the earlier of two. The chain is a product's whole one."""
        board, kinds = chain._board, (self.expiries != "weekly", self.expiries != "monthly")
        start, stop, gap = nearest.nearest_expiry(
            chain.id, board.contracts.specs, board.day, float(days), min_days, *kinds
        )
        if start == stop:
            kind = "" if self.expiries == "all" else f"{self.expiries} "
            raise Skip(f"no {kind}expiry with {min_days} or more days left was listed")
        if self.days_within is not None and gap > self.days_within:
            raise Skip(f"no expiry was within {self.days_within:g} days of {days:g}")
        return chain._take(slice(start, stop))

    def strike_in(self, expiry: Chain, anchor: Contract | None) -> Contract:
        """`anchor` is what the `from` leg picked."""
        right, side = 1 if self.right == "call" else -1, expiry
        if self.delta is None or not expiry._prices_whole():
            side = expiry.calls if right > 0 else expiry.puts
        key, values, target, within = self._measured(side, anchor, right)
        specs = side._board.contracts.specs
        best, distance = nearest.nearest_value(side.id, specs, right, as_taken(values), target)
        if best == nearest.NONE_LISTED:
            raise Skip(f"its expiry had no {self.right}s")
        if best == nearest.NONE_KNOWN:
            raise Skip(f"no {self.right} of its expiry had a price to give its {key}")
        if distance > within + _ROUNDING:
            raise Skip(self._not_found(key, within))
        return side._board.contracts[side.id.item(best)]

    def _measured(
        self, side: Chain, anchor: Contract | None, right: int
    ) -> tuple[str, Floats, float, float]:
        """The key that picks the strike, each contract's value, the aim and the tolerance."""
        if self.delta is not None:
            key, values, target = "delta", side.delta, right * abs(self.delta)
        elif self.moneyness is not None:
            key, values, target = (
                "moneyness",
                side.strike / getattr(side, self.over),
                self.moneyness,
            )
            if self.round != "nearest":
                values[(values - target) * (1 if self.round == "up" else -1) < -_ROUNDING] = np.inf
        elif self.premium is not None:
            key, values, target = "premium", side.price, self.premium
        else:
            assert anchor is not None
            gaps, within = self._from_anchor(side.strike, anchor.strike)
            return "offset", gaps, 0.0, within
        return key, values, target, TOLERANCES[key] if self.within is None else self.within

    def _from_anchor(self, strikes: Floats, anchor: float) -> tuple[Floats, float]:
        """Points must be met exactly. A percentage takes the nearest strike on its side."""
        if not isinstance(self.offset, str):
            return strikes - anchor - (self.offset or 0.0), self.within or 0.0
        share = float(re.sub("%$", "", self.offset)) / 100
        gaps = strikes / anchor - 1 - share
        gaps[np.sign(strikes - anchor) != np.sign(share)] = np.inf
        return gaps, abs(share) if self.within is None else self.within

    def _not_found(self, key: str, within: float) -> str:
        target = getattr(self, key)
        if key == "offset":
            offset = target if isinstance(target, str) else f"{target:+g}"
            return f"no {self.right} was listed at {offset} from the strike of '{self.from_}'"
        return f"no {self.right} was within {within:g} of {key} {target:g}"
