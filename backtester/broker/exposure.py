"""What a margin model is shown, and what it answers."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple, Protocol

from backtester.arrays import Array, Floats, Ints
from backtester.rules.products import Product


@dataclass(frozen=True)
class Exposure:
    """The account's net position in each contract it holds, across all books, as columns."""

    date: date
    products: tuple[Product, ...]
    product: Ints  # a place in `products`
    quantity: Floats  # lots, negative when short; index positions may be fractions
    multiplier: Floats
    right: Array  # +1 for a call, -1 for a put, 0 for a future or an index
    strike: Floats  # NaN unless an option
    expiry: Ints  # the settlement day as a number: equal means the same expiry
    price: Floats  # the current mark
    spot: Floats  # the underlying index, or the nearest thing to it that the data has


class Requirement(NamedTuple):
    initial: float
    maintenance: float
    estimated: bool = False  # the exchange's real levels were not given for something held


class MarginModel(Protocol):
    def requirement(self, exposure: Exposure) -> Requirement:
        """The margin for these positions. A short option's includes its premium value."""
