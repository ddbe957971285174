"""Black-Scholes in 60-digit arithmetic, written from the textbook formula."""

import mpmath

mp = mpmath.mp.clone()
mp.dps = 60


def exact_price(spot, strike, years, rate, vol, is_call, dividend):
    spot, strike, years, rate, vol, dividend = map(
        mp.mpf, (spot, strike, years, rate, vol, dividend)
    )
    forward = spot * mp.exp((rate - dividend) * years)
    deviation = vol * mp.sqrt(years)
    d1 = mp.log(forward / strike) / deviation + deviation / 2
    d2 = d1 - deviation
    if is_call:
        return mp.exp(-rate * years) * (forward * mp.ncdf(d1) - strike * mp.ncdf(d2))
    return mp.exp(-rate * years) * (strike * mp.ncdf(-d2) - forward * mp.ncdf(-d1))
