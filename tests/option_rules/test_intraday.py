import numpy as np
import pandas as pd
import pytest

from backtester import Store, backtest
from data_feeds import load, simulate
from strategies import OptionRules
from tests.fair_market.trial import SIGNIFICANT, Trial
from tests.markets import FREE, index, market, ticks, warned
from tests.option_rules.boards import PUT, follow

REALISTIC = {"costs": "none", "margin": "none"}
SAME_DAY = {"structure": "short_straddle", "days": 0}


@pytest.fixture(scope="module")
def data():
    return simulate(market="zero_dte", days=6, strikes=20)


@pytest.fixture(scope="module")
def store(data):
    return Store(data)


def by_pandas(quotes, strike, profit, loss):
    """A short straddle decided at 10:30, which each order meets a minute later."""
    quotes = quotes[quotes["strike"] == strike]
    both = quotes.groupby(pd.DatetimeIndex(quotes["time"]).strftime("%H:%M"))[["bid", "ask"]].sum()
    credit = both.at["10:31", "bid"]
    gain = (1 - both.loc["10:31":"15:00"].mean(axis=1) / credit).round(9)
    when = gain.index[(gain >= profit) | (gain <= -loss) | (gain.index == "15:00")][0]
    why = "loss" if gain[when] <= -loss else "profit" if gain[when] >= profit else "at"
    return pytest.approx(100 * (credit - both["ask"].shift(-1)[when])), why


def test_exits_are_judged_at_each_snapshot(data, store):
    exit = {"profit": 0.4, "loss": 0.3, "at": "15:00"}
    result = backtest(OptionRules(**SAME_DAY, enter={"at": "10:30"}, exit=exit), store, **REALISTIC)
    strikes = result.fills.groupby("date")["strike"].first()
    expected = [by_pandas(data.quotes.read(d.date()), k, 0.4, 0.3) for d, k in strikes.items()]
    assert list(zip(result.trades["net_pnl"], result.trades["exit"], strict=True)) == expected
    assert len(expected) == 6
    assert {why for _, why in expected} >= {"profit", "loss"}


def test_a_touch_is_seen_at_the_first_snapshot_that_reaches_the_strike(data, store):
    rules = {"legs": {"put": PUT | {"days": 0, "moneyness": 0.998}}, "exit": {"touch": True}}
    result = backtest(OptionRules(**rules, enter={"at": "open"}), store, **FREE)
    assert set(result.trades["opened"].dt.strftime("%H:%M")) == {"09:31"}
    assert "touch" in set(result.trades["exit"])
    strikes = result.fills.groupby("date")["strike"].first()
    for (day, strike), trade in zip(strikes.items(), result.trades.itertuples(), strict=True):
        touches = data.quotes.read(day.date()).query(f"underlying <= {strike}")["time"]
        expected = (touches.min().time(), "touch") if len(touches) else (None, "expired")
        assert (trade.closed.time() if len(touches) else None, trade.exit) == expected


def test_a_net_limit_that_is_never_there_is_withdrawn_at_the_time_of_exit(store):
    enter, exit = {"at": "10:30", "net_limit": -500}, {"at": "12:00"}
    result = backtest(OptionRules(**SAME_DAY, enter=enter, exit=exit), store, **REALISTIC)
    assert result.fills.empty
    assert warned(result, "skipped: its order did not fill") == 6


def test_hedging_every_hour(store):
    rules = OptionRules(**SAME_DAY, enter={"at": "10:00"}, hedge={"minutes": 60})
    result = backtest(rules, store, end="2023-01-03", **FREE)
    hedges = result.fills.query("product == 'SPX_INDEX'")
    assert hedges["time"].dt.strftime("%H:%M").tolist()[:6] == [f"{h}:30" for h in range(10, 16)]
    assert result.positions.empty


def test_a_half_day_brings_the_exit_forward_and_skips_a_late_entry():
    data = simulate(market="zero_dte", start="2023-11-24", days=2, strikes=20)
    result = backtest(OptionRules(**SAME_DAY, enter={"every": "week", "at": "15:00"}), data, **FREE)
    assert result.trades["opened"].dt.strftime("%d %H:%M").tolist() == ["27 15:00"]
    assert warned(result, "skipped: the market had closed before 15:00") == 1
    later = {"legs": {"index": {"product": "underlying", "lots": 1}}, "exit": {"at": "15:00"}}
    result = backtest(OptionRules(**later, enter={"at": "10:00"}), data, **FREE)
    assert result.trades["closed"].dt.strftime("%d %H:%M").tolist() == ["24 13:15", "27 15:00"]


