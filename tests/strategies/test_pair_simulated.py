"""The pair strategy on simulated markets, with and without a spread to earn."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ttest_1samp

from backtester import ConfigError, MarketData, Store, backtest
from data_feeds import load, simulate
from data_feeds.simulator import write_tick_files
from strategies import VolatilityPair
from strategies.volatility_pair.spread import buckets_to_converge

FREE = {"costs": "none", "margin": "none"}
FILLS = {"ideal": "ideal", "later prints": {"slippage_ticks": 0}}


def market(seed=7, days=20, **settings):
    return simulate(market="pair", seed=seed, days=days, **settings)


def gross(result):
    return result.trades["gross_pnl"].sum() + result.open_books["gross_pnl"].sum()


def gains(spread):
    """Gross P&L per lot of TXO, by seed. With no threshold, the rule trades even with no spread."""
    rule = {"lookback": 10, "threshold": 0, "exit": "reversion_time", "lots": 4}
    rows = []
    for seed in range(16):
        ticks = {"rights": "calls", "txo_trades": 500, "teo_trades": 300}
        store, row = Store(market(seed, days=6, spread=spread, **ticks)), {}
        for name, fills in FILLS.items():
            result = backtest(VolatilityPair(**rule), store, fills=fills, **FREE)
            row[name] = gross(result) / (4 * (len(result.trades) + len(result.open_books)))
        rows.append(row)
    gains = pd.DataFrame(rows)
    return pd.DataFrame({"mean": gains.mean(), "t": gains.mean() / gains.sem()})


def test_over_many_seeds_it_earns_before_costs_only_if_a_spread_is_planted():
    table = pd.concat({"planted": gains(0.0208), "none": gains(0)})
    print(f"\n{table.round(1)}")
    assert (table.loc["planted", "t"] > 3).all()
    assert abs(table.loc[("none", "later prints"), "t"]) < 2.2
    # Filling at the signal's own prints also collects their staleness and rounding.
    assert 0 < table.loc[("none", "ideal"), "mean"] < table.loc[("planted", "ideal"), "mean"] / 2


def test_on_daily_closes_it_earns_only_if_a_spread_is_planted():
    rule = {"prices": "closes", "lookback": 20, "threshold": 0, "exit": "one_day"}
    books = {}
    for spread in (0.04, 0):
        data = market(days=200, daily=True, spread=spread, rights="calls")
        result = backtest(VolatilityPair(**rule), data, fills="ideal", **FREE)
        books[spread] = result.trades["gross_pnl"]
    assert ttest_1samp(books[0.04], 0).statistic > 2.5 > abs(ttest_1samp(books[0], 0).statistic)


@pytest.fixture(scope="module")
def closes():
    return market(days=60, daily=True, spread_half_life=10)


def on_closes(data, settings=(), **params):
    params = {"prices": "closes", "lookback": 10, "exit": "one_day", **params}
    return backtest(VolatilityPair(**params), data, **dict(settings))


def test_on_daily_closes_whole_lots_fill_after_the_signal(closes):
    result = on_closes(closes)
    signals = pd.to_datetime(result.trades["book"].str.removeprefix("pair "))
    assert len(signals) > 5
    assert (result.trades["opened"].dt.tz_localize(None) > signals).all()
    assert (result.fills["quantity"] % 1 == 0).all()


def test_on_daily_closes_a_leg_with_no_trade_next_day_breaks_its_pair(closes):
    book = on_closes(closes).trades.iloc[0]
    options = closes.options
    is_quiet = (options["product"] == "TEO") & (options["date"] == f"{book.opened:%Y-%m-%d}")
    quiet = MarketData(**{**vars(closes), "options": options[~is_quiet]})
    result = on_closes(quiet)
    assert result.trades["outcome"][0] == "leg unfilled"
    assert set(result.fills.loc[result.fills["book"] == book.book, "product"]) == {"TXO"}


def test_any_two_products_will_do(closes):
    tables = ("options", "futures", "index", "settlements")
    names = {"TEO": "XO", "TE": "XF", "TE_INDEX": "X"}
    renamed = {
        table: frame.assign(product=frame["product"].astype(object).replace(names))
        for table in tables
        for frame in [getattr(closes, table)]
    }
    products = {
        "X": {"like": "TE_INDEX"},
        "XF": {"like": "TE", "underlying": "X"},
        "XO": {"like": "TEO", "underlying": "X", "future": "XF"},
    }
    data = MarketData(**{**vars(closes), **renamed, "products": products})
    ideal = {"fills": "ideal"}
    assert gross(on_closes(data, ideal, second="XO")) == gross(on_closes(closes, ideal)) != 0
    swapped = on_closes(data, ideal, first="XO", second="TXO", right="put").fills
    assert set(swapped["product"]) == {"XO", "TXO", "XF"}
    assert set(swapped["right"].dropna()) == {"P"}


def test_tick_files_give_the_same_trades_as_the_ticks_they_hold(tmp_path):
    data = market(days=6)
    write_tick_files(data.ticks, tmp_path)
    from_files = MarketData(**{**vars(data), "ticks": load(tmp_path).ticks})
    direct, read = (backtest(VolatilityPair(lookback=10), each) for each in (data, from_files))
    assert len(direct.fills) > 10
    pd.testing.assert_frame_equal(read.fills, direct.fills)


def test_daily_tables_beside_the_ticks_give_marks_and_an_index():
    ticks, daily = (market(days=8, daily=daily) for daily in (False, True))
    mixed = MarketData(**{**vars(daily), "ticks": ticks.ticks})
    alone, both = (backtest(VolatilityPair(lookback=10), data) for data in (ticks, mixed))
    ivs = ["iv_TXO", "iv_TEO"]
    np.testing.assert_allclose(both.records[ivs], alone.records[ivs])
    assert len(both.trades)
    assert "TAIEX was missing" in str(alone.warnings)
    assert "TAIEX was missing" not in str(both.warnings)


@pytest.mark.parametrize("fills", ["ideal", "realistic"])
def test_later_ticks_change_nothing_before_them(fills):
    data, cut = market(days=7), "2007-01-10 11:00"
    trades = pd.concat(data.ticks.read(day) for day in data.ticks.days)
    whole, part = (
        backtest(VolatilityPair(lookback=10), MarketData(ticks=frame), fills=fills)
        for frame in (trades, trades[trades["time"] <= cut])
    )
    before = [run.fills[run.fills["time"] <= f"{cut}+08:00"] for run in (whole, part)]
    assert len(before[0]) > 10
    pd.testing.assert_frame_equal(*(frame.astype(object) for frame in before))


def test_daily_data_read_as_trades_says_what_to_set(closes):
    assert "set 'prices: closes'" in str(backtest(VolatilityPair, closes).warnings)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"second": "TXO"}, "two different option products"),
        ({"second": "TE"}, "params.second: cannot use 'TE'"),
        ({"future": "TE"}, "needs a future on TAIEX"),
        ({"lookback": 2}, "params.lookback"),
        ({"exit": "e"}, "'reversion_time'"),
    ],
)
def test_bad_parameters_are_named(closes, params, message):
    with pytest.raises(ConfigError, match=message):
        on_closes(closes, **params)


@given(st.floats(1e-4, 0.5), st.floats(-0.99, -0.01))
def test_the_holding_time_is_the_last_bucket_before_the_spread_falls_under_a_point(spread, slope):
    held = buckets_to_converge(-spread, slope)
    assert spread * (1 + slope) ** (held + 1) < 0.01 + 1e-12
    assert held == 1 or spread * (1 + slope) ** held > 0.01 - 1e-12
