"""Bars and ticks give a daily history, ticks give bars, and sparse bars keep their length."""

from datetime import time, timedelta

import pytest

from tests.markets import bars, filled, future, market, play, ticks, trade

PRINTS = [
    ("2024-03-04 09:00", 100, 1),
    ("2024-03-04 10:00", 120, 2),
    ("2024-03-04 11:00", 90, 3),
    ("2024-03-04 13:45", 110, 4),
    ("2024-03-04 22:00", 500, 5),
    ("2024-03-05 09:00", 130, 6),
    ("2024-03-05 13:00", 140, 7),
    ("2024-03-05 22:00", 150, 8),
]
AS_BARS = bars(*[(when, *[price] * 4) for when, price, _ in PRINTS])
TABLES = [{"ticks": ticks(*PRINTS)}, {"bars": AS_BARS.assign(volume=range(1, 9))}]


def histories(hook, tables, field="close", **how):
    found = []
    steps = {hook: lambda s, m: found.append(m.history(m.chain("TX")[0], field=field, **how))}
    play(market(**tables), steps)
    return [each.tolist() for each in found]


@pytest.mark.parametrize("tables", TABLES, ids=["ticks", "bars"])
@pytest.mark.parametrize(
    ("field", "days"),
    [
        ("open", [100, 130, 150]),
        ("high", [120, 140, 150]),
        ("low", [90, 130, 150]),
        ("close", [110, 140, 150]),
        ("volume", [10, 13, 8]),
    ],
)
def test_a_days_row_is_its_day_session_or_else_its_night(tables, field, days):
    assert histories("close", tables, field) == [days[:1], days[:2], days]
    assert histories("close", tables, field, count=2)[-1] == days[1:]


@pytest.mark.parametrize(("hook", "tables"), [("trade", TABLES[0]), ("bar", TABLES[1])])
def test_the_day_under_way_is_no_part_of_the_history(hook, tables):
    assert histories(hook, tables) == [[]] * 4 + [[110]] * 3 + [[110, 140]]


def test_the_datas_own_row_outranks_a_made_one():
    assert histories("close", {**TABLES[0], "futures": future([111])})[-1] == [111, 140, 150]


def made(length, *prints):
    steps = {"start": lambda s, m: s.subscribe(bars=length), "bar": lambda s, m: None}
    heard = play(market(ticks=ticks(*prints)), steps).script.seen("bar")
    return [(f"{now:%a %H:%M}", b.open, b.high, b.low, b.close, b.volume) for now, b in heard]


def test_bars_from_ticks_run_from_their_sessions_open_and_end_with_it():
    assert made(
        timedelta(hours=4),
        ("2024-03-08 15:00", 1, 1),
        ("2024-03-08 19:00", 2, 1),
        ("2024-03-09 04:59", 3, 1),
        ("2024-03-11 08:45", 5, 1),
        ("2024-03-11 10:00", 7, 1),
        ("2024-03-11 11:00", 4, 1),
        ("2024-03-11 12:45:01", 6, 2),
    ) == [
        ("Fri 19:00", 1, 2, 1, 2, 2),
        ("Sat 05:00", 3, 3, 3, 3, 1),
        ("Mon 12:45", 5, 7, 4, 4, 3),
        ("Mon 13:45", 6, 6, 6, 6, 2),
    ]


def test_a_made_bar_is_in_the_history_only_once_it_has_ended():
    prints = [("2024-03-04 09:00:10", 1, 1), ("2024-03-04 09:00:50", 2, 1)]
    tables = {"ticks": ticks(*prints, ("2024-03-04 09:01:10", 3, 1))}
    assert histories("trade", tables, bars=True) == [[], [], [2]]


@pytest.mark.parametrize(("placed", "price"), [(time(10, 55), 20_101), (time(10, 56), 20_201)])
def test_a_sparse_bar_reaches_back_only_its_own_length(placed, price):
    calm = [(f"2024-03-04 {end}", *[20_000] * 4) for end in ("09:00", "09:05", "09:35")]
    data = market(bars=bars(*calm, ("2024-03-04 11:00", 20_100, 20_200, 20_100, 20_200)))
    steps = {("bar", 0): lambda s, m: s.schedule(lambda m: trade()(s, m), at=placed)}
    assert filled(play(data, steps, fills="realistic")) == [(4, 1, price)]
