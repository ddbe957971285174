import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from backtester.errors import DataError
from backtester.pricing import black76
from backtester.volatility.model_free import model_free_variance, model_free_volatility

NAN = np.nan


def from_closes(strikes, calls, puts, years=0.25, rate=0.0):
    return model_free_variance(strikes, calls, calls, puts, puts, years, rate)


def flat_smile(vol, days, forward=100.3, rate=0.03):
    strikes = np.arange(10, 500, 0.25)
    calls, puts = black76(forward, strikes, days / 365, rate, vol, [[True], [False]])
    return from_closes(strikes, calls, puts, days / 365, rate)


def test_cboes_worked_example(market_data):
    near, far = (
        model_free_variance(*np.loadtxt(market_data / "us" / name).T, minutes / 525_600, rate)
        for name, minutes, rate in [
            ("vixnearterm.dat", 35_924, 0.000305),
            ("vixnextterm.dat", 46_394, 0.000286),
        ]
    )
    assert 100 * model_free_volatility(near, far) == pytest.approx(13.6858, abs=5e-5)


def test_three_uneven_strikes_in_any_order():
    result = model_free_variance(
        [120, 90, 100], [0.5, 12, 4], [1.5, 14, 6], [18, 1, 2], [20, 3, 4], 0.25, 0
    )
    strip = 10 / 90**2 * 2 + 15 / 100**2 * 4 + 20 / 120**2 * 1
    assert (result.forward, result.central_strike) == (102, 100)
    assert result.variance == pytest.approx((2 * strip - 0.02**2) / 0.25)


@given(vol=st.floats(0.15, 0.6), days=st.integers(20, 90), forward=st.floats(90, 110))
def test_a_flat_smile_gives_its_own_volatility(vol, days, forward):
    result = flat_smile(vol, days, forward)
    assert result.forward == pytest.approx(forward)
    assert np.sqrt(result.variance) == pytest.approx(vol, abs=2e-4)


@pytest.mark.parametrize("unquoted", [0, NAN])
def test_a_wing_skips_one_missing_bid_and_ends_at_two(unquoted):
    strikes = np.arange(70.0, 135, 5)
    calls, puts = black76(101, strikes, 0.25, 0, 0.4, [[True], [False]])
    puts[np.isin(strikes, [75, 80, 90])] = unquoted
    calls[np.isin(strikes, [110, 120])] = unquoted
    assert from_closes(strikes, calls, puts).strikes.tolist() == [85, 95, 100, 105, 115, 125, 130]


def test_crossed_and_empty_quotes_set_neither_the_forward_nor_the_centre():
    strikes = np.arange(80.0, 125, 5)
    calls, puts = black76(101, strikes, 0.25, 0, 0.4, [[True], [False]])
    calls[-1] = puts[-1] = 0
    put_asks = np.where(strikes == 100, puts - 1, puts)
    result = model_free_variance(strikes, calls, calls, puts, put_asks, 0.25, 0)
    assert (result.forward, result.central_strike) == (pytest.approx(101), 95)


def test_the_blend_is_linear_in_total_variance():
    near, far = flat_smile(0.2, 20), flat_smile(0.3, 60)
    expected = np.sqrt((0.75 * 0.04 * 20 + 0.25 * 0.09 * 60) / 30)
    assert model_free_volatility(near, far) == pytest.approx(expected, abs=1e-4)
    assert model_free_volatility(far, near) == pytest.approx(expected, abs=1e-4)
    assert model_free_volatility(near, far, days=60) == pytest.approx(0.3, abs=1e-4)


def test_an_impossible_blend_is_an_error():
    near, far = flat_smile(0.1, 50), flat_smile(0.5, 60)
    with pytest.raises(DataError, match="leaves no variance"):
        model_free_volatility(near, far)
    with pytest.raises(DataError, match="two different expiries"):
        model_free_volatility(near, near)


@pytest.mark.parametrize(
    ("strikes", "calls", "puts", "message"),
    [
        ([], [], [], "no strike has both"),
        ([90, 100, 110], [NAN, 0, 1], [1, 0, NAN], "no strike has both"),
        ([100, 110], [5, 1], [3, 9], "no put below the central strike 100"),
        ([90, 100], [13, 5], [1, 3], "no call above the central strike 100"),
        ([110, 120], [1, 0.5], [9, 18.5], "no strike up to the forward 102"),
        ([99, 100, 101], [NAN, 50, 0.1], [0.1, 0.1, NAN], "give a variance of -"),
        ([90, 100, 100], [13, 5, 5], [1, 3, 3], "strike 100 is repeated"),
        ([90, 100, NAN], [13, 5, 5], [1, 3, 3], "strike nan"),
        ([90, 100, 110], [13, 5], [1, 3, 9], "five columns of one length"),
    ],
)
def test_a_thin_or_malformed_chain_says_what_is_wrong(strikes, calls, puts, message):
    with pytest.raises(DataError, match=message):
        from_closes(strikes, calls, puts)


def test_an_expired_chain_is_an_error():
    with pytest.raises(DataError, match="needs time to expiry"):
        from_closes([90, 100, 110], [13, 5, 1], [1, 3, 9], years=0)
