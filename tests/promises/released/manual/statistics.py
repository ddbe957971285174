import numpy as np
from backtester.analysis.uncertainty import sharpe_difference, sharpe_interval

random = np.random.default_rng(7)
baseline = random.normal(0.0004, 0.01, 750)
strategy = baseline + random.normal(0.0002, 0.004, 750)

low, high = sharpe_interval(strategy, periods_per_year=252, level=0.95, seed=0)
print(sharpe_difference(strategy, baseline))  # difference, low, high, p_value


from backtester.analysis.paired import newey_west_test, paired_t_test

print(paired_t_test(strategy, baseline, alternative="greater"))
print(newey_west_test(strategy, baseline, lags=22).p_value)


from backtester.analysis.overfitting import deflated_sharpe, overfitting_probability

worthless = random.normal(0, 0.01, (750, 40))
print(deflated_sharpe(worthless))  # probability, best, sharpe, expected_best, trials
print(overfitting_probability(worthless).probability)


from backtester.analysis.time_series import adf, autocorrelations, gph, mean_reversion, ray_tsay

factor = 0.3 + random.normal(0, 0.002, 2400).cumsum()
first = 0.9 * factor + random.normal(0, 0.01, 2400)
second = factor + random.normal(0, 0.01, 2400)

common = ray_tsay(first, second, lags=5, first_lag=10)
spread = first - common.ratio * second
print(common.robust_p_value, adf(spread).p_value, autocorrelations(spread, [1, 10]))
print(gph(first).d, gph(spread).d, mean_reversion(spread).half_life)
