import numpy as np
import pandas as pd
import pytest

from tests.simulator.measures import PRODUCTS, RATE, expiries, market

ROUGH = {"start": "2008-06-02", "days": 160, "volatility": 0.5}  # both settlement regimes
MARKETS = [
    ROUGH,
    {"start": "2025-06-02", "days": 60, "weeklies": True, "level": 22_000},
    {"market": "pair", "daily": True, "start": "2025-11-17", "days": 30},
    {"market": "vix", "start": "2007-02-01", "days": 70},
]
PRICES = ["open", "high", "low", "close", "settlement", "bid", "ask"]


def listed(table, product, day):
    return table[(table["product"] == product) & (table["date"] == day)]["expiry"].unique().tolist()


def test_months_are_listed_and_withdrawn_by_the_rules():
    data = market()
    months = ["201601", "201602", "201603", "201606", "201609"]
    assert listed(data.options, "TXO", "2016-01-20") == months
    assert listed(data.options, "TXO", "2016-01-21") == [*months[1:3], "201604", *months[3:]]
    assert listed(data.futures, "TX", "2016-01-21") == [*months[1:], "201612"]
    assert len(listed(data.futures, "MTX", "2018-06-29")) == 5
    assert len(listed(data.futures, "MTX", "2018-07-02")) == 6


@pytest.mark.parametrize(
    ("start", "codes"),
    [
        ("2015-01-05", ["201501W1", "201501"]),
        ("2015-01-07", ["201501W1", "201501W2", "201501"]),
        ("2022-11-16", ["202211", "202211W4", "202211W5", "202212"]),
        ("2026-07-20", ["202607W4", "202607F4", "202607W5", "202607F5", "202608"]),
    ],
)
def test_weeklies_follow_the_rules_of_their_day(start, codes):
    options = market(start=start, days=1, weeklies=True).options
    assert listed(options, "TXO", start)[: len(codes)] == codes


def test_strikes_cover_the_index_and_are_never_withdrawn():
    data = market()
    calls = data.options[data.options["right"] == "C"]
    boards = calls.groupby(["expiry", "date"])["strike"].agg(["min", "max", "size"])
    previous = data.index.set_index("date")["close"].shift().fillna(8500)
    assert boards["min"].div(previous, level="date").max() <= 0.85
    assert boards["max"].div(previous, level="date").min() >= 1.15
    assert boards["size"].groupby("expiry").diff().min() == 0
    first_day = calls[calls["date"] == "2016-01-04"].groupby("expiry")["strike"]
    assert first_day.agg(lambda strikes: strikes.diff().max()).tolist() == [100] * 3 + [200] * 2


@pytest.mark.parametrize("settings", MARKETS)
def test_prices_lie_on_the_tick_grid_and_bars_are_in_order(settings):
    data = market(**settings)
    rows = pd.concat([data.options, data.futures])
    assert not rows.duplicated(["date", "product", "expiry", "strike", "right"]).any()
    for (name, day), quotes in rows.groupby(["product", "date"]):
        prices = quotes[PRICES].fillna(0).to_numpy()
        ticks = prices / PRODUCTS[name].tick_size(prices, day.date())
        assert np.abs(ticks - ticks.round()).max() < 1e-6
    assert (rows["close"].isna() == (rows["volume"] == 0)).all()
    assert (rows["bid"] < rows["ask"]).all()
    assert rows["settlement"].between(rows["bid"], rows["ask"]).all()
    bars = pd.concat([rows[rows["volume"] > 0], data.index])
    assert (bars["low"] > 0).all()
    for price in ("open", "close"):
        assert bars[price].between(bars["low"], bars["high"]).all()


def test_price_limits_hold_in_a_market_rough_enough_to_meet_them():
    data = market(**ROUGH)
    previous = data.futures.groupby(["product", "expiry"])["settlement"].shift()
    moves = data.futures[["high", "low"]].div(previous, axis=0) - 1
    assert 0.065 < moves.abs().max(axis=None) <= 0.07
    options, index = data.options, data.index.set_index("date")["close"].shift()
    previous = options.groupby(["expiry", "strike", "right"])["settlement"].shift()
    moves = options[["high", "low", "settlement"]].sub(previous, axis=0).abs().max(axis=1)
    assert (moves / options["date"].map(index)).max() <= 0.07


