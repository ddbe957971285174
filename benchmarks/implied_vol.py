"""A million Black-76 implied volatilities, beside every CPU solver in pyfeng and fast-vollib."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numba
import numpy as np
from scipy.special import ndtr

from backtester.arrays import Bools, Floats
from backtester.pricing import black76_iv
from benchmarks.harness import Figure, best_time, race

COUNT = 1_000_000
FORWARD = 17_000.0
RATE = 0.015
LEAST_TIME_VALUE = 0.1


class Options(NamedTuple):
    price: Floats
    strike: Floats
    years: Floats
    is_call: Bools
    vol: Floats


def random_options() -> Options:
    """Calls and puts on both sides of the money, priced by SciPy so as to favour no solver."""
    rng = np.random.default_rng(0)
    drawn = 2 * COUNT
    strike = FORWARD * np.exp(rng.uniform(-0.3, 0.3, drawn))
    years = rng.uniform(1 / 365, 1, drawn)
    vol = rng.uniform(0.08, 0.8, drawn)
    is_call = rng.random(drawn) < 0.5

    deviation = vol * np.sqrt(years)
    d1 = np.log(FORWARD / strike) / deviation + deviation / 2
    side = np.where(strike > FORWARD, 1, -1)
    time_value = side * (FORWARD * ndtr(side * d1) - strike * ndtr(side * (d1 - deviation)))
    intrinsic = np.maximum(np.where(is_call, FORWARD - strike, strike - FORWARD), 0)
    price = np.exp(-RATE * years) * (intrinsic + time_value)
    kept = np.flatnonzero(time_value >= LEAST_TIME_VALUE)[:COUNT]
    return Options(price[kept], strike[kept], years[kept], is_call[kept], vol[kept])


def peer_solvers(options: Options) -> dict[str, Callable[[], Floats]]:
    """Each peer's inputs are put in its own form beforehand, outside the timing."""
    import fast_vollib
    import pyfeng
    from fast_vollib.jackel import jackel_iv_black

    price, strike, years, is_call, _ = options
    model = pyfeng.Bsm(0.2, intr=RATE, is_fwd=True)
    signs, letters = np.where(is_call, 1, -1), np.where(is_call, "c", "p")
    undiscounted = price * np.exp(RATE * years)
    vollib = partial(
        fast_vollib.fast_implied_volatility_black,
        *(price, FORWARD, strike, RATE, years, letters),
        return_as="numpy",
    )
    return {
        "pyfeng": partial(model.impvol, price, strike, FORWARD, years, signs),
        "fast-vollib (NumPy)": partial(vollib, backend="numpy"),
        "fast-vollib (Numba)": partial(vollib, backend="numba"),
        "fast-vollib (Jaeckel)": partial(
            jackel_iv_black, undiscounted, FORWARD, strike, years, is_call
        ),
    }


def measure() -> list[Figure]:
    options = random_options()

    def worst_error(answer: Floats) -> float:
        return float(np.abs(answer - options.vol).max())

    numba_threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        peers = {name: best_time(solver) for name, solver in peer_solvers(options).items()}
    finally:
        numba.set_num_threads(numba_threads)
    fastest, fastest_answer = min(peers.values(), key=lambda peer: peer[0])
    peer_details = "; ".join(
        f"{name} {COUNT / seconds / 1e6:.1f}M/s, error {worst_error(answer):.0e}"
        for name, (seconds, answer) in peers.items()
    )

    price, strike, years, is_call, _ = options
    ours = partial(black76_iv, price, FORWARD, strike, years, RATE, is_call)
    answer = ours()
    np.testing.assert_array_equal(ours(threads=2), answer)
    one_thread, two_threads = race(ours, partial(ours, threads=2), rounds=20)
    np.testing.assert_allclose(fastest_answer, answer, rtol=0, atol=1e-6, equal_nan=False)
    return [
        Figure(
            "Implied vols, times the fastest peer on one thread",
            fastest / one_thread,
            f"ours {COUNT / one_thread / 1e6:.1f}M/s; {peer_details}",
            at_least=3,
        ),
        Figure("Implied vols, worst error", worst_error(answer), at_most=1e-11),
        Figure(
            "Implied vols, two threads over one",
            one_thread / two_threads,
            f"{COUNT / two_threads / 1e6:.1f}M/s",
            at_least=1.7,
        ),
    ]
