import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares
from scipy.stats import norm
from statsmodels.regression.linear_model import OLS, WLS

from backtester import ConfigError, DataError
from backtester.pricing import black76
from backtester.volatility import QuoteFilters, fit_surface, parametric_fits, usable_quotes
from backtester.volatility.surfaces.fitting import MODELS

BOTH = QuoteFilters(rights="both")
SIZES = {"constant": 1, "smile": 3, "smile_time": 5, "smile_time_squared": 6}
PLANTED = np.array([0.3, -0.1, 0.2, -0.08, 0.05, 0.06])
SPLINES = ["spline", "spline_open_interest", "spline_normal"]


def grid(days=(20, 45, 80, 170, 260), strikes=range(850, 1175, 25)):
    frame = pd.DataFrame([(d / 365, k) for d in days for k in strikes], columns=["years", "strike"])
    frame["forward"] = 1000 * np.exp(0.03 * frame.years)
    frame["k"] = np.log(frame.strike / frame.forward)
    frame["m"] = frame.k / np.sqrt(frame.years)
    return frame.assign(open_interest=np.arange(len(frame)) % 7 * 100)


def terms(frame):
    m, t = frame.m, frame.years
    return np.column_stack([m**0, m, m**2, t, m * t, t**2])


def noisy(seed=0, **shape):
    frame = grid(**shape)
    noise = np.random.default_rng(seed).normal(0, 0.01, len(frame))
    return frame.assign(iv=terms(frame) @ PLANTED + noise)


def priced(frame, iv):
    """Calls and puts, with prices and neither volatilities nor forwards."""
    both = pd.concat([frame.assign(iv=iv, is_call=right, rate=0.02) for right in (True, False)])
    both["price"] = black76(both.forward, both.strike, both.years, 0.02, both.iv, both.is_call)
    return both.drop(columns=["iv", "forward"])


def svi(k, a, b, rho, m, sigma):
    return a + b * (rho * (k - m) + np.sqrt((k - m) ** 2 + sigma**2))


def svi_quotes(parameters, years=1.0, low=-0.6, high=0.5):
    k = np.linspace(low, high, 41)
    iv = np.sqrt(svi(k, *parameters) / years)
    return pd.DataFrame({"strike": np.exp(k), "forward": 1.0, "years": years, "iv": iv})


@pytest.mark.parametrize(("model", "size"), SIZES.items())
def test_polynomials_recover_planted_coefficients_from_prices(model, size):
    frame = grid()
    iv = terms(frame)[:, :size] @ PLANTED[:size]
    surface = fit_surface(priced(frame, iv), model, BOTH)
    assert surface.coefficients.iloc[0].tolist() == pytest.approx(PLANTED[:size], abs=1e-8)
    assert surface.forward(frame.years) == pytest.approx(frame.forward)
    assert surface.iv(frame.strike, frame.years) == pytest.approx(iv, abs=1e-8)


@pytest.mark.parametrize(("model", "size"), SIZES.items())
def test_polynomials_agree_with_statsmodels(model, size):
    days = {f"2024-01-0{n}": noisy(n) for n in (3, 1, 2)}
    table = pd.concat([day.assign(date=date) for date, day in days.items()])
    fits = parametric_fits(table.sample(frac=1, random_state=0))
    for date, day in days.items():
        expected = OLS(day.iv, terms(day)[:, :size]).fit()
        wanted = [*expected.params, expected.rsquared_adj, np.sqrt(expected.ssr / len(day))]
        surface = fit_surface(day, model)
        alone = [*surface.coefficients.iloc[0], surface.adjusted_r2, surface.rmse]
        assert alone == pytest.approx(wanted, abs=1e-10)
        assert fits.loc[date, model].dropna().tolist() == pytest.approx([*wanted, len(day)])
    pooled = OLS(table.iv, terms(table)[:, :size]).fit().params
    assert parametric_fits(table, None).loc[model].iloc[:size].tolist() == pytest.approx(
        pooled.tolist()
    )


@pytest.mark.parametrize("model", SPLINES)
@pytest.mark.parametrize("days", [(30,), (30, 60), (30, 60, 90), (20, 45, 80, 170, 260)])
def test_splines_recover_each_smile_with_any_number_of_expiries(model, days):
    frame = grid(days)
    level = 0.2 + 0.1 * np.sin(20 * frame.years)
    surface = fit_surface(frame.assign(iv=level - frame.years * frame.m + frame.m**2), model)
    planted = [[0.2 + 0.1 * np.sin(20 * d / 365), -d / 365, 1] for d in days]
    np.testing.assert_allclose(surface.coefficients, planted, atol=1e-9)
    assert not surface.notes


