import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from backtester.errors import ConfigError, DataError
from backtester.volatility.fourier import fourier_volatility, fourier_volatility_path


def random_closes(seed, vol=0.2, count=500):
    returns = np.random.default_rng(seed).normal(size=count - 1) * vol / np.sqrt(252)
    return 100 * np.exp(np.r_[0, returns.cumsum()])


def by_the_papers_sums(closes, constant_weight):
    """Equations 11 to 15 of Han, Miao and Yang, term by term."""
    returns = np.diff(np.log(closes))
    count, top = len(returns), len(returns) // 2
    times = 2 * np.pi * np.arange(count) / count
    angles = np.outer(np.arange(-top, top + 1), times)
    a, b = np.cos(angles) @ returns / np.pi, np.sin(angles) @ returns / np.pi
    a[top] = b[top] = 0
    variance = np.zeros(count)
    for k in range(top + 1):
        end = len(a) - k
        a_k = np.pi / (2 * top + 1) * (a[:end] @ a[k:] + b[:end] @ b[k:])
        b_k = np.pi / (2 * top + 1) * (a[:end] @ b[k:] - b[:end] @ a[k:])
        weight = (np.sin(k / 6) / (k / 6)) ** 2 if k else constant_weight
        variance += weight * (a_k * np.cos(k * times) + b_k * np.sin(k * times))
    return np.sqrt(variance * 2 * np.pi / count * 252)


@pytest.mark.parametrize(("count", "tolerance"), [(500, 1e-11), (501, 1e-5)])
def test_the_ffts_equal_the_papers_sums(count, tolerance):
    # With an even number of returns the FFT counts the highest frequency once, the sums twice.
    closes = random_closes(0, count=count)
    np.testing.assert_allclose(
        fourier_volatility_path(closes, corrected=False),
        by_the_papers_sums(closes, constant_weight=0.5),
        rtol=tolerance,
    )


def test_the_constant_term_as_printed_would_inflate_20_percent_to_28():
    samples = [random_closes(seed) for seed in range(10)]
    as_printed = [by_the_papers_sums(closes, constant_weight=1) for closes in samples]
    ours = [fourier_volatility_path(closes, corrected=False) for closes in samples]
    assert np.mean(as_printed) == pytest.approx(0.2 * np.sqrt(2), abs=0.006)
    assert np.mean(ours) == pytest.approx(0.2, abs=0.004)


def test_least_squares_would_shrink_20_percent_to_11_where_likelihood_does_not():
    by_least_squares, ours = [], []
    for closes in map(random_closes, range(40)):
        level = 2 * np.log(fourier_volatility_path(closes, corrected=False))
        line = np.polyfit(level, np.log(252 * np.diff(np.log(closes)) ** 2), 1)
        by_least_squares.append(np.exp(np.polyval(line, level) / 2))
        ours.append(fourier_volatility_path(closes))
    assert np.mean(by_least_squares) == pytest.approx(0.2 * np.exp(-1.2704 / 2), abs=0.003)
    assert np.sqrt(np.mean(np.square(ours))) == pytest.approx(0.2, abs=0.003)


@pytest.mark.parametrize("mirrored", [False, True])
def test_the_correction_maximises_the_likelihood_even_with_zero_returns(mirrored):
    closes = random_closes(1, vol=np.linspace(0.1, 0.4, 499)).round()
    squared = 252 * np.diff(np.log(closes)) ** 2
    assert (squared == 0).sum() > 50
    level = 2 * np.log(fourier_volatility_path(closes, mirrored=mirrored, corrected=False))

    def misfit(line):
        log_variance = np.polyval(line, level)
        return np.mean(log_variance + squared * np.exp(-log_variance))

    line = minimize(misfit, [1, 0], method="Nelder-Mead", tol=1e-10).x
    path = fourier_volatility_path(closes, mirrored=mirrored)
    np.testing.assert_allclose(path, np.exp(np.polyval(line, level) / 2), rtol=1e-6)
    assert fourier_volatility(closes, mirrored=mirrored) == path[-1]


@pytest.mark.parametrize(("before", "after"), [(0.1, 0.4), (0.4, 0.1)])
def test_after_a_step_only_the_mirrored_window_finds_the_new_level(before, after):
    vol = np.where(np.arange(499) < 400, before, after)
    samples = [random_closes(seed, vol) for seed in range(200)]
    plain = np.mean([fourier_volatility(closes) for closes in samples])
    mirrored = np.mean([fourier_volatility(closes, mirrored=True) for closes in samples])
    assert plain == pytest.approx(np.sqrt((before**2 + after**2) / 2), rel=0.1)
    assert mirrored == pytest.approx(after, rel=0.1)


def local_volatility_error(steps, corrected):
    """The median mean-square error over 40 one-year paths of the paper's equation 17."""
    shocks = np.array([np.random.default_rng(seed).normal(size=steps) for seed in range(40)])
    rates = np.full((40, steps + 1), 0.079)
    for i in range(steps):
        rate = rates[:, i]
        diffusion = 0.794 * rate**1.474 * shocks[:, i] / np.sqrt(steps)
        rates[:, i + 1] = rate + 0.093 * (0.079 - rate) / steps + diffusion
    paths = [
        fourier_volatility_path(np.exp(rate), periods_per_year=steps, corrected=corrected)
        for rate in rates
    ]
    return np.median(np.mean((paths - 0.794 * rates[:, :-1] ** 1.474) ** 2, axis=1))


@pytest.mark.parametrize(("steps", "reference"), [(500, 7e-6), (5000, 7e-7)])
def test_error_on_the_papers_local_volatility_model(steps, reference):
    # A median of 40 paths varies with the seeds, hence the wide band.
    corrected, plain = (local_volatility_error(steps, flag) for flag in (True, False))
    print(f"{steps} steps: corrected {corrected:.1e}, uncorrected {plain:.1e}")
    assert corrected == pytest.approx(reference, rel=0.4)
    assert plain < corrected


@given(seed=st.integers(0, 1000), power=st.floats(0.1, 5), mirrored=st.booleans())
def test_scaling_the_returns_scales_the_estimate(seed, power, mirrored):
    closes = random_closes(seed, count=20 + seed)
    scaled = fourier_volatility(7 * closes**power, mirrored=mirrored)
    assert scaled == pytest.approx(power * fourier_volatility(closes, mirrored=mirrored))


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize(
    "closes",
    [[100] * 250 + [80] * 250, [100] * 499 + [80], [100, 101] * 250 + [100], 2.0 ** np.arange(99)],
    ids=["one jump", "last-day jump", "zigzag", "steady growth"],
)
def test_degenerate_series_give_finite_estimates(closes, mirrored):
    path = fourier_volatility_path(closes, mirrored=mirrored)
    assert ((path >= 0) & (path < np.inf)).all()


def test_flat_prices_have_no_volatility():
    assert fourier_volatility([100] * 500) == 0


def test_refuses_what_it_cannot_estimate():
    with pytest.raises(DataError, match="needs 20 closes but has 3"):
        fourier_volatility([100, 101, 102])
    with pytest.raises(DataError, match="number 31 of 31 is nan"):
        fourier_volatility([100] * 30 + [np.nan])
    with pytest.raises(ConfigError, match="smoothing must be positive"):
        fourier_volatility(random_closes(0), smoothing=0)
