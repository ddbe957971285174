from datetime import date
from itertools import permutations

import numpy as np
import pytest

from backtester.broker.margin import TaifexMargin
from tests.margin.accounts import LEVELS, call, exposure, future, put

MODEL = TaifexMargin(LEVELS)


def initial(*positions, model=MODEL, **market):
    return model.requirement(exposure(*positions, **market)).initial


@pytest.mark.parametrize(
    ("spot", "a", "b", "short", "margin"),
    [
        (24_000, 81_000, 41_000, call(-1, 23_700, 160), 89_000),
        (24_000, 81_000, 41_000, call(-1, 24_200, 7), 71_350),
        (24_000, 81_000, 41_000, put(-1, 24_300, 555), 108_750),
        (24_000, 81_000, 41_000, put(-1, 23_500, 35), 57_750),
        (12_865, 48_000, 24_000, call(-1, 12_850, 25), 49_250),
        (12_830, 48_000, 24_000, put(-1, 12_700, 65), 44_750),
        (22_000, 96_000, 48_000, call(-1, 21_800, 206), 106_300),
        (4_600, 20_000, 10_000, put(-1, 4_500, 70), 18_500),
        (4_600, 20_000, 10_000, put(-1, 4_200, 5), 10_250),
    ],
)
def test_published_examples_of_one_short_option(spot, a, b, short, margin):
    model = TaifexMargin({"TXO": {"A": a, "B": b}})
    assert initial(short, model=model, spot=spot) == margin
    assert initial(short._replace(lots=-7), model=model, spot=spot) == 7 * margin


def test_maintenance_uses_its_own_levels():
    assert MODEL.requirement(exposure(put(-1, 24_300, 555))) == (108_750, 27_750 + 63_000, False)
    assert MODEL.requirement(exposure(future(-2))) == (644_000, 494_000, False)


@pytest.mark.parametrize(
    "positions",
    [
        [],
        [call(0, 24_000, 300)],
        [call(3, 24_000, 300), put(3, 23_000, 50)],
        [call(1, 24_000, 300), call(-1, 24_300, 160)],
        [put(1, 24_000, 300), put(-1, 23_700, 160)],
    ],
)
def test_long_options_and_debit_spreads_need_nothing(positions):
    assert MODEL.requirement(exposure(*positions)) == (0, 0, False)


def test_a_credit_vertical_needs_the_strike_gap():
    model = TaifexMargin({"TXO": {"A": 20_000, "B": 10_000}})
    assert initial(call(-1, 4500, 190), call(1, 4800, 60), model=model, spot=4600) == 15_000
    assert initial(put(1, 4500, 70), put(-1, 4800, 240), model=model, spot=4600) == 15_000


def test_a_vertical_wider_than_the_naked_margin_is_not_formed():
    assert initial(call(-1, 24_200, 7), call(1, 27_000, 0.1)) == 71_350


def test_a_strangle_needs_the_larger_leg_the_other_premium_and_c():
    needed = MODEL.requirement(exposure(call(-1, 24_200, 7), put(-1, 23_500, 35)))
    assert needed == (81_300, 53_350 + 1_750 + 6_400, False)


def test_legs_with_equal_margins_keep_the_dearer_premium():
    assert initial(call(-1, 24_100, 200), put(-1, 24_000, 100)) == 86_000 + 10_000 + 8_200


def test_short_options_of_different_months_are_no_strangle():
    assert initial(call(-1, 24_200, 7), put(-1, 23_500, 35, expiry=2)) == 71_350 + 57_750


@pytest.mark.parametrize(("gap", "margin"), [(100, 23_800), (300, 30_000)])
def test_a_calendar_with_the_long_leg_later(gap, margin):
    assert initial(call(-1, 23_700, 160), call(1, 23_700, 160 + gap, expiry=2)) == margin


def test_a_long_leg_that_expires_first_is_no_cover():
    assert initial(call(-1, 23_700, 160, expiry=2), call(1, 23_700, 100)) == 89_000


@pytest.mark.parametrize(
    ("futures", "futures_margin", "covered"),
    [
        (future(1), 322_000, 4),
        (future(1, "MTX"), 80_500, 1),
        (future(4, "TMF"), 4 * 16_100, 0),
        (future(5, "TMF"), 5 * 16_100, 1),
        (future(14, "TMF"), 14 * 16_100, 2),
        (future(-1), 322_000, 0),
    ],
)
def test_futures_cover_short_calls_by_size(futures, futures_margin, covered):
    expected = futures_margin + covered * 8_000 + (6 - covered) * 89_000
    assert initial(futures, call(-6, 23_700, 160)) == expected


def test_a_short_future_covers_short_puts():
    assert initial(future(-1), put(-4, 24_300, 555)) == 322_000 + 4 * 27_750


def test_a_conversion_or_reversal_needs_the_short_options_margin():
    assert initial(call(-1, 23_700, 160), put(1, 23_700, 20)) == 89_000
    assert initial(put(-1, 24_300, 555), call(1, 24_300, 90)) == 108_750


