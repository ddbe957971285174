from datetime import date
from functools import partial
from itertools import permutations

import pytest

from backtester.broker.margin import CboeMargin
from tests.margin import accounts
from tests.margin.accounts import exposure, future

call, put = partial(accounts.call, product="SPX"), partial(accounts.put, product="SPX")
MODEL = CboeMargin()


def initial(*positions, spot=433.35):
    return MODEL.requirement(exposure(*positions, spot=spot)).initial


@pytest.mark.parametrize(
    ("spot", "positions", "margin"),
    [
        (445.35, [put(-1, 410, 0.10)], 4_110.00),
        (433.35, [put(-1, 430, 7.80)], 6_945.25),
        (433.35, [call(-1, 430, 8.70)], 7_370.25),
        (43.34, [call(-1, 45, 1.35)], 619.10),
        (433.35, [call(-1, 435, 5.50), put(-1, 435, 7.20)], 7_770.25),
        (433.35, [put(-1, 430, 7.80), put(1, 425, 6.40)], 360 + 140),
        (1451.19, [put(-100, 1460, 20)], 2_176_785 + 200_000),
        (1451.19, [call(-100, 1460, 12)], 2_088_685 + 120_000),
    ],
)
def test_published_examples(spot, positions, margin):
    assert MODEL.requirement(exposure(*positions, spot=spot)) == (margin, margin, False)


def test_a_far_call_has_its_floor_on_the_index():
    assert initial(call(-1, 500, 0.05)) == 5 + 4_333.5


def test_two_debit_spreads_need_nothing_in_any_order():
    legs = [call(1, 598, 9), call(-1, 603, 6), call(1, 600, 8), call(-1, 605, 5)]
    assert {initial(*order, spot=600) for order in permutations(legs)} == {0}


def test_a_long_leg_covers_only_if_it_lasts():
    assert initial(put(-1, 430, 7.8), put(1, 425, 9, expiry=2)) == 500
    assert initial(put(-1, 430, 7.8, expiry=2), put(1, 425, 3)) == 6_945.25


def test_on_one_day_the_morning_settlement_comes_first():
    assert initial(put(-1, 430, 7.8), put(1, 425, 6, product="SPXW")) == 500
    assert initial(put(-1, 430, 7.8, product="SPXW"), put(1, 425, 6)) == 6_945.25


def test_the_index_is_no_cover_for_an_option():
    needed = MODEL.requirement(exposure(future(100, "SPX_INDEX"), call(-1, 400, 8), spot=400))
    assert (needed.initial, needed.estimated) == (2_800 + 6_800, True)


def test_vix_options_are_an_estimate_with_no_calendar_relief():
    short, later = call(-1, 20, 2, product="VIX"), call(1, 20, 3, expiry=2, product="VIX")
    assert MODEL.requirement(exposure(short, later, spot=20)) == (600, 600, True)


def test_vx_is_half_its_value_on_both_sides_of_the_rescale():
    before = exposure(future(1, "VX", price=103.9), spot=10, when=date(2007, 3, 23))
    after = exposure(future(1, "VX", price=10.39), spot=10, when=date(2007, 3, 26))
    assert MODEL.requirement(before).initial == MODEL.requirement(after).initial == 5_195
    given = CboeMargin({"VX": {"2007-01-02": {"initial": 12_000, "maintenance": 9_600}}})
    assert given.requirement(before) == given.requirement(after) == (12_000, 9_600, False)


def test_several_months_of_vx_are_each_half_their_own_value():
    held = future(2, "VX", price=15), future(1, "VX", expiry=2, price=18)
    assert MODEL.requirement(exposure(*held, spot=14)).initial == 2 * 7_500 + 9_000
