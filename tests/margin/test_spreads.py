"""Cboe's charge for a spread of any number of legs."""

from functools import partial
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

from backtester.broker.margin import CboeMargin, spread_search
from backtester.broker.margin.integer_program import cheapest
from backtester.rules.catalogue import products
from tests.margin import accounts
from tests.margin.accounts import Position, exposure, future
from tests.margin.cboe_rule_book import SPOT, brute_force, greatest_loss

call = partial(accounts.call, price=10, product="SPX")
put = partial(accounts.put, price=10, product="SPX")
MODEL = CboeMargin()
NAKED = 100 * (10 + 750 - 200)  # a short option 200 points out of the money


def initial(*positions, spot=SPOT):
    needed = MODEL.requirement(exposure(*positions, spot=spot))
    assert needed.maintenance == needed.initial
    return needed.initial


def condor(put_wing, call_wing, lots=1, **terms):
    puts = [put(lots, 4800 - put_wing, **terms), put(-lots, 4800, **terms)]
    return [*puts, call(-lots, 5200, **terms), call(lots, 5200 + call_wing, **terms)]


def strangle(lots, put_strike, call_strike, **terms):
    return [put(lots, put_strike, **terms), call(lots, call_strike, **terms)]


@pytest.fixture(params=["searched", "too large to search", "out of work"])
def however_found(request, monkeypatch):
    if request.param != "searched":
        limit = "_MOST_WORK" if request.param == "out of work" else "_MOST_CELLS"
        monkeypatch.setattr(spread_search, limit, 0)


def test_the_published_iron_condor():
    legs = put(1, 1000), put(-1, 1025), call(-1, 1150), call(1, 1175)
    assert initial(*legs, spot=1100) == 2_500


