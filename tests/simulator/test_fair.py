import numpy as np
import pandas as pd
import pytest

from backtester import Strategy, backtest
from backtester.rules.catalogue import products
from data_feeds import simulate

CONTRACT = ["product", "expiry", "strike", "right"]
RANGE = ["open", "high", "low", "close", "volume"]
SMALL = {"market": "fair", "futures_trades": 200, "option_trades": 30}


@pytest.fixture(scope="module")
def data():
    return simulate(form=["daily", "bars", "ticks"], days=40, nights=True, **SMALL)


@pytest.fixture(scope="module")
def years():
    return simulate(market="fair", days=750, futures_trades=10, option_trades=2)


def at(rows, clock):
    return rows.assign(time=rows["date"] + pd.Timedelta(clock))


def t_value(sample):
    return sample.mean() / sample.std() * len(sample) ** 0.5


def by_session(prints, days):
    closes = pd.DatetimeIndex(days) + pd.Timedelta("13:45:00")
    date = days.to_numpy()[closes.searchsorted(prints["time"])]
    session = np.where(prints["time"].dt.hour.between(8, 13), "day", "night")
    groups = prints.assign(date=date, session=session).groupby(
        ["date", "session", *CONTRACT], dropna=False
    )
    return groups.agg(dict(zip(RANGE, ["first", "max", "min", "last", "sum"], strict=True)))


def test_bars_and_ticks_add_up_to_the_daily_rows(data):
    rows = pd.concat([data.futures, data.options]).query("volume > 0")
    rows = rows.groupby(["date", "session", *CONTRACT], dropna=False)[RANGE].first()
    ticks = data.ticks.assign(**dict.fromkeys(RANGE[:4], data.ticks["price"]))
    for prints in (data.bars, ticks):
        pd.testing.assert_frame_equal(by_session(prints, data.index["date"]), rows)


def test_a_bar_holds_the_trades_up_to_its_time(data):
    ticks, bars = (
        t.query("product == 'TX' and expiry == '201802'") for t in (data.ticks, data.bars)
    )
    ticks = ticks.set_index("time")
    is_auction = ticks.index.strftime("%H:%M:%S").isin(["08:45:00", "15:00:00"])
    ticks.index += pd.to_timedelta(is_auction.astype(int), "s")
    expected = ticks["price"].resample("5min", closed="right", label="right").ohlc().dropna()
    assert bars["time"].tolist() == expected.index.tolist()
    np.testing.assert_array_equal(bars[RANGE[:4]], expected)


def test_the_form_the_nights_and_more_days_leave_the_day_sessions_alone(data):
    ticks = simulate(form="ticks", days=10, **SMALL)
    assert ticks.options is None and ticks.bars is None
    by_day = data.ticks[data.ticks["time"].dt.hour.between(8, 13)].reset_index(drop=True)
    pd.testing.assert_frame_equal(ticks.ticks, by_day.head(len(ticks.ticks)))


def test_trades_are_the_fair_price_on_a_tick_without_bias(data):
    ticks, fair = data.ticks, data.fair_price(data.ticks)
    option_tick = products()["TXO"].tick_size(fair, ticks["time"][0].date())
    tick = np.where(ticks["product"] == "TXO", option_tick, 1)
    assert np.allclose(ticks["price"] / tick, np.rint(ticks["price"] / tick))
    error = (ticks["price"] - fair) / tick
    assert error.abs().max() < 1
    for part in (fair < 0.3, fair % tick < tick / 2, fair > 0):
        assert abs(t_value(error[part])) < 3


def test_closing_quotes_enclose_the_settlement_price_which_is_fair(data):
    rows = pd.concat([data.futures, data.options]).query("session == 'day'")
    fair = data.fair_price(at(rows, "13:45:00"))
    assert np.allclose(rows["settlement"], fair)
    assert not ((rows["bid"] > fair) | (rows["ask"] < fair) | (rows["ask"] == 0)).any()
    traded = rows[rows["volume"] > 0]
    assert 0.05 < traded["bid"].isna().mean() < 0.3
    assert 0.05 < traded["ask"].isna().mean() < 0.3


def test_some_options_are_busy_some_trade_twice_and_some_not_at_all(data):
    options = data.ticks.query("product == 'TXO' and 8 <= time.dt.hour <= 13")
    days = options.groupby([options["time"].dt.date, *CONTRACT])["time"].agg(["size", "first"])
    assert (days["size"] > 30).sum() > 40 and (days["size"] == 2).sum() > 40
    assert (days["first"].dt.hour >= 11).sum() > 40
    assert (data.options["volume"] == 0).mean() > 0.2