def test_a_futures_calendar_spread_needs_one_legs_margin():
    assert MODEL.requirement(exposure(future(1), future(-1, expiry=2))) == (322_000, 247_000, False)
    assert initial(future(1), future(-6, "MTX", expiry=2)) == 6 * 80_500


def test_different_indices_never_pair():
    model = TaifexMargin({"TX": 322_000, "TE": 407_000})
    assert initial(future(1), future(-1, "TE"), model=model, spot=[24_000, 1_200]) == 729_000


def test_two_debit_spreads_need_nothing_in_any_order():
    legs = [call(1, 598, 9), call(-1, 603, 6), call(1, 600, 8), call(-1, 605, 5)]
    assert {initial(*order, spot=600) for order in permutations(legs)} == {0}


def test_the_best_pair_is_given_up_when_two_others_save_more():
    # The strangle saves 62,800, but two verticals 400 wide save 51,350 and 51,750.
    short = [call(-1, 24_200, 7), put(-1, 23_800, 15)]
    assert initial(*short, call(1, 24_600, 1), put(1, 23_400, 2)) == 40_000


@pytest.mark.parametrize(
    ("strike", "risk"),
    [(23_501, 81_000 - 24_950), (23_500, 97_200 - 25_000), (23_000, 71_500), (21_000, 61_500)],
)
def test_the_far_strike_surcharge(strike, risk):
    model = TaifexMargin(LEVELS, far_strike_surcharge=True)
    assert initial(put(-1, strike, 2), model=model) == 100 + risk


def test_with_no_levels_margin_is_seven_percent_and_says_so():
    model = TaifexMargin()
    assert model.requirement(exposure(future(1))) == (336_000, 257_600, True)
    assert model.requirement(exposure(call(-1, 23_700, 160))) == (92_000, 72_400, True)
    assert initial(put(-1, 20_000, 1), model=model) == 50 + 42_000
    assert not model.requirement(exposure(call(1, 23_700, 160))).estimated
    assert initial(future(1), model=TaifexMargin(estimate=0.1)) == 480_000


@pytest.mark.parametrize(("when", "c"), [(date(2019, 9, 27), 0), (date(2019, 10, 1), 8_400)])
def test_the_estimate_has_c_only_since_it_was_introduced(when, c):
    straddle = call(-1, 24_000, 300), put(-1, 24_000, 280)
    assert initial(*straddle, model=TaifexMargin(), when=when) == 84_000 + 29_000 + c


def test_a_calendar_is_an_estimate_without_the_futures_level():
    model = TaifexMargin({"TXO": LEVELS["TXO"]})
    needed = model.requirement(exposure(call(-1, 23_700, 160), call(1, 23_700, 200, expiry=2)))
    assert needed.estimated
    assert needed.initial == pytest.approx(0.1 * 336_000 / 1.35, abs=0.01)


def test_an_index_position_is_margined_like_a_future_of_its_value():
    assert initial(future(-12.5, "TAIEX"), model=TaifexMargin()) == 21_000
    assert initial(future(200, "TAIEX")) == 322_000
    assert initial(future(25, "TAIEX"), call(-1, 23_700, 160)) == 40_250 + 8_000 + 40_500


def test_with_no_index_level_an_option_is_taken_to_be_at_the_money():
    assert initial(put(-1, 23_500, 35), spot=np.nan) == 1_750 + 81_000
    assert initial(future(1, price=20_000), model=TaifexMargin(), spot=np.nan) == 280_000


def test_several_months_of_a_future_are_estimated_together():
    assert initial(future(2), future(1, expiry=2), model=TaifexMargin()) == 3 * 336_000


def test_opposite_futures_with_their_own_levels_need_the_larger_side():
    tx, mtx = LEVELS["TX"], {"initial": 90_000, "maintenance": 70_000}
    model = TaifexMargin({"TX": tx, "MTX": mtx})
    assert model.requirement(exposure(future(1), future(-4, "MTX"))) == (360_000, 280_000, False)


def test_of_two_pairings_with_one_initial_margin_the_lower_maintenance_wins():
    # Either short needs 61,000 alone. To maintain, the first needs 43,000 and the second 52,000.
    shorts = call(-1, 24_500, 100), call(-1, 25_000, 400)
    needed = MODEL.requirement(exposure(*shorts, call(1, 24_000, 500)))
    assert needed == (61_000, 43_000, False)


def test_a_calendar_in_options_with_no_future_takes_one_four_times_their_size():
    legs = call(-1, 5_000, 60, product="SPX"), call(1, 5_000, 61, expiry=2, product="SPX")
    clearing = 0.07 * 5_000 * 400 / 1.35
    assert initial(*legs, model=TaifexMargin(), spot=5_000) == round(0.1 * clearing, 2)


def test_rounding_leaves_no_negative_zero():
    random = np.random.default_rng(0)
    for prices in random.uniform(1, 200, (40, 4)).round(1):
        shorts = [call(n - 4, 24_100 + 100 * n, price) for n, price in enumerate(prices)]
        needed = MODEL.requirement(exposure(*shorts, call(10, 24_000, 300), spot=24_000.37))
        assert str(needed[:2]) == "(0.0, 0.0)"
