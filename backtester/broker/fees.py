"""Fee models: commission and transaction tax."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from numba import njit

from backtester.arrays import Array, Floats
from backtester.rules.products import Product
from backtester.rules.terms import INDEX, OPTION, Terms

RATES = ("commission", "tax", "expiry_tax")


class FeeModel(Protocol):
    def charge(self, legs: Array, terms: Terms) -> None:
        """Sets `fee` and `tax`, in money, for each leg's `filled` lots at its `price`."""


class NoFees:
    def charge(self, legs: Array, terms: Terms) -> None:
        """Legs start with no fee and no tax."""


class ExchangeFees:
    """Each product's dated commission and tax.

    `rates` replaces some of them, by product name, by kind, or for `all`:
    `{"TXO": {"commission": 9}, "future": {"tax": 0.0001}}`. An index pays what futures pay.
    """

    def __init__(self, rates: Mapping[str, Mapping[str, float]] | None = None) -> None:
        self.rates = dict(rates or {})
        self._valid_for: object = None
        self._table: Floats = np.empty(0)

    def charge(self, legs: Array, terms: Terms) -> None:
        if self._valid_for != (terms, terms.since):
            self._valid_for = (terms, terms.since)
            self._table = np.array([self._row(product, terms) for product in terms.products])
        _charge(legs, self._table)

    def _row(self, product: Product, terms: Terms) -> list[float]:
        rates = {name: getattr(product, name).on(terms.since) for name in RATES}
        kinds = ("future", "index") if product.kind == "index" else (product.kind,)
        for scope in ("all", *kinds, product.name):
            given = self.rates.get(scope, {})
            if "tax" in given and (product.kind != "option" or given["tax"] == 0):
                rates["expiry_tax"] = given["tax"]
            rates.update(given)
        whole_dollars = product.exchange.currency == "TWD"
        return [*(rates[name] for name in RATES), product.lot, float(whole_dollars)]


@njit(cache=True)
def _charge(legs: Array, table: Floats) -> None:
    for leg in legs:
        commission, tax, expiry_tax, lot, whole_dollars = table[leg["product"]]
        lots, at_expiry = abs(leg["filled"]), not np.isnan(leg["final"])
        if lots == 0 or (at_expiry and leg["kind"] == OPTION and leg["price"] == 0):
            leg["fee"] = leg["tax"] = 0.0
            continue
        per_lot = leg["multiplier"] * (
            leg["final"] * expiry_tax if at_expiry else leg["price"] * tax
        )
        if whole_dollars and leg["kind"] != INDEX:
            per_lot = np.floor(per_lot + 0.5 + 1e-9)  # halves go up
        leg["fee"], leg["tax"] = lots * commission / lot, lots * per_lot
