"""Derives backtester/pricing/fitted.py. Run it as `python scripts/fit_iv_constants.py`."""

from collections.abc import Callable, Sequence
from pathlib import Path

from mpmath import mp, mpf

TARGET = Path(__file__).parent.parent / "backtester" / "pricing" / "fitted.py"
mp.dps = 60

MILLS_FROM, MILLS_TO = -1, 11
DEEPEST = 36
LARGEST_DEVIATION = LARGEST_MONEYNESS = 1.5


def chebyshev_points(low: float, high: float, count: int) -> list[mpf]:
    return [low + (high - low) * mp.sin(mp.pi * (i + 0.5) / count / 2) ** 2 for i in range(count)]


def least_squares(rows: Sequence[Sequence[mpf]], targets: Sequence[mpf]) -> list[mpf]:
    design = mp.matrix(rows)
    return list(mp.lu_solve(design.T * design, design.T * mp.matrix(targets)))


def polynomial(coefficients: Sequence[mpf | float], x: mpf) -> mpf:
    return sum(c * x**power for power, c in enumerate(coefficients))


def fit_rational(
    function: Callable[[mpf], mpf], low: float, high: float, top_degree: int, bottom_degree: int
) -> tuple[list[float], list[float], float]:
    """Numerator, denominator and worst relative error, by reweighted linear least squares."""
    points = [(x, function(x)) for x in chebyshev_points(low, high, 100)]
    bottom = [mpf(1)]
    for _ in range(6):
        rows, targets = [], []
        for x, y in points:
            weight = 1 / (y * polynomial(bottom, x))
            rows.append(
                [weight * x**power for power in range(top_degree + 1)]
                + [-weight * y * x**power for power in range(1, bottom_degree + 1)]
            )
            targets.append(weight * y)
        solution = least_squares(rows, targets)
        top, bottom = solution[: top_degree + 1], [mpf(1), *solution[top_degree + 1 :]]
    top, bottom = [float(c) for c in top], [float(c) for c in bottom]
    error = max(
        abs(polynomial(top, x) / polynomial(bottom, x) / function(x) - 1)
        for x in chebyshev_points(low, high, 301)
    )
    return top, bottom, float(error)


def mills_ratio(z: mpf) -> mpf:
    return mp.ncdf(-z) / mp.npdf(z)


def bachelier_factor(depth: mpf) -> mpf:
    """depth / h, for the option that is h normal-model deviations out of the money."""

    def excess(h: mpf) -> mpf:
        return mp.log1p(h / (mp.npdf(h) - h * mp.ncdf(-h))) - depth

    return depth / mp.findroot(excess, (depth / 100, 12), solver="anderson")


def fit_lognormal_correction() -> tuple[list[float], float]:
    rows, targets = [], []
    for deviation in chebyshev_points(0.05, LARGEST_DEVIATION, 14):
        for moneyness in chebyshev_points(0, min(LARGEST_MONEYNESS, 7 * deviation), 14):
            d1 = deviation / 2 - moneyness / deviation
            value = mp.ncdf(d1) - mp.exp(moneyness) * mp.ncdf(d1 - deviation)
            depth = mp.log1p(mp.expm1(moneyness) / value)
            guess = moneyness / depth * bachelier_factor(depth)
            v, m = guess**2, moneyness**2
            rows.append([v, v * v, v**3, v * m, v * v * m])
            targets.append(deviation / guess - 1)
    solution = least_squares(rows, targets)
    error = max(abs(mp.fdot(row, solution) - y) for row, y in zip(rows, targets, strict=True))
    return [float(c) for c in solution], float(error)


def constant(name: str, coefficients: Sequence[float]) -> str:
    return f"{name} = (\n" + "".join(f"    {c!r},\n" for c in coefficients) + ")"


def source() -> str:
    mills_top, mills_bottom, mills_error = fit_rational(mills_ratio, MILLS_FROM, MILLS_TO, 9, 10)
    top, bottom, error = fit_rational(bachelier_factor, 0, DEEPEST, 5, 4)
    correction, correction_error = fit_lognormal_correction()
    return f'''\
"""The fast solver's constants, lowest power first. Written by scripts/fit_iv_constants.py."""

# Mills' ratio N(-z) / n(z) as a quotient of polynomials in z. Relative error {mills_error:.0e}.
MILLS_FROM, MILLS_TO = {MILLS_FROM}, {MILLS_TO}
{constant("MILLS_TOP", mills_top)}
{constant("MILLS_BOTTOM", mills_bottom)}

# An option `distance` out of the money has depth = ln(1 + distance / value). Its normal-model
# deviation is distance / depth times this quotient of polynomials in depth, for depths up to
# {DEEPEST}. Relative error {error:.0e}.
{constant("BACHELIER_TOP", top)}
{constant("BACHELIER_BOTTOM", bottom)}

# Black's deviation is 1 + these times (v, v^2, v^3, v m, v^2 m) of the normal-model guess, where
# v is the guess squared and m the log-moneyness squared. Fitted for deviations up to
# {LARGEST_DEVIATION} and log-moneyness up to {LARGEST_MONEYNESS}. Error {correction_error:.0e}.
{constant("LOGNORMAL_CORRECTION", correction)}
'''


if __name__ == "__main__":
    TARGET.write_text(source(), encoding="utf-8")