@pytest.mark.parametrize("model", SPLINES)
def test_splines_agree_with_statsmodels_and_a_bicubic_spline(model):
    frame, smiles = noisy(), {}
    for years, smile in frame.groupby("years"):
        distance = smile.strike - smile.strike[smile.k.abs().idxmin()]
        weights = [1.0, smile.open_interest, norm.pdf(distance, scale=distance.std())]
        fit = WLS(smile.iv, terms(smile)[:, :3], weights[SPLINES.index(model)]).fit()
        smiles[years] = fit.params.to_numpy()
    surface = fit_surface(frame, model)
    np.testing.assert_allclose(surface.coefficients, list(smiles.values()), atol=1e-10)

    knots, m, years = np.linspace(-0.1, 0.1, 5), 0.037, 0.3
    along_m = [CubicSpline(knots, np.polyval(c[::-1], knots))(m) for c in smiles.values()]
    expected = CubicSpline(list(smiles), along_m, bc_type="natural")(years)
    assert surface.iv(np.exp(m * years**0.5), years, forward=1) == pytest.approx(expected)


@given(
    a=st.floats(0.005, 0.05),
    b=st.floats(0.05, 0.4),
    rho=st.floats(-0.8, 0.8),
    m=st.floats(-0.2, 0.2),
    sigma=st.floats(0.05, 0.4),
)
def test_svi_recovers_planted_parameters(a, b, rho, m, sigma):
    surface = fit_surface(svi_quotes([a, b, rho, m, sigma]), "svi")
    assert surface.coefficients.iloc[0].tolist() == pytest.approx([a, b, rho, m, sigma], abs=1e-4)


def test_svi_agrees_with_scipy_and_statsmodels_on_noisy_quotes():
    planted = [0.02, 0.2, -0.5, 0.05, 0.2]
    quotes = svi_quotes(planted)
    quotes["iv"] += np.random.default_rng(1).normal(0, 0.003, len(quotes))
    k, variance = np.log(quotes.strike), quotes.iv**2
    expected = least_squares(lambda p: (svi(k, *p) - variance) / quotes.iv, planted, ftol=1e-14).x
    a, b, rho, m, sigma = found = fit_surface(quotes, "svi").coefficients.iloc[0].tolist()
    assert found == pytest.approx(expected, abs=1e-5)
    linear = WLS(variance, np.column_stack([k**0, np.hypot(k - m, sigma), k - m]), 1 / variance)
    assert [a, b, b * rho] == pytest.approx(linear.fit().params.tolist())


def test_svi_variance_is_straight_in_time():
    early, late = [0.01, 0.1, -0.3, 0, 0.2], [0.05, 0.2, -0.5, 0.1, 0.3]
    surface = fit_surface(pd.concat([svi_quotes(early, 0.5), svi_quotes(late, 1.5)]), "svi")
    expected = 0.75 * svi(0.1, *early) + 0.25 * svi(0.1, *late)
    assert surface.iv(np.exp(0.1), 0.75) ** 2 * 0.75 == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("parameters", "is_arbitrage"),
    [([-0.041, 0.1331, 0.306, 0.3586, 0.4153], True), ([0.02, 0.1, -0.3, 0, 0.3], False)],
    ids=["Vogt's example", "ordinary"],
)
def test_butterfly_arbitrage_is_where_call_prices_are_not_convex(parameters, is_arbitrage):
    surface = fit_surface(svi_quotes(parameters, low=-1.5, high=1.5), "svi")
    strikes = np.linspace(0.3, 4, 200)
    calls = black76(1, strikes, 1, 0, np.sqrt(svi(np.log(strikes), *parameters)), True)
    assert (np.diff(calls, 2) < -1e-12).any() == is_arbitrage
    assert surface.arbitrage()["butterfly"].tolist() == [is_arbitrage]


def test_calendar_arbitrage_is_where_total_variance_falls():
    levels = {0.5: [0.02, 0.1], 1.0: [0.03, 0.05], 2.0: [0.06, 0.1]}  # the second's wings are low
    quotes = pd.concat([svi_quotes([*ab, 0, 0, 0.1], years) for years, ab in levels.items()])
    found = fit_surface(quotes, "svi").arbitrage()
    assert found["calendar"].tolist() == [False, True, False]
    assert found["variance_gain"].iloc[1] == pytest.approx(0.01 - 0.05 * np.hypot(0.6, 0.1), 1e-4)