def test_settlement_follows_the_regime_of_its_day():
    data = market(**ROUGH)
    finals, index = data.settlements.set_index(["product", "expiry"]), data.index.set_index("date")
    last_days = data.options.groupby("expiry")["date"].max()
    old, new = finals.loc["TXO", "200811"], finals.loc["TXO", "200812"]
    assert (last_days["200811"].day, old["date"].day) == (19, 20)
    assert old["price"] == index.loc["2008-11-20", "open"]
    assert (last_days["200812"].day, new["date"].day) == (17, 17)
    assert new["price"] == round(new["price"]) != index.loc["2008-12-17", "close"]
    assert new["price"] == pytest.approx(index.loc["2008-12-17", "close"], rel=0.02)
    assert finals.loc["TX"].equals(finals.loc["TXO"])


@pytest.mark.parametrize("settings", MARKETS)
def test_every_contract_trades_to_its_last_day_and_then_settles(settings):
    data = market(**settings)
    end, finals = data.index["date"].max().date(), data.settlements.set_index(["product", "expiry"])
    for name, rows in pd.concat([data.options, data.futures]).groupby("product"):
        last_days = rows.groupby("expiry")["date"].max().dt.date
        for code, expiry in expiries(data, name, last_days.index).items():
            assert last_days[code] == min(expiry.last_trading_day, end)
            if expiry.settlement_day <= end:
                assert finals.loc[(name, code), "date"].date() == expiry.settlement_day


@pytest.mark.parametrize("settings", [{}, *MARKETS])
def test_the_quotes_offer_no_arbitrage_across_strikes(settings):
    for right, options in market(**settings).options.groupby("right"):
        board = options.groupby(["date", "product", "expiry"])[["strike", "bid", "ask"]]
        below, above = board.shift(1), board.shift(-1)
        dearer = below if right == "C" else above
        assert not (options["bid"] > dearer["ask"]).any()
        weight = (above["strike"] - options["strike"]) / (above["strike"] - below["strike"])
        wings = weight * below["ask"] + (1 - weight) * above["ask"]
        assert not (options["bid"] > wings + 1e-9).any()


@pytest.mark.parametrize(
    ("settings", "option", "future"),
    [({}, "TXO", "TX"), (MARKETS[2], "TEO", "TE"), ({"market": "vix", "days": 250}, "VIX", "VX")],
)
def test_the_quotes_offer_no_arbitrage_against_the_future(settings, option, future):
    data = market(**settings)
    options = data.options[data.options["product"] == option]
    calls, puts = (options[options["right"] == right] for right in "CP")
    rows = calls.merge(puts, on=["date", "expiry", "strike"], suffixes=("_c", "_p"))
    rows = rows.merge(data.futures[data.futures["product"] == future], on=["date", "expiry"])
    settles = {c: e.settlement_day for c, e in expiries(data, option, rows["expiry"]).items()}
    days = (pd.to_datetime(rows["expiry"].map(settles)) - rows["date"]).dt.days
    discount = np.exp(-RATE * days / 365)
    assert (rows["bid_c"] - rows["ask_p"] <= discount * (rows["ask"] - rows["strike"]) + 1e-3).all()
    assert (rows["ask_c"] - rows["bid_p"] >= discount * (rows["bid"] - rows["strike"]) - 1e-3).all()


def test_vx_is_quoted_ten_times_as_high_before_its_rescale():
    data = market(**MARKETS[3])
    ratio = data.futures.groupby("date")["close"].first() / data.index.set_index("date")["close"]
    assert ratio["2007-03-23"] == pytest.approx(10, rel=0.2)
    assert ratio["2007-03-26"] == pytest.approx(1, rel=0.2)
