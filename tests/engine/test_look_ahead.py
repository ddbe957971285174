from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from backtester import StrategyError, backtest
from data_feeds import simulate
from tests.broker.test_conservation import RandomOrders
from tests.markets import bars, future, index, market, play, ticks

PRICES = ["open", "high", "low", "close", "settlement", "bid", "ask"]


def seen_at(data, hook, look):
    seen = []
    play(data, {hook: lambda s, m: seen.append(look(m))})
    return seen


def test_at_the_open_the_rest_of_the_day_does_not_exist():
    data = market(
        futures=future([105, 115], open=[100, 110], high=120, low=90, bid=99, ask=101),
        index=index([5, 6]),
    )
    hidden = ("high", "low", "close", "volume", "settlement", "bid", "ask")
    assert np.isnan(
        seen_at(data, "open", lambda m: [getattr(m.chain("TX"), f) for f in hidden])
    ).all()
    assert seen_at(data, "open", lambda m: m.chain("TX").price[0]) == [100, 110]
    assert seen_at(data, "open", lambda m: m.history("TAIEX").tolist()) == [[], [5]]
    assert seen_at(data, "close", lambda m: m.history(m.chain("TX")[0], 1, "open").tolist()) == [
        [100],
        [110],
    ]


def test_the_tape_stops_at_now():
    prints = [(f"2024-03-08 09:0{n}", 100 + n, 1) for n in range(3)]
    data = market(ticks=ticks(*prints), futures=future([999], days=["2024-03-08"]))
    assert seen_at(data, "trade", lambda m: len(m.trades("TX"))) == [1, 2, 3]
    assert seen_at(data, "trade", lambda m: m.chain("TX").high[0]) == [100, 101, 102]
    data = market(bars=bars(*[(when, *[price] * 4) for when, price, _ in prints]))
    history = seen_at(data, "bar", lambda m: m.history(m.chain("TX")[0], 2, bars=True).tolist())
    assert history == [[100], [100, 101], [101, 102]]


def test_columns_are_read_only():
    def overwrite(m):
        m.chain("TX").close[0] = 1

    with pytest.raises(StrategyError, match="read-only"):
        seen_at(market(futures=future([100])), "close", overwrite)


def test_an_old_chain_does_not_pass_for_a_new_one():
    steps = {
        ("close", 0): lambda s, m: (setattr(s, "kept", m.chain("TX")), s.kept.price),
        ("close", 1): lambda s, m: s.kept.price,
    }
    with pytest.raises(StrategyError, match=r"market\.quotes"):
        play(market(futures=future([100, 101])), steps)


@pytest.mark.parametrize("fills", ["ideal", "realistic"])
@pytest.mark.parametrize("seed", range(3))
def test_changing_every_later_price_changes_no_earlier_order_or_fill(fills, seed):
    data = simulate(seed=3, days=45)
    day = data.index["date"].iloc[25 + seed]
    cut = day.tz_localize("Asia/Taipei") + pd.Timedelta(hours=9)

    def altered(frame):
        frame = frame.copy()
        for column in frame.columns.intersection(PRICES):
            frame.loc[
                frame["date"] > day if column == "open" else frame["date"] >= day, column
            ] *= 1.03
        return frame

    other = replace(
        data, **{name: altered(getattr(data, name)) for name in ("options", "futures", "index")}
    )
    first, second = (backtest(RandomOrders(seed=seed), each, fills=fills) for each in (data, other))
    assert not first.equity.equals(second.equity)
    for table, outcome in (("orders", ["unfilled", "reason"]), ("fills", [])):
        a, b = (
            getattr(r, table)
            .drop(columns=outcome)
            .query("time <= @cut", local_dict={"cut": cut})
            .astype(str)
            for r in (first, second)
        )
        assert len(a) > 50
        pd.testing.assert_frame_equal(a, b)
