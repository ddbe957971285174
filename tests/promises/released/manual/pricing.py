from backtester.pricing import black76, black76_iv, black76_iv_failure, black_scholes_greeks

greeks = black_scholes_greeks(
    spot=7900, strike=8000, years=20 / 365, rate=0.02, vol=0.25, is_call=True
)
assert round(greeks.price, 2) == 143.41

strikes = [16_500, 17_000, 17_500]
puts = black76(17_000, strikes, 30 / 365, 0.015, 0.2, is_call=False)
vols = black76_iv(puts, 17_000, strikes, 30 / 365, 0.015, is_call=False)
assert abs(vols - 0.2).max() < 1e-10

assert black76_iv_failure(400, 17_000, 17_500, 30 / 365, 0.015, False) == "below intrinsic value"


import numpy as np

from backtester.volatility import fourier_volatility, historical_volatility

estimators = {
    "plain": fourier_volatility,
    "mirrored": lambda closes: fourier_volatility(closes, mirrored=True),
    "mirrored, uncorrected": lambda closes: fourier_volatility(
        closes, mirrored=True, corrected=False
    ),
    "historical": historical_volatility,
}
shocks = np.random.default_rng(0).normal(size=(1000, 500)) / np.sqrt(252)
for before, after in [(0.2, 0.2), (0.1, 0.4), (0.4, 0.1)]:
    paths = np.exp(np.cumsum(shocks * np.where(np.arange(500) <= 400, before, after), axis=1))
    for name, estimate in estimators.items():
        found = [estimate(closes) for closes in paths]
        print(f"{before:.0%} to {after:.0%}, {name}: {np.mean(found):.1%} ± {np.std(found):.1%}")


from backtester.volatility import model_free_variance, model_free_volatility

strikes = np.arange(12_000, 24_000, 50)
expiries = []
for days in (23, 37):
    calls, puts = black76(17_000, strikes, days / 365, 0.015, 0.2, is_call=[[True], [False]])
    expiries.append(model_free_variance(strikes, calls, calls, puts, puts, days / 365, 0.015))
assert round(100 * model_free_volatility(*expiries), 1) == 20.0
