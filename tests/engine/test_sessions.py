"""Timers, nights, half days and summer time, whichever parts of a day the data has."""

from datetime import UTC, time, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from backtester.rules.calendar import to_utc
from tests.markets import bars, future, index, market, play, ticks, trade, warned


def flat(*times, **contract):
    return bars(*[(when, *[20_000] * 4) for when in times], **contract)


def prints(*times, **contract):
    return ticks(*[(when, 20_000, 5) for when in times], **contract)


def spx(*days):
    return market(index=index([5_000] * len(days), "SPX_INDEX", days=days))


def fired(data, pattern="%a %H:%M", **when):
    times = []
    steps = {"start": lambda s, m: s.schedule(lambda m: times.append(f"{m.now:{pattern}}"), **when)}
    play(data, steps)
    return times


@pytest.fixture(params=[flat, prints])
def taped(request):
    table = "bars" if request.param is flat else "ticks"
    return lambda *times, **contract: market(**{table: request.param(*times, **contract)})


@pytest.mark.parametrize(
    ("times", "days"),
    [
        (["2024-03-08 22:00"], ["03-11"]),
        (["2024-03-09 04:00"], ["03-11"]),
        (["2024-03-07 22:00", "2024-03-08 22:00"], ["03-08", "03-11"]),
        (["2024-03-08 01:00", "2024-03-08 10:00"], ["03-08"]),
        (["2024-03-08 10:00", "2024-03-08 15:01"], ["03-08", "03-11"]),
        (["2024-03-08 13:45", "2024-03-09 05:00", "2024-03-11 09:00"], ["03-08", "03-11"]),
        (["2024-02-27 22:00"], ["02-29"]),  # the 28th is a holiday
        (["2024-02-27 10:00", "2024-02-28 03:00", "2024-02-29 10:00"], ["02-27", "02-29"]),
        (["2024-03-04 10:00", "2024-03-04 22:00", "2024-03-05 22:00"], ["03-04", "03-05", "03-06"]),
        (["2024-03-04 10:00", "2024-03-04 22:00", "2024-03-05 22:00", "2024-03-06 10:00"],
         ["03-04", "03-05", "03-06"]),
    ],
)  # fmt: skip
def test_a_night_belongs_to_the_next_trading_day(taped, times, days):
    result = play(taped(*times), {})
    assert result.equity.index.strftime("%m-%d").tolist() == days
    heard = result.script.seen("bar") + result.script.seen("trade")
    assert [f"{now:%Y-%m-%d %H:%M}" for now, _ in heard] == times


@pytest.mark.parametrize(
    ("clock", "expected"),
    [
        (time(4, 50), ["Fri 04:50", "Sat 04:50"]),
        (time(0), ["Fri 00:00", "Sat 00:00"]),
        (time(22), ["Thu 22:00", "Fri 22:00"]),
        (time(14), ["Thu 14:00", "Fri 14:00"]),
        (time(8), ["Fri 08:00", "Mon 08:00"]),
        (time(20, 50, tzinfo=UTC), ["Fri 04:50", "Sat 04:50"]),
        (time(9, 30, tzinfo=ZoneInfo("America/New_York")), ["Thu 22:30", "Fri 22:30"]),
    ],
)
def test_a_daily_timer_in_fridays_night(taped, clock, expected):
    assert fired(taped("2024-03-07 16:00", "2024-03-09 04:59"), at=clock) == expected
    rows = future([20_000] * 2, days=["2024-03-08", "2024-03-11"])
    assert fired(market(futures=rows), at=clock) == expected


@pytest.mark.parametrize(
    ("session", "expected"),
    [
        ("day", ["Mon 12:45"]),
        ("night", ["Fri 19:00", "Fri 23:00", "Sat 03:00"]),
        ("both", ["Fri 19:00", "Fri 23:00", "Sat 03:00", "Mon 12:45"]),
    ],
)
def test_an_interval_runs_from_each_sessions_open(taped, session, expected):
    data = taped("2024-03-08 16:00", "2024-03-11 09:00")
    assert fired(data, every=timedelta(hours=4), session=session) == expected


def test_cboes_monday_begins_on_sunday_evening(taped):
    data = taped("2024-03-10 21:00", "2024-03-11 10:00", product="VX")
    assert play(data, {}).equity.index.strftime("%a").tolist() == ["Mon"]
    assert fired(data, every=timedelta(hours=6), session="night") == ["Mon 02:15", "Mon 08:15"]
    assert fired(data, at=time(21)) == ["Sun 21:00"]


@pytest.mark.parametrize(
    ("days", "clock", "expected"),
    [
        (("2024-03-08", "2024-03-11"), time(15, tzinfo=UTC), ["10:00-0500", "11:00-0400"]),
        (("2024-11-01", "2024-11-04"), time(15, tzinfo=UTC), ["11:00-0400", "10:00-0500"]),
        (("2024-03-08", "2024-03-11"), time(10), ["10:00-0500", "10:00-0400"]),
        (
            ("2024-03-08", "2024-03-11"),
            time(23, tzinfo=ZoneInfo("Asia/Taipei")),
            ["10:00-0500", "11:00-0400"],
        ),
    ],
)
def test_a_timer_in_another_zone_across_summer_time(days, clock, expected):
    assert fired(spx(*days), "%H:%M%z", at=clock) == expected


