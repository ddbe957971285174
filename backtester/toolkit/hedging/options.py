"""What a hedging rule or a volatility source is given: some options, and their pricing inputs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from backtester.arrays import Floats, Ints
from backtester.errors import StrategyError
from backtester.market.chain import Chain
from backtester.market.market import Market
from backtester.pricing import Greeks, black_scholes_iv
from backtester.pricing.black import greeks_by_vol
from backtester.pricing.options import Options

T = TypeVar("T")
# A rule gives each option's delta, and a volatility source its volatility. One number serves all.
PerOption = Callable[["HedgedOptions"], ArrayLike]


@dataclass
class Moment:
    """One rebalancing, and what has been worked out in it for any of the hedger's methods."""

    market: Market
    products: list[str]  # the option products that the hedger has met
    spot: float
    rate: float
    on_futures: bool
    whole_days: bool
    _known: dict[tuple[Any, ...], Any] = field(default_factory=dict)

    def once(self, work: Callable[..., T], *arguments: Any, about: tuple[Any, ...]) -> T:
        """`about` has all that the answer depends on."""
        if (found := self._known.get(key := (work, *about))) is None:
            found = self._known[key] = work(*arguments)
        return found

    def quotes(self, *parts: Ints) -> Chain:
        """One chain for the same options, however often they are asked for."""
        ids = parts[0]
        if parts[1:]:
            ids = self.once(_union, parts, about=tuple([part.tobytes() for part in parts]))
        return self.once(Chain, self.market._valuation, ids, about=(ids.tobytes(),))

    def listed(self) -> Chain:
        first, *others = map(self.market.chain, self.products)
        return sum(others, first)

    def closes(self, count: int) -> Floats:
        closes = self.market.history(self.market.product(self.products[0]).underlying, count)
        return closes[closes > 0]


def _union(parts: tuple[Ints, ...]) -> Ints:
    return np.unique(np.concatenate(parts))


class Model(NamedTuple):
    """How one method prices options."""

    moment: Moment
    volatility: PerOption
    warn: Callable[[str, int], None]


class HedgedOptions:
    """Options on one index as of now. Each array has a value for each contract of `chain`."""

    def __init__(self, chain: Chain, model: Model) -> None:
        self.chain, self._model, self._moment = chain, model, model.moment
        self.market, self.rate, self.warn = model.moment.market, model.moment.rate, model.warn
        self._volatility: Floats | None = None
        self._listed: HedgedOptions | None = None

    @property
    def underlying(self) -> Floats | float:
        """Each option's forward when hedging with futures, otherwise the index."""
        return self.chain.forward if self._moment.on_futures else self._moment.spot

    @property
    def years(self) -> Floats:
        return self.chain.days / 365 if self._moment.whole_days else self.chain.years

    @property
    def iv(self) -> Floats:
        """The volatility that gives today's price from these inputs; NaN if there is none."""
        return shared(self, _iv)

    @property
    def volatility(self) -> Floats:
        """What the hedger's volatility source says."""
        if self._volatility is None:
            self._volatility = ask(self._model.volatility, self, "volatility")
        return self._volatility

    @property
    def greeks(self) -> Greeks:
        """At `volatility`: Black-76 when hedging with futures, otherwise Black-Scholes. An
        American option's are those of `american_greeks`.
        """
        return self._moment.once(_greeks, self, about=(self.chain, self.volatility.tobytes()))

    @property
    def listed(self) -> "HedgedOptions":
        """Every option listed today in the products being hedged."""
        if self._listed is None:
            self._listed = HedgedOptions(
                self._moment.once(Moment.listed, self._moment, about=()), self._model
            )
        return self._listed

    def closes(self, count: int) -> Floats:
        """The index's last `count` closes, or as many as there are."""
        return self._moment.once(Moment.closes, self._moment, count, about=(count,)).copy()

    @property
    def _terms(self) -> tuple[Floats | float, Floats, Floats, float]:
        return self.underlying, self.chain.strike, self.years, self.rate

    @property
    def _kind(self) -> tuple[ArrayLike, float]:
        # Black-76 is Black-Scholes with a yield equal to the rate.
        return self.chain.is_call, self.rate if self._moment.on_futures else 0.0


def shared(options: HedgedOptions, work: Callable[[HedgedOptions], T]) -> T:
    """Something that depends on no method's volatility, worked out once for all of them."""
    return options._moment.once(work, options, about=(options.chain,))


def _iv(options: HedgedOptions) -> Floats:
    if options.chain._has_american():
        return _american(options).iv(options.chain.price)
    return np.asarray(black_scholes_iv(options.chain.price, *options._terms, *options._kind))


def _greeks(options: HedgedOptions) -> Greeks:
    if options.chain._has_american():
        return _american(options).greeks(options.volatility, "rho")
    return shared(options, _greeks_by_vol)(options.volatility)


def _greeks_by_vol(options: HedgedOptions) -> Callable[[Floats], Greeks]:
    return greeks_by_vol(*options._terms, *options._kind)


def _american(options: HedgedOptions) -> Options:
    return options.chain._options().assuming(options.years, options.rate)


def ask(source: PerOption, options: HedgedOptions, role: str) -> Floats:
    values, size = np.asarray(source(options)), len(options.chain)
    if values.dtype.kind not in "iuf" or values.shape not in ((), (size,)):
        raise StrategyError(
            f"The hedger's {role} gave {values.size} values of type {values.dtype} for "
            f"{size} options. Return one number, or one for each option."
        )
    answer = np.empty(size)
    answer[:] = values
    return answer
