from datetime import datetime, time, timedelta

import pandas as pd
import pytest

from backtester import ConfigError, StrategyError
from tests.markets import bars, close_all, final, future, market, play, ticks, trade, warned

PRINTS = [
    ticks(*[(f"2024-03-08 09:0{n}", 100 + n, 1) for n in range(6)]),
    ticks(*[(f"2024-03-08 09:0{n}:30", 200 + n, 1) for n in range(6)], product="MTX"),
]


def timer(**when):
    return lambda s, m: s.schedule(lambda m: s.follow("timer", m), **when)


def test_the_order_of_events_that_share_a_moment():
    data = market(
        ticks=ticks(("2024-03-20 08:45", 100, 1), ("2024-03-20 13:45", 101, 1)),
        settlements=final(102),
    )
    steps = {"start": timer(at=time(13, 45)), ("trade", 0): trade()}
    hooks = [entry[0] for entry in play(data, steps, fills="realistic").script.log]
    assert hooks == [
        "start",
        "open",
        "trade",
        "fill",
        "trade",
        "timer",
        "close",
        "settlement",
        "expiry",
        "end",
    ]


@pytest.mark.parametrize(
    ("when", "expected"),
    [
        ({"at": time(10)}, ["04 10:00", "05 10:00"]),
        ({"at": time(20)}, ["01 20:00", "04 20:00"]),  # Monday's night begins on Friday
        ({"at": datetime(2024, 3, 5, 9)}, ["05 09:00"]),
        ({"every": timedelta(minutes=150)}, ["04 11:15", "04 13:45", "05 11:15", "05 13:45"]),
    ],
)
def test_timers(when, expected):
    script = play(market(futures=future([1, 2])), {"start": timer(**when)}).script
    assert [f"{now:%d %H:%M}" for (now,) in script.seen("timer")] == expected


def test_a_cancelled_timer_does_not_fire():
    steps = {"open": lambda s, m: timer(after=timedelta(hours=1))(s, m).cancel()}
    assert play(market(futures=future([1, 2])), steps).script.seen("timer") == []


def test_a_timer_in_the_past_is_an_error():
    with pytest.raises(StrategyError, match="not in the future"):
        play(market(futures=future([1])), {"close": timer(at=datetime(2020, 1, 1))})


def test_subscriptions_can_change_from_a_hook_or_a_timer():
    def start(s, m):
        s.subscribe("TX")
        s.schedule(lambda m: s.subscribe(m.chain("TX")), at=time(9, 3, 45))

    steps = {"start": start, ("trade", 1): lambda s, m: s.subscribe("MTX")}
    seen = play(market(ticks=PRINTS), steps).script.seen("trade")
    assert [event.price for _, event in seen] == [100, 101, 201, 202, 203, 104, 105]


def test_bars_and_trades_arrive_in_one_stream():
    minute_bars = bars(*[(f"2024-03-08 09:0{n}:10", 1, 2, 1, 2) for n in range(2)], product="TE")
    log = play(market(ticks=PRINTS[0][:2], bars=minute_bars), {}).script.log
    assert [hook for hook, *_ in log[2:6]] == ["trade", "bar", "trade", "bar"]
    assert [event.number for hook, _, *events in log for event in events if hook == "bar"] == [0, 1]


def test_earlier_data_warms_up_and_open_books_are_shown():
    data = market(futures=future([100, 101, 102, 104, 108]))
    result = play(data, {("close", 0): trade()}, start="2024-03-06", end="2024-03-07")
    assert len(result.script.seen("warm_up")) == 2
    assert result.trades.empty
    assert result.open_books["net_pnl"].tolist() == result.positions["unrealised"].tolist() == [400]
    assert warned(result, "still open") == 1


def test_no_orders_while_warming_up():
    with pytest.raises(StrategyError, match="only within the period"):
        play(market(futures=future([1, 2])), {"warm_up": trade()}, start="2024-03-05")


def test_a_period_with_no_data_names_the_days_there_are():
    with pytest.raises(ConfigError, match="runs from 2024-03-04 to 2024-03-05"):
        play(market(futures=future([1, 2])), {}, start="2025-01-01")


def test_a_named_book_is_a_new_trade_each_time_it_goes_flat():
    steps = {"open": trade(), "close": close_all}
    trades = play(market(futures=future([11, 22], open=[10, 20])), steps).trades
    assert trades[["book", "net_pnl"]].to_numpy().tolist() == [["main", 200], ["main #2", 400]]


def test_an_opened_book_is_one_trade_with_its_tags():
    def start(s, m):
        s.book = s.open_book("mine", idea="undecided")
        s.tag(s.book, idea="scalp")

    steps = {
        "start": start,
        "open": lambda s, m: s.buy(m.chain("TX"), book=s.book),
        "close": close_all,
    }
    trades = play(market(futures=future([11, 22], open=[10, 20])), steps).trades
    assert trades[["book", "net_pnl", "idea"]].to_numpy().tolist() == [["mine", 600, "scalp"]]


def test_futures_move_cash_at_each_settlement():
    data = market(futures=future([100, 110], settlement=[101, 112]))
    assert (play(data, {("close", 0): trade()}).equity["cash"] - 5e6).tolist() == [200, 2_400]


def test_hooks_that_answer_their_own_fills_for_ever_are_stopped():
    with pytest.raises(StrategyError, match="keeps placing orders"):
        play(market(futures=future([1])), {"close": trade(), "fill": trade()})


def test_minute_bars_and_daily_rows_give_the_same_sharpe_ratio():
    closes = [100, 103, 101, 106, 104, 109]
    daily = future(closes)
    minutes = [
        (day + pd.Timedelta(hours=13, minutes=minute), *[close + 45 - minute] * 4)
        for day, close in zip(daily["date"], closes, strict=True)
        for minute in range(46)
    ]
    by_day, by_minute = (
        play(data, {("close", 0): trade()})
        for data in (market(futures=daily), market(bars=bars(*minutes)))
    )
    returns = pd.Series([5e6 + 200 * (close - 100) for close in [100, *closes]]).pct_change()
    assert by_minute.metrics["sharpe"] == by_day.metrics["sharpe"]
    assert by_day.metrics["sharpe"] == pytest.approx(returns.mean() / returns.std() * 252**0.5)
