"""A future's history across contracts, and positions that roll."""

import numpy as np
import pandas as pd
import pytest

from backtester import StrategyError, backtest
from configs.trend_follower import TrendFollower
from data_feeds import load
from tests.markets import bars, filled, final, future, market, play

WEEK = pd.bdate_range("2024-03-13", "2024-03-21")  # March's last day is the sixth, the 20th
MARCH = future(
    [100, 102, 104, 106, 108, 110],
    days=WEEK,
    volume=[900, 400, 900, 900, 900, 900],
    open_interest=9,
)
APRIL = future(
    [110, 114, 130, 120, 125, 126, 127],
    expiry="202404",
    days=WEEK,
    volume=500,
    open_interest=[1, 1, 1, 10, 10, 10, 10],
)
DATA = market(futures=[MARCH, APRIL], settlements=final(110))


def each_close(look, data=DATA):
    seen = []
    play(data, {"close": lambda s, m: seen.append(look(m))})
    return seen


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({}, [126, 128, 130, 120]),  # three days left on the 15th, when April was 26 above
        ({"adjust": "ratio"}, [125, 127.5, 130, 120]),
        ({"adjust": "none"}, [100, 102, 130, 120]),
        ({"days": 1}, [100, 102, 104, 106]),
        ({"roll": "volume"}, [112, 114, 130, 120]),  # and it does not roll back
        ({"roll": "open_interest", "days": 0}, [114, 116, 118, 120]),
    ],
)
def test_the_history_on_the_fourth_day(rule, expected):
    assert each_close(lambda m: m.continuous("TX", **rule).tolist())[3] == pytest.approx(expected)


def test_a_roll_is_not_known_before_its_close():
    assert each_close(lambda m: m.continuous("TX", 2).tolist())[:3] == [
        [100],
        [100, 102],
        [128, 130],
    ]
    seen = []
    play(DATA, {"open": lambda s, m: seen.append(m.front("TX").expiry[0])})
    assert seen[:4] == ["202403"] * 3 + ["202404"]


def test_bars_give_the_same_history():
    frames = [
        bars(
            *[(row.date + pd.Timedelta("13h45min"), *[row.close] * 4) for row in rows.itertuples()],
            expiry=code,
        )
        for rows, code in ((MARCH, "202403"), (APRIL, "202404"))
    ]
    assert each_close(lambda m: m.continuous("TX").tolist(), market(bars=frames))[3] == [
        126,
        128,
        130,
        120,
    ]


def test_one_call_rolls_with_real_orders_and_stays_one_trade():
    steps = {
        ("close", 0): lambda s, m: s.hold_front("TX", 2),
        ("close", 5): lambda s, m: s.hold_front("TX", 0),
    }
    scaled = market(
        futures=[f.assign(open=f["open"] + 5_000, close=f["close"] + 5_000) for f in (MARCH, APRIL)]
    )
    result = play(scaled, steps, fills="realistic", costs={"commission": 50, "tax": 0})
    assert filled(result) == [(14, 2, 5_103), (18, -2, 5_105), (18, 2, 5_121), (21, -2, 5_126)]
    assert result.trades["net_pnl"].tolist() == [2 * 200 * (2 + 5) - 8 * 50]


def test_calling_it_every_day_changes_nothing():
    once, daily = (
        filled(play(DATA, {key: lambda s, m: s.hold_front("TX", -1)}))
        for key in (("close", 0), "close")
    )
    assert once == daily == [(13, -1, 100), (15, 1, 104), (15, -1, 130)]


def test_a_stop_moves_to_the_new_contract_by_the_gap():
    result = play(DATA, {("close", 0): lambda s, m: s.hold_front("TX", 1, stop_loss=95)})
    assert filled(result)[2:] == [(15, 1, 130), (18, -1, 120)]  # the stop was at 121
    assert result.orders["stop"].dropna().tolist() == [95, 121]


