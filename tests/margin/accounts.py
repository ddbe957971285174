"""Exposures from short descriptions of positions."""

from datetime import date
from typing import NamedTuple

import numpy as np

from backtester.broker.exposure import Exposure
from backtester.rules.catalogue import products

PRODUCTS = products()
TODAY = date(2024, 9, 2)

# TAIFEX's levels in the second half of 2024.
LEVELS = {
    "TX": {"initial": 322_000, "maintenance": 247_000, "clearing": 238_000},
    "TXO": {
        "initial": {"A": 81_000, "B": 41_000, "C": 8_200},
        "maintenance": {"A": 63_000, "B": 32_000, "C": 6_400},
    },
}


class Position(NamedTuple):
    product: str
    lots: float
    right: int
    strike: float
    expiry: int
    price: float


def call(lots, strike, price, expiry=1, product="TXO"):
    return Position(product, lots, 1, strike, expiry, price)


def put(lots, strike, price, expiry=1, product="TXO"):
    return Position(product, lots, -1, strike, expiry, price)


def future(lots, product="TX", expiry=1, price=24_000):
    return Position(product, lots, 0, np.nan, expiry, price)


def exposure(*positions, spot=24_000, when=TODAY, known=PRODUCTS):
    names = list(known)
    return Exposure(
        date=when,
        products=tuple(known.values()),
        product=np.array([names.index(p.product) for p in positions], np.int64),
        quantity=np.array([p.lots for p in positions], float),
        multiplier=np.array([known[p.product].multiplier.on(when) for p in positions], float),
        right=np.array([p.right for p in positions], np.int8),
        strike=np.array([p.strike for p in positions], float),
        expiry=np.array([p.expiry for p in positions], np.int64),
        price=np.array([p.price for p in positions], float),
        spot=np.broadcast_to(np.array(spot, float), len(positions)),
    )
