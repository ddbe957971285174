import re
from datetime import date

import pandas as pd
import pytest

from backtester.errors import ConfigError
from backtester.market.data import COLUMNS
from data_feeds.simulator import simulate

MARKETS = [
    {"market": "taiex"},
    {"market": "black_scholes"},
    {"market": "vix"},
    {"market": "pair", "daily": True},
    {"market": "fair", "nights": True},
]


@pytest.mark.parametrize("settings", MARKETS)
def test_the_seed_alone_decides_and_more_days_only_add_rows(settings):
    short, longer = simulate(3, days=20, **settings), simulate(3, days=30, **settings)
    assert short.simulated
    for name in ("options", "futures", "index", "settlements", "rates"):
        table, (required, optional) = getattr(short, name), COLUMNS[name]
        pd.testing.assert_frame_equal(table, getattr(longer, name).head(len(table)))
        assert set(required) <= set(table) <= {*required, *optional}
    assert not short.index["close"].equals(simulate(4, days=20, **settings).index["close"])


@pytest.mark.parametrize(
    "settings",
    [
        *({**market, "days": 1} for market in MARKETS),
        {"level": 1000, "volatility": 0.5, "drift": -1, "rate": -0.05, "days": 120},
        {"level": 100_000, "volatility": 0.05, "rate": 0.25, "days": 10},
        {"market": "black_scholes", "volatility": 0, "days": 30},
        {"market": "pair", "daily": True, "spread": 0.1, "spread_half_life": 0.1, "days": 30},
        {"market": "vix", "level": 60, "days": 30},
        {"market": "fair", "level": 1000, "volatility": 1, "start": "2002-01-02", "days": 60},
        {"start": "2100-01-01", "days": 30},
    ],
)
def test_extreme_settings_still_give_prices(settings):
    options = simulate(**settings).options
    assert (options["settlement"] >= 0).all()
    quoted = options.dropna(subset=["bid", "ask"]) if settings.get("market") == "fair" else options
    assert (quoted["ask"] >= quoted["bid"]).all()
    assert (options["close"] > 0).any()


@pytest.mark.parametrize("start", ["2016-01-02", date(2016, 1, 2), pd.Timestamp("2016-01-02")])
def test_a_start_on_a_weekend_moves_to_the_next_trading_day(start):
    assert simulate(start=start, days=1).index["date"].tolist() == [pd.Timestamp("2016-01-04")]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"market": "tiaex"}, "data.simulate.market: unknown market 'tiaex'. Did you mean 'taiex'"),
        ({"market": ["vix"]}, "data.simulate.market: unknown market"),
        ({"volatilty": 0.2}, "Did you mean 'volatility'?"),
        ({"spread": 0}, "data.simulate.spread: the taiex market has no such setting"),
        ({"volatility": 20}, "volatility: cannot use 20. Input should be less than or equal to"),
        ({"rate": float("nan")}, "data.simulate.rate: cannot use nan"),
        ({"seed": -1}, "data.simulate.seed: cannot use -1"),
        ({"seed": None}, "data.simulate.seed: cannot use None"),
        ({"days": 2.5}, "data.simulate.days: cannot use 2.5"),
        ({"days": True}, "not a switch"),
        ({"start": 2016}, "Write a date"),
        ({"start": "1999-01-04"}, "Give a date from 2001-12-24"),
        ({"market": "pair", "rights": "call"}, "'both', 'calls' or 'puts'"),
        ({"market": "fair", "form": "tick"}, "form: cannot use tick. Input should be 'daily'"),
        ({"market": "fair", "rate": 0.01}, "has no interest. Leave rate out"),
        ({"market": "fair", "nights": True, "start": "2016-01-04"}, "began on 2017-05-15"),
        ({"start": "2008-01-02", "days": 5, "weeklies": True}, "first listed in November 2012"),
        ({"level": 100_000, "drift": 1, "days": 400}, "too many strikes"),
    ],
)
def test_a_bad_setting_names_the_key_and_the_remedy(settings, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        simulate(**settings)