def test_each_filter_counts_what_it_dropped():
    rows = [  # strike, days, is_call, price
        (100, 30, True, 3),
        (105, 30, False, 7),
        (100, 7, True, 1),
        (100, 30, True, np.nan),
        (np.nan, 30, True, 3),
        (90, 30, True, 9),
        (100, 30, True, 101),
        (120, 30, True, 0.05),
        (100, 30, True, 30),
        (100, 6, True, 1),
        (69, 30, True, 32),
        (145, 30, False, 46),
    ]
    table = pd.DataFrame(rows, columns=["strike", "days", "is_call", "price"])
    table = table.assign(years=table.days / 365, forward=100, rate=0)
    quotes = usable_quotes(table, BOTH)
    assert quotes.row.tolist() == [0, 1, 2]
    assert quotes.dropped == {
        "no price": 1,
        "no strike, expiry, forward or rate": 1,
        "outside the no-arbitrage bounds": 2,
        "price under 0.1": 1,
        "IV over 200%": 1,
        "under 7 days": 1,
        "deep in the money": 2,
    }
    assert usable_quotes(table).dropped["in the money"] == 1
    assert usable_quotes(table, QuoteFilters(rights="puts")).row.tolist() == [1]


@pytest.mark.parametrize("model", MODELS)
@given(
    rows=st.lists(
        st.tuples(
            st.sampled_from([50, 90, 99, 100, 100.001, 110, 200]),
            st.sampled_from([7, 8, 30, 30.01, 700]),
            st.floats(0.01, 2),
            st.sampled_from([0, 1, 1e6, np.nan]),
        ),
        min_size=1,
        max_size=20,
    )
)
def test_any_quotes_give_positive_finite_volatilities_everywhere(model, rows):
    strike, days, iv, interest = np.array(rows).T
    table = {"strike": strike, "years": days / 365, "iv": iv, "open_interest": interest}
    surface = fit_surface(table | {"forward": 100}, model)
    values = surface.iv([[1e-3], [70], [100], [105], [1e6]], [0, 1e-4, 0.05, 0.5, 30])
    assert values.shape == (5, 5)
    assert ((values > 0) & (values <= 4)).all()


@pytest.mark.parametrize("model", [name for name in MODELS if name != "constant"])
def test_one_expiry_with_two_strikes_says_what_it_did(model):
    table = {"strike": [90, 110], "years": 0.1, "forward": 100, "iv": [0.3, 0.2]}
    surface = fit_surface(table, model)
    expected = [0.25] * 4 if model == "svi" else [0.3, 0.3, 0.2, 0.2]
    assert surface.iv([50, 90, 110, 150], 0.1) == pytest.approx(expected)
    assert surface.notes
    assert surface.coefficients.isna().any(axis=None)


def test_missing_terms_leave_the_smaller_model():
    day = noisy(days=(30, 60))
    largest = fit_surface(day, "smile_time_squared")
    expected = OLS(day.iv, terms(day)[:, :5]).fit()
    np.testing.assert_allclose(largest.coefficients.iloc[0], [*expected.params, np.nan])
    assert largest.adjusted_r2 == pytest.approx(expected.rsquared_adj)


def test_parity_forwards_are_found_for_each_day():
    days = [priced(grid(), 0.2), priced(grid().eval("forward = forward * 1.02"), 0.3)]
    table = pd.concat([day.assign(date=n) for n, day in enumerate(days)]).convert_dtypes()
    levels = parametric_fits(table).xs("constant", level="model")["1"]
    assert levels.tolist() == pytest.approx([0.2, 0.3])


GOOD = {"strike": [100, 110], "years": 0.1, "forward": 100, "rate": 0, "is_call": True, "price": 1}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (GOOD | {"price": [np.nan, 0.01]}, "no usable quote.*no price: 1; price under 0.1: 1"),
        (GOOD | {"strike": []}, "there are no options"),
        ({"strike": [100], "years": [0.1]}, "no price or is_call or rate column"),
        (GOOD | {"price": [1, 2, 3]}, "columns of one length"),
        (GOOD | {"price": ["1", "n/a"]}, "price must be numbers"),
        (GOOD | {"is_call": ["C", "P"]}, "is_call must be True or False"),
        (GOOD | {"years": pd.to_timedelta([30, 30], "D")}, "years must be numbers"),
        (GOOD | {"years": [30, 60]}, "years runs up to 60"),
        (GOOD | {"rate": 2.5}, "rate runs up to 2.5"),
        (GOOD | {"date": ["2024-01-02", "2024-01-03"]}, "span 2 dates"),
        ({k: v for k, v in GOOD.items() if k != "forward"}, "no strike, expiry, forward"),
        ([100, 110], "must be a DataFrame"),
    ],
)
def test_bad_quotes_are_named(table, message):
    with pytest.raises(DataError, match=message):
        fit_surface(table)


def test_bad_questions_are_named():
    with pytest.raises(ConfigError, match="Did you mean 'spline'"):
        fit_surface(GOOD, "splines")
    with pytest.raises(ConfigError, match="Did you mean 'calls'"):
        QuoteFilters(rights="call")
    with pytest.raises(DataError, match="need a date column"):
        parametric_fits(GOOD)
    for strike, years in [(np.nan, 0.1), (0, 0.1), (100, -0.1)]:
        with pytest.raises(DataError, match="no volatility where"):
            fit_surface(GOOD).iv([100, strike], years)
