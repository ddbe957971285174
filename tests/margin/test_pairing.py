from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from backtester.broker.margin import TaifexMargin
from backtester.broker.margin.transport import best_flows
from tests.margin.accounts import LEVELS, Position, exposure, future

MODEL = TaifexMargin(LEVELS)
SPOT = 24_000


def alone(lot):
    if lot.right == 0:
        return 80_500
    out = 50 * max(lot.right * (lot.strike - SPOT), 0)
    return 0 if lot.lots > 0 else 50 * lot.price + max(81_000 - out, 41_000)


def together(a, b):
    """The rule book for two single lots, in money, written apart from the model."""
    if a.right == b.right == 0 and a.lots != b.lots:
        return 80_500
    if a.right and a.lots < 0:
        if b.right == 0 and b.lots == a.right:
            return 80_500 + 50 * a.price
        if b.right == a.right and b.lots > 0 and b.expiry == a.expiry:
            return 50 * max(a.right * (b.strike - a.strike), 0)
        if b.right == a.right and b.lots > 0 and b.expiry > a.expiry:
            return max(23_800, 100 * abs(a.price - b.price))
        if b.right == -a.right and b.lots < 0 and b.expiry == a.expiry:
            larger, smaller = sorted([a, b], key=lambda lot: (-alone(lot), lot.price))
            return alone(larger) + 50 * smaller.price + 8_200
    return np.inf


@cache
def brute_force(lots):
    if not lots:
        return 0
    first, rest = lots[0], lots[1:]
    best = alone(first) + brute_force(rest)
    for n, other in enumerate(rest):
        pair = min(together(first, other), together(other, first))
        if pair < np.inf:
            best = min(best, pair + brute_force(rest[:n] + rest[n + 1 :]))
    return best


quantities = st.sampled_from([-3, -2, -1, 1, 2])
options = st.builds(
    Position,
    product=st.just("TXO"),
    lots=quantities,
    right=st.sampled_from([1, -1]),
    strike=st.sampled_from(range(22_800, 25_300, 300)),
    expiry=st.integers(1, 2),
    price=st.integers(1, 900),
)
futures = st.builds(future, quantities, st.just("MTX"), st.integers(1, 2))
accounts = st.lists(
    st.one_of(options, options, futures), min_size=2, max_size=10, unique_by=lambda p: str(p[2:5])
)


@settings(max_examples=300)
@given(accounts, st.randoms(use_true_random=False))
def test_pairing_finds_the_lowest_margin_in_any_order(positions, random):
    lots = tuple(p._replace(lots=np.sign(p.lots)) for p in positions for _ in range(abs(p.lots)))
    needed = MODEL.requirement(exposure(*positions))
    assert needed.initial == brute_force(lots)
    assert 0 <= needed.maintenance <= needed.initial
    random.shuffle(positions)
    assert MODEL.requirement(exposure(*positions)) == needed


@pytest.mark.parametrize("seed", range(8))
def test_large_problems_agree_with_a_linear_programming_solver(seed):
    random = np.random.default_rng(seed)
    rows, columns = random.integers(20, 60, 2)
    worth = random.integers(0, 6, (rows, columns)) if seed % 2 else random.random((rows, columns))
    worth = worth * (random.random((rows, columns)) < 0.4) * 1.0
    supply, demand = random.uniform(0.1, 90, rows), random.uniform(0.1, 90, columns)
    flows = best_flows(worth, supply, demand)
    sums = np.vstack([np.eye(rows).repeat(columns, 1), np.tile(np.eye(columns), rows)])
    limits = np.concatenate([supply, demand])
    assert flows.min() >= 0
    assert (sums @ flows.ravel() <= limits + 1e-8).all()
    assert (flows * worth).sum() == pytest.approx(-linprog(-worth.ravel(), sums, limits).fun)