def test_a_position_stopped_out_at_the_open_is_not_rolled():
    march = future([5_100, 5_100, 5_100, 5_000], days=WEEK)
    data = market(futures=[march, future([5_200] * 5, expiry="202404", days=WEEK)])
    steps = {("close", 0): lambda s, m: s.hold_front("TX", 1, stop_loss=5_050)}
    assert filled(play(data, steps, fills="realistic")) == [(14, 1, 5_101), (18, -1, 4_999)]


@pytest.mark.parametrize(
    ("look", "message"),
    [
        (lambda m: m.continuous("TXO"), "is no future"),
        (lambda m: m.continuous("TX", adjust="ration"), "Did you mean 'ratio'"),
        (lambda m: m.front("TX", roll="oi"), "unknown rule"),
        (lambda m: m.front("TX", days=-1), "trading days left"),
    ],
)
def test_mistakes_are_named(look, message):
    with pytest.raises(StrategyError, match=message):
        each_close(look)


def test_a_roll_that_would_come_after_the_expiry_is_refused():
    with pytest.raises(StrategyError, match="expires before its roll"):
        play(DATA, {"close": lambda s, m: s.hold_front("TX", 1, days=0)})


def test_a_reversal_on_the_day_of_a_roll_brackets_the_new_month_alone():
    steps = {
        ("close", 0): lambda s, m: s.hold_front("TX", 1),
        ("close", 2): lambda s, m: s.hold_front("TX", -1, stop_loss=140, take_profit=121),
    }
    result = play(DATA, steps)
    assert filled(result) == [(13, 1, 100), (15, -1, 104), (15, -1, 130), (18, 1, 120)]
    assert result.trades["closed"].notna().all()


def trend_by_hand(futures, window, trail):
    """The example's rules over TX's daily rows, with a tick of slippage. Returns points."""
    days = dict(list(futures.set_index("expiry").groupby("date")))
    dates, last = list(days), futures.groupby("expiry")["date"].max()
    months, series, points, held, stop, entering = sorted(last.index), [], 0.0, None, 0.0, False
    for number, (date, rows) in enumerate(days.items()):
        if entering:
            held, entering = months[0], False
            points -= rows.loc[held, "open"] + 1
            stop = rows.loc[held, "open"] + 1 - trail
        if held and rows.loc[held, "open"] > stop and held != months[0]:
            gap = rows.loc[months[0], "open"] - rows.loc[held, "open"]
            points, stop, held = points - gap - 2, stop + gap, months[0]
        if held:
            row = rows.loc[held]
            if row["low"] <= stop:
                points, held = points + min(row["open"], stop) - 1, None
            elif row["close"] <= (stop := max(stop, row["high"] - trail)):
                points, held = points + row["close"] - 1, None
        if last[months[0]] < dates[-1] and dates.index(last[months[0]]) - number <= 3:
            gap = rows.loc[months[1], "close"] - rows.loc[months.pop(0), "close"]
            series = [each + gap for each in series]
        series.append(rows.loc[months[0], "close"])
        entering = not held and len(series) >= window and series[-1] >= max(series[-window:])
        if date == dates[-1] and held:
            points += rows.loc[held, "settlement"]
    return points


def test_the_trend_follower_on_real_tx_equals_a_calculation_by_hand(market_data):
    data = load(market_data / "taiwan-2002-2006" / "futures", only=["TX"])
    futures = data.futures[data.futures["date"].between("2005-01-01", "2006-12-08")]
    data.futures = futures.drop(columns=["bid", "ask"])
    result = backtest(TrendFollower(window=40, trail=250), data, costs="none")
    expected = trend_by_hand(futures.astype({"expiry": str}), 40, 250)
    assert result.metrics["net_pnl"] == pytest.approx(200 * expected)
    assert len(result.trades) > 3
    assert np.sum(result.fills.groupby("order").size() == 2) > 5  # rolls
