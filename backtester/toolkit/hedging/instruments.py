"""What a hedger trades, and the part that each contract in a book plays for it."""

import numpy as np

from backtester.arrays import Array, Ints, grown
from backtester.errors import ConfigError, StrategyError
from backtester.market.chain import Chain
from backtester.market.market import Market
from backtester.rules.products import Product

# LINEAR is a future or the index that the hedger does not trade; FOREIGN is on another index.
UNSEEN, OPTION, HEDGE, LINEAR, FOREIGN = range(5)


class Instruments:
    """Settles on an index and a hedge product when it meets the first option."""

    def __init__(self, hedge_with: str) -> None:
        self._hedge_with = hedge_with
        self.product: Product | None = None
        self.are_futures = False
        self.option_products: list[str] = []
        self._roles = np.zeros(0, np.int8)  # by contract id

    def roles(self, market: Market, held: Chain) -> Array:
        self._roles = grown(self._roles, held.id.max() + 1)
        roles = self._roles[held.id]
        if roles.all():
            return roles
        unseen = market.quotes(np.unique(held.id[roles == UNSEEN]))
        if self.product is None:
            if not unseen.is_option.any():
                return roles
            self.product = hedge_product(
                market, unseen[unseen.is_option][0].product, self._hedge_with
            )
            self.are_futures = self.product.kind == "future"
        self._roles[unseen.id] = [self._role(contract.product) for contract in unseen]
        return self._roles[held.id]

    def contracts_lasting(self, market: Market, days: Ints) -> Chain:
        """The index; or for each count of days the nearest future that lasts, or the furthest."""
        assert self.product is not None
        if not self.are_futures:
            return market.quotes(self.product.name)
        futures = market.chain(self.product.name).monthly
        if len(futures):
            futures = futures[np.minimum(futures.days.searchsorted(days), len(futures) - 1)]
        return futures

    def _role(self, product: Product) -> int:
        assert self.product is not None
        if product.underlying != self.product.underlying:
            return FOREIGN
        if product.kind != "option":
            return HEDGE if product is self.product else LINEAR
        if product.name not in self.option_products:
            self.option_products.append(product.name)
        return OPTION


def hedge_product(market: Market, option: Product, hedge_with: str) -> Product:
    name = {"index": option.underlying, "future": option.future}.get(hedge_with, hedge_with)
    if name is None:
        raise ConfigError(f"hedge_with: {option.name} has no future. Write 'index'.")
    remedy = f"Write 'index', 'future' or the name of a future on {option.underlying}."
    try:
        product = market.product(name)
    except StrategyError:
        raise ConfigError(f"hedge_with: cannot use {name!r}. {remedy}") from None
    if product.kind == "option" or product.underlying != option.underlying:
        raise ConfigError(f"hedge_with: {name} cannot hedge {option.name}. {remedy}")
    return product
