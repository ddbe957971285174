"""Surfaces and indices asked of a chain, and marks taken from a surface."""

import numpy as np
import pandas as pd
import pytest

from backtester import BacktestError, Store, backtest
from backtester.pricing import black76
from backtester.volatility import (
    iv_indices,
    model_free_index,
    model_free_variance,
    model_free_volatility,
)
from backtester.volatility.surfaces.fitting import MODELS
from configs.surface_value import SurfaceValue
from data_feeds import load, simulate
from strategies import IvSpikeTiming
from tests.markets import FREE, future, index, market, option, play, warned

STRIKES = np.arange(18_500, 21_600, 250)


def smile(strike):
    k = np.log(strike / 20_000)
    return np.sqrt(0.03 + 0.3 * (-0.4 * k + np.hypot(k, 0.05)))


def value(strike, right, day):
    """On day 0, 1, ... from 2024-03-04, at 13:45, with settlement on the 20th at 13:30."""
    years = (16 - day - 0.25 / 24) / 365
    return black76(20_000, strike, years, 0, smile(strike), right == "C")


def smile_market(missing=lambda strike, right: False):
    options = [
        option([value(k, right, 0), None if missing(k, right) else value(k, right, 1)], k, right)
        for k in STRIKES
        for right in "CP"
    ]
    return market(options=options, futures=future([20_000] * 2), index=index([20_000] * 2))


def at_each_close(data, read, **settings):
    seen = []
    play(data, {"close": lambda s, m: seen.append(read(m))}, **settings)
    return seen


@pytest.fixture(scope="module")
def flat():
    return Store(simulate(market="black_scholes", days=30, implied_volatility=0.25))


@pytest.mark.parametrize("model", MODELS)
def test_every_model_finds_the_volatility_that_priced_the_market(flat, model):
    def read(m):
        return m.chain("TXO").surface(model).iv(m.spot("TXO"), 0.15)

    assert at_each_close(flat, read) == pytest.approx([0.25] * 30, abs=0.006)


def test_a_surface_keeps_its_moment():
    first, second = at_each_close(smile_market(), lambda m: m.chain("TXO").surface("svi"))
    assert (first.expiries - second.expiries) * 365 == pytest.approx([1])
    assert first.iv(STRIKES, first.expiries) == pytest.approx(smile(STRIKES), abs=1e-5)


def test_at_the_open_a_surface_knows_only_opening_prices():
    data, seen = smile_market(), []
    data.options["close"] *= 1.5
    play(data, {"open": lambda s, m: seen.append(m.chain("TXO").surface().quotes.price)})
    assert np.isin(np.concatenate(seen), data.options["open"]).all()


def test_a_chain_with_no_usable_quote_names_the_day_and_the_cause():
    data = market(options=option([0.05], 25_000, "C"), futures=future([20_000]))
    with pytest.raises(BacktestError, match=r"TXO on 2024-03-04: no usable.*under 0\.1: 1"):
        at_each_close(data, lambda m: m.chain("TXO").surface())
    with pytest.raises(BacktestError, match="there are no options"):
        at_each_close(data, lambda m: m.chain("TX").surface())


def test_a_thin_chain_is_reported():
    result = play(smile_market(), {"close": lambda s, m: m.chain("TXO").at_the_money().surface()})
    assert warned(result, "too few strikes") == 2


def hold_a_put(data, marks):
    def buy(s, m):
        s.buy(m.chain("TXO").puts.at_strike(19_500))

    result = play(data, {("close", 0): buy}, marks=marks)
    return result, (result.equity["equity"].iloc[-1] - result.starting_cash) / 50


def test_an_unquoted_option_is_marked_from_the_surface_and_flagged():
    data = smile_market(lambda strike, right: strike == 19_500)
    result, gain = hold_a_put(data, "surface")
    assert gain == pytest.approx(value(19_500, "P", 1) - value(19_500, "P", 0), abs=0.02)
    assert warned(result, "volatility surface") == 1
    assert hold_a_put(data, "last")[1] == pytest.approx(0, abs=0.02)


def test_with_no_surface_the_last_price_stands_and_is_flagged():
    result, gain = hold_a_put(smile_market(lambda strike, right: True), "surface")
    assert gain == pytest.approx(0, abs=0.02)
    assert (warned(result, "volatility surface"), warned(result, "its last price")) == (0, 1)


def test_the_model_free_index_of_a_flat_smile_is_its_volatility(flat):
    levels = at_each_close(flat, lambda m: model_free_index(m.chain("TXO")))
    assert levels == pytest.approx([0.25] * 30, abs=0.006)


def test_on_real_spx_the_index_is_cboes_formula_on_bids_and_asks(market_data):
    def variance(expiry):
        quotes = expiry.to_frame().pivot(index="strike", columns="is_call")
        sides = [quotes[side][is_call] for is_call in (True, False) for side in ("bid", "ask")]
        return model_free_variance(quotes.index, *sides, expiry.years[0], expiry.rate[0])

    def read(m):
        chain = m.chain("SPX")
        around = (variance(chain.expiring(code)) for code in ("2019-08-16", "2019-09-20"))
        return model_free_index(chain), model_free_volatility(*around)

    data = load(market_data / "us" / "spx-2019-07" / "SPX_20190719.csv.gz")
    [(found, expected)] = at_each_close(data, read)
    assert found == pytest.approx(expected)


def test_the_example_sells_the_dear_put_and_buys_the_cheap_one():
    data = smile_market()
    options = data.options
    options["close"] += (
        (options.right == "P") * options.strike.map({19_500: 8, 19_000: -5})
    ).fillna(0)
    options["bid"], options["ask"] = options.close - 0.5, options.close + 0.5
    fills = backtest(SurfaceValue(days=10), data, **FREE).fills
    assert dict(zip(fills["contract"].astype(str), fills["quantity"], strict=True)) == {
        "TXO 202403 19500P": -1,
        "TXO 202403 19000P": 1,
    }


def test_thin_chains_give_lone_values_or_no_index():
    def read(m):
        chain = m.chain("TXO")
        below = chain.puts[chain.puts.strike <= 19_000]
        return *iv_indices(below, 0), *iv_indices(chain[:0], 0), model_free_index(chain)

    expected = [smile(19_000), np.nan, 2, np.nan, np.nan, 0, np.nan]
    assert at_each_close(smile_market(), read)[0] == pytest.approx(expected, abs=1e-4, nan_ok=True)


def test_timing_can_trade_on_the_model_free_index():
    result = backtest(IvSpikeTiming(index="model_free"), simulate(days=150), **FREE)
    changes = np.log(result.records["iv_model_free"]).diff()
    spikes = changes[changes > changes.rolling(22).mean() + 1.5 * changes.rolling(22).std()]
    signals = pd.to_datetime(result.trades["signal"]).dt.date.tolist()
    assert len(signals) > 3
    assert signals == spikes.index.date.tolist()[: len(signals)]
