"""The fast solver's constants, lowest power first. Written by scripts/fit_iv_constants.py."""

# Mills' ratio N(-z) / n(z) as a quotient of polynomials in z. Relative error 1e-15.
MILLS_FROM, MILLS_TO = -1, 11
MILLS_TOP = (
    1.2533141373155003,
    1.7231175374058614,
    1.188349870233268,
    0.520364995514715,
    0.15715376641136639,
    0.03368546787678568,
    0.0051061952099312686,
    0.0005273205749856053,
    3.370311537602198e-05,
    1.0189019769738527e-06,
)
MILLS_BOTTOM = (
    1.0,
    2.1727334403476553,
    2.1817564810847023,
    1.3355758076863185,
    0.5530111290151766,
    0.16219214726557898,
    0.034210776563810774,
    0.005139897067398026,
    0.0005283395206611316,
    3.370311441210968e-05,
    1.0189019870778762e-06,
)

# An option `distance` out of the money has depth = ln(1 + distance / value). Its normal-model
# deviation is distance / depth times this quotient of polynomials in depth, for depths up to
# 36. Relative error 9e-07.
BACHELIER_TOP = (
    2.506629656344449,
    0.5958840545921671,
    0.09656763366697353,
    0.010707958453751876,
    0.0004034761634697275,
    1.2841281897750379e-06,
)
BACHELIER_BOTTOM = (
    1.0,
    0.23773382511618554,
    0.034738887614091364,
    0.003410406048790643,
    4.944004980842858e-05,
)

# Black's deviation is 1 + these times (v, v^2, v^3, v m, v^2 m) of the normal-model guess, where
# v is the guess squared and m the log-moneyness squared. Fitted for deviations up to
# 1.5 and log-moneyness up to 1.5. Error 2e-05.
LOGNORMAL_CORRECTION = (
    0.04173902466816175,
    0.003384963458413372,
    0.0006252985617652015,
    -0.0003135474364633161,
    -9.246747793733696e-05,
)
