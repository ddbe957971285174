"""Every contract in the data, numbered, with its terms in columns."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from backtester.arrays import Array, Floats, Ints, grown, read_only, run_starts
from backtester.compiled import step
from backtester.errors import DataError, suggest
from backtester.market.final_prices import FinalPrices
from backtester.market.table import Table
from backtester.rules.calendar import Calendar
from backtester.rules.days import NEVER, to_day
from backtester.rules.expiries import Expiry, nominal_date, resolve
from backtester.rules.products import Product
from backtester.rules.sessions import expires_at

# A series is one expiry of one product.
SERIES = np.dtype(
    [
        ("product", "i8"),
        ("series", "i8"),
        ("last_day", "i8"),
        ("settle_day", "i8"),
        ("expires_at", "i8"),
        ("monthly", "?"),
        ("morning", "?"),
    ],
    align=True,
)
SPEC = np.dtype(
    [*((name, SERIES[name]) for name in SERIES.names or ()), ("right", "i1"), ("strike", "f8")],
    align=True,
)
_KINDS = {"options": "option", "futures": "future", "index": "index", "stocks": "stock"}
_STRIKE_UNITS, _MAX_STRIKE, _SERIES_SHIFT = 10_000, 2e7, 40
_SMALL_STRIKE = 5  # under it, a fifth decimal matters
_SERIES_KEPT = 256


@dataclass(frozen=True, eq=False)
class Contract:
    id: int
    product: Product
    expiry: Expiry | None  # None for an index or a continuous future
    strike: float  # NaN unless an option
    right: str  # "C", "P" or ""

    def __repr__(self) -> str:
        return self.name

    @cached_property
    def name(self) -> str:
        name = f"{self.product.name} {self.expiry or ''}".strip()
        return f"{name} {self.strike:.10g}{self.right}" if self.right else name


def product_named(products: Mapping[str, Product], name: str) -> Product:
    if name not in products:
        raise ValueError(
            f"Unknown product. {suggest(name, products)} Or define it under 'products'."
        )
    return products[name]


class Contracts:
    """Contracts that are registered together get ids in order of expiry, strike and right."""

    def __init__(
        self, products: Mapping[str, Product], calendar: Calendar, final_prices: FinalPrices
    ) -> None:
        self.by_name = dict(products)
        self.products = tuple(products.values())
        self.product_number = {name: number for number, name in enumerate(products)}
        self.specs = np.zeros(64, SPEC)
        self.series = np.zeros(16, SERIES)
        self.expiries: list[Expiry | None] = []
        self._calendar, self._final_prices = calendar, final_prices
        self._series_numbers: dict[tuple[str, date | None], int] = {}
        # Series, strike and right packed into one number, in order, and the id of each.
        self._keys, self._ids, self._count = np.zeros(64, np.int64), np.zeros(64, np.int64), 0
        self.objects: dict[int, Contract] = {}
        self._futures: dict[tuple[str, int, bool], list[int]] = {}
        self._by_series: dict[int, Ints] = {}
        self._futures_by_series: dict[int, list[int]] = {}
        indices = [self.products[self.product_number[p.underlying]] for p in self.products]
        keys = [self._series_number(index, "") << _SERIES_SHIFT | 1 for index in indices]
        self.index_of: Ints = self._ids_for(np.array(keys, np.int64))  # by product number

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, id: int) -> Contract:
        if id not in self.objects:
            product, series, *_, right, strike = self.specs.item(id)
            terms = self.products[product], self.expiries[series], strike, ("", "C", "P")[right]
            self.objects[id] = Contract(int(id), *terms)
        return self.objects[id]

    def present(self) -> list[Product]:
        """The products that have a contract so far, in the catalogue's order."""
        return [self.products[n] for n in np.unique(self.series["product"][: len(self.expiries)])]

    def futures_for(self, series: int) -> list[int]:
        """The futures that expire with this series, its product's own future first."""
        if series not in self._futures_by_series:
            row = self.series[series]
            product = self.products[row["product"]]
            ids = self._futures.get((product.underlying, row["settle_day"], row["morning"]), [])
            ranks = {id: (self[id].product.name != product.future, self[id].name) for id in ids}
            self._futures_by_series[series] = sorted(ids, key=ranks.__getitem__)
        return self._futures_by_series[series]

    def in_series(self, series: int) -> Ints:
        if series not in self._by_series:
            if len(self._by_series) > _SERIES_KEPT:
                self._by_series.clear()
            ends = series << _SERIES_SHIFT, series + 1 << _SERIES_SHIFT
            start, stop = self._keys[: len(self)].searchsorted(ends)
            self._by_series[series] = self._ids[start:stop].copy()
        return self._by_series[series]

    def by_key(self) -> tuple[Ints, Ints]:
        """Every key in order, and the id of each. The steps below read the keys."""
        return self._keys[: len(self)], self._ids[: len(self)]

    @property
    def has_futures(self) -> bool:
        return bool(self._futures)

    def in_order(self, ids: Ints) -> Ints:
        return ids[_listing_order(self.specs.take(ids))]

    def register(self, table: Table) -> Ints:
        """The contract id of each row of the table."""
        return read_only(self.ids_of(table.terms).take(table.distinct.number))

    def ids_of(self, table: Table) -> Ints:
        """The same, for a table whose rows are mostly different contracts."""
        name_codes, products = table.labels("product", lambda n: product_named(self.by_name, n))
        kind = _KINDS.get(table.name)
        for product in products:
            if kind not in (None, product.kind):
                raise DataError(
                    f"{table.name}: {product.name} is of kind '{product.kind}'. Move its rows to "
                    "the table for that kind."
                )
        expiry_codes, codes = table.labels("expiry", str.upper)
        places, pairs = pd.factorize(name_codes * np.int64(len(codes)) + expiry_codes)
        series = [
            self._series_number(products[pair // len(codes)], codes[pair % len(codes)])
            for pair in pairs.tolist()
        ]
        keys = (np.array(series, np.int64) << _SERIES_SHIFT | 1).take(places)
        is_option = np.array([product.kind == "option" for product in products])
        if is_option.any():
            are_options = is_option[name_codes] if not is_option.all() else np.True_
            strikes, rights = _option_terms(table, are_options)
            units = np.rint(np.where(are_options, strikes, 0) * _STRIKE_UNITS).astype(np.int64)
            keys += (units << 2) - rights * are_options  # so that a call sorts before its put
        return self._ids_for(keys)

    def _series_number(self, product: Product, code: str) -> int:
        expires = product.kind == "option" or (product.kind == "future" and code != "")
        key = (product.name, nominal := nominal_date(product, code) if expires else None)
        if key not in self._series_numbers:
            number = self._series_numbers[key] = len(self.expiries)
            self.series = grown(self.series, number + 1)
            expiry, days = None, (NEVER, NEVER, NEVER, True, False)
            if nominal is not None:
                settled = self._final_prices.day(product, nominal)
                expiry = resolve(product, code, self._calendar, settled)
                days = _expiry_columns(product, expiry)
            self.series[number] = (self.product_number[product.name], number, *days)
            self.expiries.append(expiry)
        return self._series_numbers[key]

    def _ids_for(self, keys: Ints) -> Ints:
        known = self._keys[: len(self)]
        places = known.searchsorted(keys)
        is_new = known.take(places, mode="clip") != keys if len(known) else places == 0
        ids = self._ids.take(places, mode="clip")
        if is_new.any():
            new = keys[is_new]
            order = new.argsort(kind="stable")  # which is quick on what is nearly in order
            starts = run_starts(in_order := new[order])
            new[order] = self._add(in_order[starts]).repeat(np.diff(starts, append=len(new)))
            ids[is_new] = new
        return read_only(ids)

    def _add(self, keys: Ints) -> Ints:
        """The ids of new contracts, whose keys are distinct and in order."""
        starts = run_starts(keys >> _SERIES_SHIFT)
        series, sizes = (
            self.series[keys[starts] >> _SERIES_SHIFT],
            np.diff(starts, append=len(keys)),
        )
        order = np.lexsort([series[name] for name in ("series", "expires_at", "product")])
        first, self._count = len(self), len(self) + len(keys)
        firsts = np.empty_like(starts)
        firsts[order] = first + sizes[order].cumsum() - sizes[order]
        ids = (firsts - starts).repeat(sizes) + np.arange(len(keys))

        shared = np.zeros(len(series), SPEC)
        shared[list(SERIES.names or ())] = series[order]
        self.specs = specs = grown(self.specs, len(self))
        shared.take(
            np.arange(len(series)).repeat(sizes[order]), out=specs[first : len(self)], mode="clip"
        )
        rights = 1 - (keys & 3)
        specs["right"][ids] = rights
        specs["strike"][ids] = np.where(rights, strike_of(keys), np.nan)

        self._keys, self._ids = grown(self._keys, len(self)), grown(self._ids, len(self))
        self._keys[first : len(self)], self._ids[first : len(self)] = keys, ids
        if (start := int(self._keys[:first].searchsorted(keys[0]))) < first:
            moved = start + self._keys[start : len(self)].argsort(kind="stable")
            self._keys[start : len(self)] = self._keys[moved]
            self._ids[start : len(self)] = self._ids[moved]
        self._note_futures(ids[rights == 0])
        self._by_series.clear()
        return ids

    def _note_futures(self, ids: Ints) -> None:
        for id in np.sort(ids).tolist():
            spec, product = self.specs[id], self[id].product
            if product.kind == "future":
                key = (product.underlying, spec["settle_day"], spec["morning"])
                self._futures.setdefault(key, []).append(id)
                self._futures_by_series.clear()


@step
def series_span(keys: Ints, series: int) -> tuple[int, int]:
    return _place_of(keys, series << _SERIES_SHIFT), _place_of(keys, series + 1 << _SERIES_SHIFT)


@step
def _place_of(keys: Ints, key: int) -> int:
    """As np.searchsorted, which is slow to compile."""
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low


@step
def strike_of(key: Any) -> Any:
    return ((key & (1 << _SERIES_SHIFT) - 1) >> 2) / _STRIKE_UNITS


@step
def is_pair(key: int, next_key: int) -> bool:
    """Whether they are the call and the put of one strike."""
    return key >> 2 == next_key >> 2


def _expiry_columns(product: Product, expiry: Expiry) -> tuple[int, int, int, bool, bool]:
    exchange, morning = product.exchange, expiry.settles_in_morning
    last, settles = to_day(expiry.last_trading_day), to_day(expiry.settlement_day)
    return last, settles, expires_at(exchange, settles, morning), expiry.is_monthly, morning


def _option_terms(table: Table, is_option: Any) -> tuple[Floats, Array]:
    if "strike" not in table or "right" not in table:
        raise DataError(f"{table.name}: options need 'strike' and 'right' columns. Add them.")
    strikes, rights = table.numbers("strike"), table.rights()
    if (
        len(strikes)
        and _SMALL_STRIKE < strikes.min() <= strikes.max() < _MAX_STRIKE
        and rights.all()
    ):
        return strikes, rights
    usable = (strikes > 0) & (strikes < _MAX_STRIKE)
    table.refuse("strike", is_option & ~usable, f"Give a strike between 0 and {_MAX_STRIKE:,.0f}.")
    is_rounded = np.abs(np.rint(strikes * _STRIKE_UNITS) / _STRIKE_UNITS - strikes) > 1e-5 * strikes
    remedy = (
        "A strike has at most four decimals. Scale strikes and prices up, and the multiplier down."
    )
    table.refuse("strike", is_option & is_rounded, remedy)
    table.refuse("right", is_option & (rights == 0), "Write C for a call and P for a put.")
    return strikes, rights


def _listing_order(specs: Array) -> Ints:
    names = ("strike", "series", "expires_at", "product")
    return np.lexsort((-specs["right"], *(specs[name] for name in names)))
