"""How many units of a structure to trade."""

import math

import numpy as np
from pydantic import Field

from backtester.engine.portfolio import Portfolio
from backtester.errors import ConfigError
from backtester.toolkit.option_rules.keys import Number, Rule, Skip, Whole
from backtester.toolkit.option_rules.structure import Picked, Structure

_SHARES = ("margin", "max_loss", "notional")
_SHARE = "a share of equity up to 1, such as 0.1 for 10%"
_ROUNDING = 1e-9


class SizeRule(Rule):
    section = "size"

    lots: Number | None = Field(None, gt=0, description="a number above zero; legs carry the sign")
    margin: Number | None = Field(None, gt=0, le=1, description=_SHARE)
    max_loss: Number | None = Field(None, gt=0, le=1, description=_SHARE)
    notional: Number | None = Field(
        None, gt=0, le=25, description="a share of equity up to 25, such as 1 for all of it"
    )
    max_lots: Whole | None = Field(None, ge=1, description="a whole number, 1 or more")

    def _check(self, place: str) -> None:
        if len(given := self._given("lots", *_SHARES)) > 1:
            raise ConfigError(
                f"{place}: {' and '.join(given)} each set the size. Keep one, or set the other to "
                "null."
            )

    def check(self, portfolio: Portfolio, structure: Structure) -> None:
        """Refuses fractions of a lot where the run's fills would."""
        units = self.lots or 1
        for name, leg in structure._legs.items() if portfolio.whole_lots else ():
            is_index = name in structure._products and structure._products[name].kind == "index"
            if not is_index and abs(leg.lots * units - round(leg.lots * units)) > _ROUNDING:
                place = "size.lots" if units % 1 else f"legs.{name}.lots"
                raise ConfigError(
                    f"{place}: would trade {leg.lots * units:g} lots. Give whole numbers, or use "
                    "'fills: ideal'."
                )

    def units(self, portfolio: Portfolio, picked: Picked) -> float:
        """What to multiply each leg's lots by. A share of equity rounds down. Raises `Skip`."""
        units = self.lots or 1.0
        for key in self._given(*_SHARES):
            if key == "margin":
                each = portfolio.capital_for(picked.contracts, picked.lots)
            else:
                each = max_loss(picked) if key == "max_loss" else notional(picked)
            if not 0 < each < math.inf:
                raise Skip(_unsizable(key, each))
            units = math.floor(getattr(self, key) * portfolio.equity / each + _ROUNDING)
            if units < 1:
                raise Skip(f"size.{key}, {getattr(self, key):g} of equity, was less than one lot")
        return min(units, self.max_lots or math.inf)


def _unsizable(key: str, each: float) -> str:
    if each == math.inf:
        return "its loss had no limit, so size.max_loss could not size it; use margin or notional"
    if key == "margin":
        return "it tied up no margin, so size.margin could not size it; is margin set to none?"
    return f"its prices gave no {key} above zero to size it by"


def notional(picked: Picked) -> float:
    """The value of what the largest leg is written on."""
    chain = picked.contracts
    return float((np.abs(picked.lots) * chain.multiplier * chain.spot).max())


def max_loss(picked: Picked) -> float:
    """The most that one unit can lose by expiry, from today's prices."""
    chain = picked.contracts
    size, is_option, is_call = picked.lots * chain.multiplier, chain.is_option, chain.is_call
    price = np.where(np.isnan(chain.price), chain.mark, chain.price)
    # A long option is no cover once it has expired.
    last_short = chain.days[is_option & (size < 0)].max(initial=0)
    counts = ~is_option | (size < 0) | (chain.days >= last_short)
    # Another index, such as one with dividends, is taken to move in proportion.
    spots = chain.spot
    pace = np.where(is_option, is_call, spots / spots[0])
    if (size * pace)[counts].sum() < -_ROUNDING * np.abs(size).max():
        return math.inf
    levels = np.append(0.0, chain.strike[is_option])[:, None]
    intrinsic = np.maximum(np.where(is_call, 1, -1) * (levels - chain.strike), 0)
    worth = np.where(is_option, intrinsic, levels * pace) * counts
    return float(-((worth - price) @ size).min())
