"""What a hedging rule or a volatility source is given: some options, and their pricing inputs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from backtester.arrays import Floats
from backtester.errors import StrategyError
from backtester.market.chain import Chain
from backtester.market.market import Market
from backtester.pricing import Greeks, black_scholes_greeks, black_scholes_iv

# A rule gives each option's delta, and a volatility source its volatility. One number serves all.
PerOption = Callable[["HedgedOptions"], ArrayLike]


@dataclass
class HedgedOptions:
    """Options on one index as of now. Each array has a value for each contract of `chain`."""

    market: Market
    chain: Chain
    products: list[str]  # the option products that the hedger has met
    warn: Callable[[str, int], None]
    _volatility: PerOption
    _on_futures: bool
    _whole_days: bool

    @cached_property
    def underlying(self) -> Floats:
        """The forward when hedging with futures, otherwise the index."""
        if self._on_futures:
            return self.chain.forward
        return np.full(len(self.chain), self.market.spot(self.products[0]))

    @cached_property
    def years(self) -> Floats:
        return self.chain.days / 365 if self._whole_days else self.chain.years

    @cached_property
    def rate(self) -> float:
        """The one-month rate."""
        return self.market.rate(30)

    @cached_property
    def iv(self) -> Floats:
        """The volatility that gives today's price from the inputs above; NaN if there is none."""
        return np.asarray(black_scholes_iv(self.chain.price, *self._terms, *self._kind))

    @cached_property
    def volatility(self) -> Floats:
        """What the hedger's volatility source says."""
        return self.ask(self._volatility, "volatility")

    @cached_property
    def greeks(self) -> Greeks:
        """At `volatility`: Black-76 when hedging with futures, otherwise Black-Scholes."""
        return black_scholes_greeks(*self._terms, self.volatility, *self._kind)

    def closes(self, count: int) -> Floats:
        """The index's last `count` closes, or as many as there are."""
        closes = self.market.history(self.products[0], count)
        return closes[closes > 0]

    @cached_property
    def listed(self) -> "HedgedOptions":
        """Every option of `products` that is listed today."""
        first, *others = map(self.market.chain, self.products)
        return replace(self, chain=sum(others, first))

    def of(self, chain: Chain) -> "HedgedOptions":
        """Other options of the same products, priced in the same way."""
        others = replace(self, chain=chain)
        others.listed = self.listed
        return others

    def ask(self, source: PerOption, role: str) -> Floats:
        values = np.asarray(source(self))
        if values.dtype.kind not in "iuf" or values.shape not in ((), self.chain.id.shape):
            raise StrategyError(
                f"The hedger's {role} gave {values.size} values of type {values.dtype} for "
                f"{len(self.chain)} options. Return one number, or one for each option."
            )
        return np.full(len(self.chain), values, float)

    @property
    def _terms(self) -> tuple[Floats, Floats, Floats, float]:
        return self.underlying, self.chain.strike, self.years, self.rate

    @property
    def _kind(self) -> tuple[ArrayLike, float]:
        # Black-76 is Black-Scholes with a yield equal to the rate.
        return self.chain.is_call, self.rate if self._on_futures else 0.0