def test_a_half_day_closes_three_hours_early():
    data = spx("2024-11-27", "2024-11-29", "2024-12-02")
    closes = [f"{now:%H:%M}" for (now,) in play(data, {}).script.seen("close")]
    assert closes == ["16:15", "13:15", "16:15"]
    hours = ["Wed 12:30", "Wed 15:30", "Fri 12:30", "Mon 12:30", "Mon 15:30"]
    assert fired(data, every=timedelta(hours=3)) == hours


def test_a_timer_after_a_half_days_close_is_counted():
    steps = {"start": lambda s, m: s.schedule(lambda m: None, at=time(15))}
    assert warned(play(spx("2024-11-27", "2024-11-29", "2024-12-02"), steps), "half day") == 1


@pytest.mark.parametrize(
    ("now", "expiry", "hours"),
    [
        ("2024-11-29 12:00", "2024-11-29", 1),
        ("2024-11-27 12:00", "2024-11-29", 49),
        ("2024-12-24 12:00", "2024-12-24", 1),
        ("2024-12-02 12:00", "2024-12-02", 4),
        ("2024-03-08 12:00", "2024-03-11", 75),  # the clocks go forward
    ],
)
def test_time_to_expiry_is_the_time_that_will_pass(now, expiry, hours):
    data = flat(now, product="SPXW", expiry=expiry).assign(strike=5_000, right="C")
    steps = {"bar": lambda s, m: s.record(hours=m.chain("SPXW").years[0] * 365 * 24)}
    assert play(market(bars=data), steps).records["hours"].tolist() == [pytest.approx(hours)]


def test_a_half_days_last_bar_is_its_close():
    data = flat("2024-11-29 13:14", "2024-11-29 13:15", product="VX", expiry="202412")
    result = play(market(bars=data), {("bar", 0): trade("VX", at="close")}, fills="realistic")
    assert result.fills["time"].dt.strftime("%H:%M").tolist() == ["13:15"]


def test_an_order_from_the_day_meets_the_nights_first_print(taped):
    data = taped("2024-03-08 13:44", "2024-03-08 13:45", "2024-03-08 15:01")
    fills = play(data, {("close", 0): trade()}, fills="realistic").fills
    assert [(f"{t:%a %H:%M}", f"{d:%a}") for t, d in fills[["time", "date"]].to_numpy()] == [
        ("Fri 15:01", "Mon")
    ]


def test_the_day_session_has_its_own_open_and_range():
    rows = [
        ("2024-03-04 15:00", 19_000),
        ("2024-03-05 08:45", 20_000),
        ("2024-03-05 10:00", 20_050),
    ]

    def look(s, m):
        tx = m.chain("TX")
        s.record(open=tx.open[0], low=tx.low[0], volume=tx.volume[0])

    result = play(market(ticks=ticks(*[(*row, 5) for row in rows])), {"open": look, "close": look})
    assert result.records.to_numpy().tolist() == [[20_000, 20_000, 5], [20_000, 20_000, 10]]


@pytest.mark.parametrize("step", ["B", "W-FRI", "2W-FRI", "BME"])
def test_the_annual_return_uses_the_time_that_passed(step):
    days = pd.date_range("2021-01-01", "2023-12-31", freq=step)
    levels = 10_000 * 1.1 ** ((days - days[0]).days / 365.25)
    data = market(index=index(levels, days=days))
    metrics = play(data, {("close", 0): trade("TAIEX")}, cash=10_000).metrics
    assert metrics["total_return"] == pytest.approx(levels[-1] / 10_000 - 1)
    assert metrics["annual_return"] == pytest.approx(0.1, abs=0.003)


@pytest.mark.parametrize(("step", "periods"), [("B", 252), ("W-FRI", 365.25 / 7)])
def test_volatility_is_scaled_by_the_rows_in_a_year(step, periods):
    days = pd.date_range("2023-01-06", periods=40, freq=step)
    data = market(index=index([10_000, 10_100] * 20, days=days))
    result = play(data, {("close", 0): trade("TAIEX")})
    assert result.metrics["volatility"] == pytest.approx(result.returns.std() * periods**0.5)


@pytest.mark.parametrize("zone", ["Asia/Taipei", "America/New_York"])
def test_a_year_that_starts_and_ends_in_winter_is_converted_as_pandas_does(zone):
    local = pd.date_range("2023-01-02 10:00", "2024-01-02", freq="6h", unit="ns")
    assert to_utc(local.to_numpy(), zone).tolist() == local.tz_localize(zone).asi8.tolist()