SHAPES = {
    "iron condor, wider calls": (condor(50, 150), 15_000),
    "iron condor, wider puts": (condor(150, 50), 15_000),
    "wings that each cost more than half a strangle": (condor(400, 450), 45_000),
    "wings wider than a strangle's margin": (condor(900, 900), NAKED + 1_000),
    "iron butterfly": (strangle(-1, 5000, 5000) + strangle(1, 4900, 5050), 10_000),
    "short strikes crossed": (strangle(-1, 5050, 4950) + strangle(1, 4900, 5100), 15_000),
    "long butterfly": ([call(1, 5200), call(-2, 5250), call(1, 5300)], 0),
    "short butterfly": ([put(-1, 4700), put(2, 4750), put(-1, 4800)], 5_000),
    "long condor": ([put(1, 4600), put(-1, 4650), put(-1, 4750), put(1, 4800)], 0),
    "broken wing": ([call(1, 5200), call(-2, 5250), call(1, 5375)], 7_500),
    "long box": (strangle(1, 5100, 4900) + strangle(-1, 4900, 5100), 0),
    "short box": (strangle(-1, 5100, 4900) + strangle(1, 4900, 5100), 20_000),
    "call ratio": ([call(1, 5150), call(-3, 5200), call(1, 5250)], NAKED),
    "put ratio": ([put(1, 4850), put(-3, 4800), put(1, 4750)], NAKED),
    "a spare call and put worth 200 anywhere": (
        [put(1, 5100), call(2, 4900), call(-1, 4600, price=410)],
        10_000,
    ),
    "beside a naked short": ([*condor(50, 50), call(-1, 5300)], 5_000 + 100 * (10 + 500)),
    "beside a later strangle": (
        condor(50, 50) + strangle(-1, 4800, 5200, expiry=2),
        5_000 + NAKED + 1_000,
    ),
    "two expiries": (condor(50, 100) + condor(75, 25, expiry=2), 17_500),
    "a wing in each expiry": (condor(50, 50)[:2] + condor(50, 50, expiry=2)[2:], 10_000),
    "later longs": (strangle(-1, 4800, 5200) + strangle(1, 4750, 5300, expiry=2), 10_000),
    "earlier longs": (strangle(-1, 4800, 5200, expiry=2) + strangle(1, 4750, 5300), NAKED + 1_000),
    "shorts that settle apart can both lose": (
        [put(-1, 4800), call(-1, 5200, expiry=2), *strangle(1, 4750, 5250, expiry=3)],
        10_000,
    ),
    "SPXW covers SPX": (strangle(-1, 4800, 5200) + strangle(1, 4750, 5250, product="SPXW"), 5_000),
    "SPX does not cover SPXW": (
        strangle(-1, 4800, 5200, product="SPXW") + strangle(1, 4750, 5250),
        NAKED + 1_000,
    ),
    "a morning wing and an evening wing": (
        condor(50, 50)[:2] + condor(50, 50, product="SPXW")[2:],
        10_000,
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("lots", [1, 7_000])
def test_shapes_worked_on_paper(shape, lots, however_found):
    legs, margin = SHAPES[shape]
    assert initial(*(leg._replace(lots=lots * leg.lots) for leg in legs)) == lots * margin


def test_a_lot_is_never_split():
    # A twentieth of the wide call spread would fit inside the put spread's loss.
    assert initial(*condor(50, 1000)) == NAKED + 1_000
    assert initial(*condor(50, 1000, lots=20)[:2], *condor(50, 1000)[2:]) == 100_000


def test_a_fraction_of_a_lot_is_still_a_spread():
    assert initial(*condor(50, 150, lots=0.5)) == 7_500


def test_a_smaller_contract_on_the_index_joins_the_spread_lot_by_lot():
    known = products({"MINI": {"like": "SPX", "multiplier": 10}})
    # Three minis fit in the puts' loss of 30,000. The fourth would add 10,000, and is 5,600 naked.
    held = condor(30, 0, lots=10)[:2] + condor(0, 1000, lots=4, product="MINI")[2:]
    needed = CboeMargin(products=known).requirement(exposure(*held, spot=SPOT, known=known))
    assert needed.initial == 30_000 + 5_600


def test_an_answer_from_the_solver_that_breaks_the_rules_is_not_used(monkeypatch):
    def nothing_to_lose(cost, rows, limits, most, whole, steps):
        return most * (np.arange(len(most)) < whole), True

    monkeypatch.setattr(spread_search, "cheapest", nothing_to_lose)
    assert initial(*condor(50, 150)) == 15_000


def test_vix_spreads_stay_within_an_expiry_beside_futures():
    shorts = strangle(-1, 18, 22, price=1, product="VIX")
    wings = partial(strangle, 1, 17, 24, product="VIX")
    assert initial(*shorts, *wings(), spot=20) == 200
    assert initial(*shorts, *wings(expiry=2), spot=20) == 300 + 100
    model = CboeMargin({"VX": {"initial": 12_000, "maintenance": 9_600}})
    held = exposure(*shorts, *wings(), future(-1, "VX", price=21), spot=20)
    assert model.requirement(held) == (12_200, 9_800, True)


def test_a_spare_long_joins_a_spread_that_it_outlasts(however_found):
    # The calls lose 100 from 5,000 up. The put makes up 50 there, and nothing from 5,050.
    held = [call(-1, 4900), call(1, 5000, expiry=2), call(1, 5000, expiry=3)]
    assert initial(*held, put(1, 5050, expiry=2)) == 5_000
    assert initial(*held, put(1, 5050, expiry=0)) == 10_000


@st.composite
def small_accounts(draw):
    names = draw(st.sampled_from([["SPX"], ["SPX"], ["SPX", "SPXW"], ["VIX"]]))
    step = draw(st.sampled_from([25, 100, 300]))
    option = st.builds(
        Position,
        product=st.sampled_from(names),
        lots=st.sampled_from([-1, 1, -2, 2]),
        right=st.sampled_from([1, -1]),
        strike=st.integers(-4, 4).map(lambda n: SPOT + n * step),
        expiry=st.integers(1, draw(st.integers(1, 3))),
        price=st.integers(1, 300),
    )
    held = draw(st.lists(option, min_size=4, max_size=8, unique_by=lambda p: (p.product, p[2:5])))
    while sum(abs(p.lots) for p in held) > 8:
        held.pop()
    return held


@settings(max_examples=300)
@given(small_accounts(), st.randoms(use_true_random=False))
def test_the_margin_is_the_lowest_of_every_division_in_any_order(held, random):
    needed = initial(*held)
    assert needed == pytest.approx(brute_force(held), abs=0.005)
    random.shuffle(held)
    assert initial(*held) == needed


@settings(max_examples=150)
@given(small_accounts(), st.sampled_from([0, 500, 2_000]))
def test_a_search_cut_short_lies_between_the_lowest_and_the_best_pairing(held, work):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spread_search, "_MOST_WORK", work)
        needed = initial(*held)
    assert brute_force(held) - 0.005 <= needed <= brute_force(held, most_legs=2) + 0.005


def test_a_thousand_legs_of_condors_need_each_expirys_greatest_loss():
    random, legs = Random(0), []
    for near in range(100, 730, 10):
        lots = random.randint(1, 9)
        legs += strangle(-lots, SPOT - near, SPOT + near)
        legs += strangle(lots, SPOT - near - 25, SPOT + near + 45)
    held = [leg._replace(expiry=expiry) for leg in legs for expiry in range(4)]
    assert initial(*held) == 4 * greatest_loss(legs)


@pytest.mark.parametrize("seed", range(30))
def test_integer_programs_agree_with_a_general_solver(seed):
    random = np.random.default_rng(seed)
    m, n = random.integers(3, 12, 2)
    cost, rows = random.uniform(-9, 3, n), random.integers(-4, 9, (m, n)) * 1.0
    limits, most = random.uniform(0, 90, m), random.integers(0, 12, n) * 1.0
    x, complete = cheapest(cost, rows, limits, most, n - 1, 100_000)
    best = milp(
        cost,
        constraints=LinearConstraint(rows, ub=limits),
        integrality=np.arange(n) < n - 1,
        bounds=Bounds(0, most),
        options={"mip_rel_gap": 0},
    )
    assert complete
    assert x == pytest.approx(best.x, abs=1e-4)