def test_the_index_opens_after_its_futures_and_its_close_settles_them(data):
    index = data.index.set_index("date", drop=False)
    assert (index["open"] == data.fair_price(at(index, "09:00:00"))).all()
    assert (index["close"] == data.fair_price(at(index, "13:30:00"))).all()
    front = data.futures.query("product == 'TX' and session == 'day'").groupby("date").head(1)
    assert np.abs(front["open"] - data.fair_price(at(front, "08:45:00"))).max() < 1
    finals = data.settlements.query("product == 'TX'")
    assert finals["date"].tolist() == [pd.Timestamp("2018-01-17"), pd.Timestamp("2018-02-21")]
    assert finals["price"].tolist() == index["close"][finals["date"]].tolist()
    assert (data.fair_price(finals.assign(time=index.index[-1])) == finals["price"]).all()
    assert data.ticks.query("expiry == '201801'")["time"].max() < pd.Timestamp("2018-01-17 13:30")


def test_fair_prices_take_any_zone_and_end_with_the_data(data):
    times = pd.to_datetime(["2018-01-03 01:00", "2017-01-03 01:00", "2019-01-03 01:00"], utc=True)
    prices = data.fair_price(pd.DataFrame({"time": times}))
    np.testing.assert_equal(prices, [data.index["open"][1], np.nan, np.nan])


def test_the_future_is_a_martingale_with_the_stated_volatility_and_gaps(years):
    clocks = [f"{hour}:45:00" for hour in range(8, 14)]
    levels = np.column_stack([years.fair_price(at(years.index, clock)) for clock in clocks])
    returns = pd.Series(levels.ravel()).pct_change().dropna()
    assert abs(t_value(returns)) < 3
    assert abs(t_value((returns * returns.shift()).dropna())) < 3
    assert (returns**2).mean() * 6 * 248 == pytest.approx(0.2**2, rel=0.08)
    assert (returns[5::6] ** 2).sum() / (returns**2).sum() == pytest.approx(0.3, abs=0.04)


def test_a_straddle_is_a_martingale_into_its_payoff(years):
    options = years.options.merge(years.index[["date", "close"]], on="date", suffixes=("", "_spot"))
    options["gain"] = -options.groupby(CONTRACT)["settlement"].diff(-1)
    near = options[(options["strike"] - options["close_spot"]).abs() <= 50].dropna(subset="gain")
    assert abs(t_value(near.groupby("date")["gain"].sum())) < 3
    last = options.merge(years.settlements, on=["date", "product", "expiry"])
    payoff = (last["price"] - last["strike"]) * np.where(last["right"] == "C", 1, -1)
    assert np.allclose(last["settlement"], payoff.clip(lower=0))


def test_quotes_enclose_the_fair_price_and_thin_contracts_show_rarely_or_on_one_side():
    data = simulate(form="quotes", days=12, nights=True, quote_minutes=15, **SMALL)
    quotes, fair = data.quotes, data.fair_price(data.quotes)
    assert not ((quotes["bid"] > fair) | (quotes["ask"] < fair) | (quotes["ask"] == 0)).any()
    assert ((quotes["bid_size"] > 0) == (quotes["bid"] > 0)).all()
    assert 0.05 < quotes["ask"].isna().mean() < 0.3
    spot = quotes.dropna(subset="underlying")
    assert (spot["underlying"] == data.fair_price(spot[["time"]])).all()
    assert spot["time"].dt.strftime("%H:%M").agg(["min", "max"]).tolist() == ["09:00", "13:30"]
    shown = quotes[quotes["time"] < "2018-01-02 14:00"].groupby(CONTRACT, dropna=False).size()
    assert shown.max() == 21 and (shown <= 3).sum() > 10
    assert quotes.query("expiry == '201801'")["time"].max() == pd.Timestamp("2018-01-17 13:30")


class HoldToExpiry(Strategy):
    def on_close(self, market):
        if market.date.day == 2:
            self.buy(market.chain("TX").expiring())


@pytest.mark.parametrize("form", ["daily", "bars", "ticks"])
def test_each_form_runs_to_the_same_result(form):
    data = simulate(form=form, days=14, **SMALL)
    bought, settled = backtest(HoldToExpiry, data).fills["price"]
    opening = data.fair_price(pd.DataFrame({"time": ["2018-01-03 08:45"]}))[0]
    assert opening < bought < opening + 2
    assert settled == data.settlements["price"][0]
