import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backtester.arrays import read_only
from backtester.pricing import black76, black76_greeks, black_scholes, black_scholes_greeks
from tests.pricing.exact import exact_price, mp

OPTIONS = [
    (7900.0, 8000.0, 20 / 365, 0.02, 0.25),
    (17000.0, 14000.0, 0.1, 0.015, 0.2),
    (17000.0, 17050.0, 1 / 8760, 0.0, 0.12),
    (15.0, 40.0, 2.0, -0.005, 1.3),
]


def exact_greeks(price, spot, years, rate, vol):
    point = (spot, years, rate, vol)
    in_spot = [mp.diff(price, point, (order, 0, 0, 0)) for order in range(5)]
    vega = mp.diff(price, point, (0, 0, 0, 1))
    theta = -mp.diff(price, point, (0, 1, 0, 0))
    rho = mp.diff(price, point, (0, 0, 1, 0))
    return pytest.approx([float(g) for g in (*in_spot, vega, theta, rho)], rel=1e-11, abs=0)


@pytest.mark.parametrize("is_call", [True, False])
@pytest.mark.parametrize(("spot", "strike", "years", "rate", "vol"), OPTIONS)
def test_greeks_are_the_derivatives_of_the_exact_price(spot, strike, years, rate, vol, is_call):
    def on_spot(s, t, r, v):
        return exact_price(s, strike, t, r, v, is_call, 0.03)

    def on_forward(f, t, r, v):
        return exact_price(f, strike, t, r, v, is_call, r)

    option = (spot, strike, years, rate, vol, is_call)
    greeks = black_scholes_greeks(*option, dividend=0.03)
    assert list(greeks) == exact_greeks(on_spot, spot, years, rate, vol)
    assert black_scholes(*option, dividend=0.03) == greeks.price
    greeks = black76_greeks(*option)
    assert list(greeks) == exact_greeks(on_forward, spot, years, rate, vol)
    assert black76(*option) == greeks.price


def test_reference_call_and_its_four_derivatives():
    greeks = black_scholes_greeks(7900, 8000, 20 / 365, 0.02, 0.25, True)
    expected = (
        143.413853820274,
        0.433700975948086,
        8.50983855992082e-4,
        1.9960466243409e-7,
        -3.95997761682009e-9,
    )
    assert greeks[:5] == pytest.approx(expected, rel=1e-12, abs=0)


@given(
    strike=st.floats(20, 500),
    years=st.floats(0, 5),
    rate=st.floats(-0.02, 0.2),
    vol=st.floats(0, 3),
    dividend=st.floats(0, 0.1),
)
def test_put_call_parity(strike, years, rate, vol, dividend):
    call, put = black_scholes(100, strike, years, rate, vol, [True, False], dividend)
    forward_value = 100 * np.exp(-dividend * years) - strike * np.exp(-rate * years)
    assert call - put == pytest.approx(forward_value, abs=1e-11)
    assert min(call, put) >= 0


def test_at_expiry_the_price_is_the_payoff():
    greeks = black_scholes_greeks(100, [90, 100, 110], 0, 0.05, 0.2, [[True], [False]])
    assert greeks.price.tolist() == [[10, 0, 0], [0, 0, 10]]
    assert greeks.delta.tolist() == [[1, 0.5, 0], [0, -0.5, -1]]
    assert not np.any([greeks.gamma, greeks.speed, greeks.fourth, greeks.vega, greeks.rho])
    assert np.isfinite(greeks.theta).all()


def test_zero_volatility_is_the_limit_of_small_volatility():
    at_zero = black76_greeks(100, [90, 110], 2, 0.05, 0, True)
    np.testing.assert_allclose(at_zero, black76_greeks(100, [90, 110], 2, 0.05, 1e-4, True))
    assert at_zero.price == pytest.approx([10 * np.exp(-0.1), 0])


@pytest.mark.parametrize(
    ("position", "bad"),
    [(p, bad) for p in range(5) for bad in (np.nan, np.inf)] + [(0, 0), (1, -1), (2, -1), (4, -1)],
)
@pytest.mark.parametrize("years", [0.0, 1.0])
def test_a_missing_or_impossible_input_gives_nan(position, bad, years):
    option = [100, 90, years, 0.01, 0.2]
    option[position] = bad
    assert np.isnan(black76(*option, True))
    assert np.isnan(black_scholes_greeks(*option, True)).all()


def test_scalars_give_floats_and_any_kind_of_array_broadcasts():
    expected = [black76(100, strike, 1, 0, 0.2, True) for strike in (90, 100, 110)]
    assert {type(price) for price in expected} == {float}
    strided = read_only(np.arange(90.0, 111.0, 5))[::2]
    for strikes in (strided, [90, 100, 110], pd.Series(strided), strided.astype(np.float32)):
        assert black76(100, strikes, 1, 0, 0.2, np.True_).tolist() == expected
    assert black76(100, strided, [[1], [2]], 0, 0.2, True)[0].tolist() == expected
    assert black76_greeks(100, [], 1, 0, 0.2, []).delta.shape == (0,)


@pytest.mark.parametrize("flag", ["P", -1, [1, -1], None])
def test_is_call_must_be_boolean(flag):
    with pytest.raises(TypeError, match="is_call must be True or False"):
        black76(100, 100, 1, 0, 0.2, flag)