def put_prints(*prices, strike=10_000):
    times = pd.date_range("2024-03-04 09:00", periods=len(prices), freq="10min")
    prints = [(time, price, 5) for time, price in zip(times, prices, strict=True)]
    return ticks(*prints, product="TXO", strike=strike, right="P")


@pytest.mark.parametrize("form", ["ticks", "bars"])
def test_exits_on_prints(form):
    prints = put_prints(100, 101, 99, 80, 50, 60, 10)
    if form == "bars":
        prints = prints.assign(**dict.fromkeys(["open", "high", "low", "close"], prints["price"]))
    data = market(**{form: prints}, index=index([10_000]))
    rules = {"legs": {"put": {"right": "put", "lots": -1, "days": 9, "premium": 90}}}
    rules |= {"enter": {"at": "09:00"}, "exit": {"profit": 0.5}}
    assert follow(data, **rules).fills["price"].tolist() == [100, 50]
    assert follow(data, {"fills": "realistic"}, **rules).fills["price"].tolist() == [100, 61]


def test_legs_that_go_in_singly_are_closed_again_if_one_never_fills():
    prints = [put_prints(100, 101, 99), put_prints(20, strike=9800)]
    prints.append(prints[0].assign(time=prints[0]["time"] + pd.Timedelta(days=1)))
    legs = {"put": {"right": "put", "lots": -1, "days": 9, "premium": 90}}
    legs["wing"] = {"right": "put", "lots": 1, "from": "put", "offset": -200}
    enter = {"every": "month", "at": "09:00", "together": False}
    data = market(ticks=prints, index=index([10_000] * 2))
    result = follow(data, {"fills": "realistic"}, legs=legs, enter=enter)
    assert result.trades["exit"].tolist() == ["part_filled"]
    assert result.fills["quantity"].tolist() == [-1, 1]


def hunters(is_intraday):
    """Rules that would pick over stale or early prices, if any were on offer."""
    start = {"every": "day", "at": "10:00" if is_intraday else "open"}
    cheap = {"right": "call", "lots": 1, "days": 20, "premium": 30}
    quick = {"profit": 0.02, "loss": 0.02, "days_held": 1}
    yield {"legs": {"call": cheap}, "enter": start, "exit": quick}
    near, singly = {"delta": 0.4, "days": 20}, {"together": False}
    hedged = {"hedge": {"hedge_with": "MTX"}, "enter": start | singly, "exit": quick | singly}
    yield {"structure": "short_strangle", **near, **hedged}
    rolled = {"enter": start | {"max_open": 3}, "roll": {"delta": 0.45}, "exit": {"days_held": 3}}
    yield {"structure": "short_put", **near, **rolled}


@pytest.mark.parametrize(("form", "days"), [("daily", 250), ("bars", 30), ("ticks", 15)])
def test_no_rules_gain_on_the_fair_price(form, days):
    trial = Trial(form, days=days)
    for params in hunters(form != "daily"):
        rules = type("Hunter", (OptionRules,), params)
        assert len(trial.fills(rules)) > days / 3
        assert np.max([trial.gain(rules).t, trial.gain_at_once(rules).t]) < SIGNIFICANT


def test_an_iron_butterfly_on_real_spy_quotes(market_data):
    folder, columns = market_data / "spy-0dte-2026-07", {"time": "quote_ts", "right": "type"}
    table = {"path": folder, "table": "quotes", "set": {"product": "XSPY"}}
    table["columns"] = columns | {"underlying": "spot"}
    data = load(tables=[table], products={"XSPY": {"like": "SPXW"}})
    fly = {"structure": "iron_butterfly", "days": 0, "width": 5, "legs": {"put": {"over": "spot"}}}
    rules = OptionRules(**fly, enter={"at": "10:30"}, exit={"at": "12:00"})
    # What tests/engine/test_quotes.py works out in plain pandas.
    expected = [39, -129, 0, 32, -35]
    assert backtest(rules, data).trades["gross_pnl"].tolist() == pytest.approx(expected, abs=0.005)
