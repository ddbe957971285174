import numpy as np
import pandas as pd
import pytest
import talib
from scipy.stats import norm, percentileofscore

from backtester import MarketData, Store, StrategyError
from backtester.pricing import black76
from backtester.volatility import historical_volatility, model_free_index
from data_feeds import simulate
from tests.markets import future, market, play

START = 40  # days before the period


@pytest.fixture(scope="module")
def data():
    return simulate(days=70)


def at_each_close(data, read, **settings):
    seen = []
    play(data, {"close": lambda s, m: seen.append(read(m))}, **settings)
    return np.array(seen)


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("close", lambda high, low, close: close),
        ("TAIEX", lambda high, low, close: close),
        ("sma_50", lambda high, low, close: talib.SMA(close, 50)),
        ("ema", lambda high, low, close: talib.EMA(close, 20)),
        ("rsi", lambda high, low, close: talib.RSI(close, 14)),
        ("RSI_2", lambda high, low, close: talib.RSI(close, 2)),
        ("atr", lambda high, low, close: talib.ATR(high, low, close, 14)),
        ("change_5", lambda high, low, close: talib.ROCP(close, 5)),
    ],
)
def test_indicators_equal_ta_libs_from_the_first_day_of_the_period(data, name, reference):
    expected = reference(*(data.index[each].to_numpy() for each in ("high", "low", "close")))
    start = data.index["date"][START].date()
    found = at_each_close(data, lambda m: m.latest(name), start=start)
    np.testing.assert_allclose(found, expected[START:], rtol=1e-10)
    whole = at_each_close(data, lambda m: m.series(name), start=data.index["date"].max().date())
    np.testing.assert_allclose(whole[0], expected, rtol=1e-10)


def test_volatilities_equal_the_projects_own_functions(data):
    def pairs(m):
        ours = m.latest("realized_vol_10"), m.latest("model_free")
        closes = m.history("TAIEX", 11)
        return ours, (historical_volatility(closes, 10), model_free_index(m.chain("TXO")))

    found = at_each_close(data, pairs, start=data.index["date"][60].date())
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found[:, 0], found[:, 1], rtol=1e-12)


def test_rank_and_percentile(data):
    def read(m):
        return m.latest("iv"), m.latest("iv_rank_20"), m.latest("iv_percentile_20")

    iv, rank, percentile = at_each_close(data, read).T
    low, high = talib.MINMAX(iv, 20)
    np.testing.assert_allclose(rank, 100 * (iv - low) / (high - low))
    expected = [percentileofscore(iv[n - 19 : n], iv[n], "strict") for n in range(19, 70)]
    np.testing.assert_allclose(percentile, [np.nan] * 19 + expected)


def test_a_surface_written_out():
    """Volatility is 20% in one month and 30% in the next, plus 5 points for 10% down in strike."""

    def smile(level, strike):
        return level - 0.5 * np.log(strike / 10_000)

    strikes, rows, gaps = np.arange(8000.0, 12_001, 10), [], []
    terms = {"202403": (0.2, 16), "202404": (0.3, 44)}
    for code, (level, days) in terms.items():
        years, vol = (days - 0.25 / 24) / 365, smile(level, strikes)
        for right in "CP":
            price = black76(10_000, strikes, years, 0, vol, right == "C")
            terms_of = {"product": "TXO", "expiry": code, "strike": strikes, "right": right}
            rows.append(pd.DataFrame({"date": "2024-03-04", **terms_of, "close": price}))
        delta = norm.cdf(np.log(10_000 / strikes) / vol / years**0.5 + vol * years**0.5 / 2)
        gaps.append(np.interp(-0.75, -delta, vol) - np.interp(-0.25, -delta, vol))
    names = ("iv_10", "iv", "iv_90", "term_slope", "skew")
    (found,) = at_each_close(market(options=rows), lambda m: [m.latest(name) for name in names])
    month = ((0.2**2 * 16 + 0.3**2 * 44) / 2 / 30) ** 0.5
    assert found == pytest.approx([0.2, month, 0.3, 0.3 - month, np.mean(gaps)], abs=2e-4)


NAMES = ["close", "rsi", "atr", "realised_vol", "iv", "iv_rank_20", "skew", "term_slope"]


def test_no_value_rests_on_a_later_day_or_on_an_earlier_run(data):
    def read(m):
        return [m.latest(name) for name in NAMES]

    store, days = Store(data), data.index["date"]
    whole = at_each_close(store, read)
    assert np.isfinite(whole[START]).all()
    tables = {name: getattr(data, name) for name in ("options", "futures", "index", "rates")}
    cut = MarketData(**{name: t[t["date"] <= days[START]] for name, t in tables.items()})
    np.testing.assert_allclose(at_each_close(cut, read, start=days[START].date()), whole[[START]])
    at_opens = []
    play(store, {"open": lambda s, m: at_opens.append(read(m))})
    np.testing.assert_allclose(at_opens[1:], whole[:-1])
    assert np.isnan(at_opens[0]).all()


def test_quotes_alone_give_them_and_a_future_stands_in_for_a_missing_index():
    quotes = simulate(market="fair", form="quotes", days=6, quote_minutes=15)
    last = quotes.index["date"].max().date()
    (ivs,) = at_each_close(quotes, lambda m: m.series("iv", of="TXO"), start=last)
    assert ivs == pytest.approx([0.2] * 6, abs=0.03)
    alone = market(futures=future([100, 110, 130]))
    assert at_each_close(alone, lambda m: m.latest("sma_2"))[1:].tolist() == [105, 120]


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda m: m.latest("sma_0"), "needs from 1 to 10,000 days"),
        (lambda m: m.latest("iv", of="TX"), "'iv' comes from options"),
        (lambda m: m.series("rsi", -1), "a whole number of values"),
    ],
)
def test_what_cannot_be_read(data, read, message):
    with pytest.raises(StrategyError, match=message):
        at_each_close(data, read)
