"""What a hedging rule or a volatility source is given: some options, and their pricing inputs."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from backtester.arrays import Floats
from backtester.errors import StrategyError
from backtester.market.chain import Chain
from backtester.market.market import Market
from backtester.pricing import Greeks, black_scholes_greeks, black_scholes_iv

# A rule gives each option's delta, and a volatility source its volatility. One number serves all.
PerOption = Callable[["HedgedOptions"], ArrayLike]


class Model(NamedTuple):
    """How a hedger prices options at one moment."""

    market: Market
    products: list[str]  # the option products that it has met
    spot: float
    rate: float
    volatility: PerOption
    on_futures: bool
    whole_days: bool
    warn: Callable[[str, int], None]


class HedgedOptions:
    """Options on one index as of now. Each array has a value for each contract of `chain`."""

    def __init__(self, chain: Chain, model: Model) -> None:
        self.chain, self._model = chain, model
        self.market, self.rate, self.warn = model.market, model.rate, model.warn

    @property
    def underlying(self) -> Floats | float:
        """Each option's forward when hedging with futures, otherwise the index."""
        return self.chain.forward if self._model.on_futures else self._model.spot

    @property
    def years(self) -> Floats:
        return self.chain.days / 365 if self._model.whole_days else self.chain.years

    @cached_property
    def iv(self) -> Floats:
        """The volatility that gives today's price from these inputs; NaN if there is none."""
        return np.asarray(black_scholes_iv(self.chain.price, *self._terms, *self._kind))

    @cached_property
    def volatility(self) -> Floats:
        """What the hedger's volatility source says."""
        return ask(self._model.volatility, self, "volatility")

    @cached_property
    def greeks(self) -> Greeks:
        """At `volatility`: Black-76 when hedging with futures, otherwise Black-Scholes."""
        return black_scholes_greeks(*self._terms, self.volatility, *self._kind)

    @cached_property
    def listed(self) -> "HedgedOptions":
        """Every option listed today in the products being hedged."""
        first, *others = map(self.market.chain, self._model.products)
        return HedgedOptions(sum(others, first), self._model)

    def closes(self, count: int) -> Floats:
        """The index's last `count` closes, or as many as there are."""
        closes = self.market.history(self.market.product(self._model.products[0]).underlying, count)
        return closes[closes > 0]

    @property
    def _terms(self) -> tuple[Floats | float, Floats, Floats, float]:
        return self.underlying, self.chain.strike, self.years, self.rate

    @property
    def _kind(self) -> tuple[ArrayLike, float]:
        # Black-76 is Black-Scholes with a yield equal to the rate.
        return self.chain.is_call, self.rate if self._model.on_futures else 0.0


def ask(source: PerOption, options: HedgedOptions, role: str) -> Floats:
    values, size = np.asarray(source(options)), len(options.chain)
    if values.dtype.kind not in "iuf" or values.shape not in ((), (size,)):
        raise StrategyError(
            f"The hedger's {role} gave {values.size} values of type {values.dtype} for "
            f"{size} options. Return one number, or one for each option."
        )
    return np.full(size, values, float)
