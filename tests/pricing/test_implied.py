import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backtester.pricing import (
    IvFailure,
    black76,
    black76_greeks,
    black76_iv,
    black76_iv_failure,
    black_scholes_greeks,
    black_scholes_iv,
    black_scholes_iv_failure,
)
from tests.pricing.exact import exact_price

EPSILON = np.finfo(float).eps


def test_exact_prices_give_back_their_volatility_wherever_they_determine_it():
    grid = itertools.product(
        100 * np.exp([-5, -1, -0.3, -0.02, -1e-6, 0, 1e-9, 0.001, 0.1, 0.5, 2, 8]),
        [1 / 525_600, 1 / 365, 0.1, 1, 30],
        [0.001, 0.02, 0.2, 0.8, 2, 6],
        [True, False],
    )
    strike, years, vol, is_call = map(np.array, zip(*grid, strict=True))
    price = np.array(
        [
            float(exact_price(100, k, t, 0.03, v, call, 0.01))
            for k, t, v, call in zip(strike, years, vol, is_call, strict=True)
        ]
    )
    greeks = black_scholes_greeks(100, strike, years, 0.03, vol, is_call, 0.01)
    last_digit = EPSILON * (price + 100 * np.abs(greeks.delta))
    determined = (last_digit < 2e-11 * greeks.vega) & (price > 1e-300)
    assert determined.sum() > 380
    assert price[determined].min() < 1e-100

    implied = black_scholes_iv(price, 100, strike, years, 0.03, is_call, 0.01)
    assert np.abs(implied - vol)[determined].max() < 1e-10


@given(
    moneyness=st.floats(-2, 2),
    years=st.floats(1e-5, 10),
    rate=st.floats(-0.02, 0.2),
    share=st.floats(1e-9, 1 - 1e-9),
    is_call=st.booleans(),
)
def test_any_price_within_the_bounds_is_reproduced(moneyness, years, rate, share, is_call):
    strike = 100 * np.exp(moneyness)
    intrinsic = max(100 - strike if is_call else strike - 100, 0)
    price = np.exp(-rate * years) * (intrinsic + share * min(100, strike))
    vol = black76_iv(price, 100, strike, years, rate, is_call)
    assert type(vol) is float
    assert black76(100, strike, years, rate, vol, is_call) == pytest.approx(price, abs=1e-12)


def test_random_options_far_into_the_tails():
    rng = np.random.default_rng(1)
    vol = np.exp(rng.uniform(np.log(1e-4), np.log(8), 100_000))
    strike = np.exp(np.clip(vol * rng.uniform(-1, 1, len(vol)) ** 3 * 36, -20, 20))
    greeks = black76_greeks(1, strike, 1, 0, vol, strike > 1)
    error = np.abs(black76_iv(greeks.price, 1, strike, 1, 0, strike > 1) - vol)
    assert error.max() < 1e-11


@pytest.mark.parametrize(
    ("price", "forward", "years", "is_call", "reason"),
    [
        (12, 100, 1, True, IvFailure.NONE),
        (np.nan, 100, 1, True, IvFailure.MISSING_INPUT),
        (12, 100, np.nan, True, IvFailure.MISSING_INPUT),
        (12, 0, 1, True, IvFailure.INVALID_INPUT),
        (12, -100, 1, False, IvFailure.INVALID_INPUT),
        (np.inf, 100, 1, True, IvFailure.INVALID_INPUT),
        (12, 100, np.inf, True, IvFailure.INVALID_INPUT),
        (12, 100, 0, True, IvFailure.EXPIRED),
        (12, 100, -1, True, IvFailure.EXPIRED),
        (9.9, 100, 1, True, IvFailure.BELOW_INTRINSIC),
        (-1, 100, 1, False, IvFailure.BELOW_INTRINSIC),
        (10, 100, 1, True, IvFailure.NO_TIME_VALUE),
        (10.1, 100.1, 1, True, IvFailure.NO_TIME_VALUE),
        (0, 100, 1, False, IvFailure.NO_TIME_VALUE),
        (100, 100, 1, True, IvFailure.ABOVE_MAXIMUM),
        (95, 100, 1, False, IvFailure.ABOVE_MAXIMUM),
    ],
)
def test_each_nan_has_its_reason(price, forward, years, is_call, reason):
    option = (price, forward, 90, years, 0, is_call)
    assert black76_iv_failure(*option) == reason
    assert np.isnan(black76_iv(*option)) == bool(reason)


def test_the_bounds_are_discounted():
    # A forward 10 in the money is worth 9.51 today; a spot 10 in the money is worth 14.39.
    option = ([9.4, 9.6, 14.3, 14.5], 100, 90, 1, 0.05, True)
    below = IvFailure.BELOW_INTRINSIC
    assert black76_iv_failure(*option).tolist() == [below, "", "", ""]
    assert black_scholes_iv_failure(*option).tolist() == [below, below, below, ""]


def test_nan_and_reason_agree_on_every_mix_of_odd_inputs():
    odd = [np.nan, -np.inf, -1, 0, 1e-300, 0.05, 1, 3, 1e300, np.inf]
    option = np.ix_(odd, odd, odd, odd, odd)
    for is_call in (True, False):
        vol = black76_iv(*option, is_call)
        solvable = black76_iv_failure(*option, is_call) == ""
        assert (np.isnan(vol) != solvable).all()
        assert ((vol[solvable] >= 0) & (vol[solvable] < np.inf)).all()
