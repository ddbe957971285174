"""Bars whose times do not fit the sessions are flagged, and the advised key puts them right."""

import re

import pandas as pd
import pytest

from backtester import DataError
from data_feeds import load
from tests.markets import play

ZONES = {"TX": "Asia/Taipei", "VX": "America/New_York"}
SESSIONS = {
    "TX day": ("TX", [("03-08 08:45", "03-08 13:45"), ("03-11 08:45", "03-11 13:45")]),
    "TX both": ("TX", [("03-07 15:00", "03-08 05:00"), ("03-08 08:45", "03-08 13:45")]),
    "TX nights": ("TX", [("03-07 15:00", "03-08 05:00"), ("03-08 15:00", "03-09 05:00")]),
    "VX day": ("VX", [("03-08 09:30", "03-08 16:15"), ("03-11 09:30", "03-11 16:15")]),
}


def true_ends(name, minutes=15):
    product, spans = SESSIONS[name]
    ends = [pd.date_range(f"2024-{a}", f"2024-{b}", freq=f"{minutes}min")[1:] for a, b in spans]
    return product, ends[0].append(ends[1]).tz_localize(ZONES[product])


def run(folder, product, times, **keys):
    prices = dict.fromkeys(("open", "high", "low", "close"), 100)
    frame = pd.DataFrame({"time": times.tz_localize(None), **prices, "volume": 10})
    frame.to_csv(folder / "bars.csv", index=False)
    contract = {"product": product, "expiry": "202403"}
    entry = {"path": folder / "bars.csv", "table": "bars", "set": contract, **keys}
    return play(load(tables=[entry]), {})


def advice(result):
    text = " ".join(warning.message for warning in result.warnings)
    return dict(re.findall(r"'(zone|stamped|table): ([\w/]+)'", text))


def following_advice(folder, product, times):
    keys = {}
    while more := advice(result := run(folder, product, times, **keys)):
        assert not more.keys() & keys.keys(), f"{more} is advised after {keys}"
        keys |= more
    return keys, [now for now, _ in result.script.seen("bar")]


@pytest.mark.parametrize("name", SESSIONS)
@pytest.mark.parametrize(
    "keys",
    [{}, {"zone": "UTC"}, {"stamped": "start"}, {"zone": "UTC", "stamped": "start"}],
    ids=str,
)
def test_following_the_warnings_gives_the_true_times(tmp_path, name, keys):
    product, ends = true_ends(name)
    times = ends - pd.Timedelta(minutes=15 * ("stamped" in keys))
    times = times.tz_convert(keys.get("zone", ZONES[product]))
    assert following_advice(tmp_path, product, times) == (keys, list(ends))


def test_cboe_bars_in_chicago_time(tmp_path):
    product, ends = true_ends("VX day")
    keys, heard = following_advice(tmp_path, product, ends.tz_convert("America/Chicago"))
    assert (keys, heard) == ({"zone": "America/Chicago"}, list(ends))


def test_sparse_bars_stamped_at_their_start(tmp_path):
    product, ends = true_ends("TX day", 5)
    ends = ends[[0, 2, 5, 20, 59, 60, 70]]
    keys, heard = following_advice(tmp_path, product, ends - pd.Timedelta(minutes=5))
    assert (keys, heard) == ({"stamped": "start"}, list(ends))


def test_a_sessions_last_bar_may_be_short(tmp_path):
    starts = pd.date_range("2024-03-08 08:45", periods=3, freq="2h")
    result = run(tmp_path, "TX", starts, stamped="start")
    assert [f"{now:%H:%M}" for now, _ in result.script.seen("bar")] == ["10:45", "12:45", "13:45"]


def test_daily_rows_given_as_bars(tmp_path):
    times = pd.date_range("2024-03-04 13:45", periods=4)
    assert advice(run(tmp_path, "TX", times)) == {"table": "futures"}


def test_daily_rows_given_as_bars_with_dates_alone(tmp_path):
    with pytest.raises(DataError, match="table: futures"):
        run(tmp_path, "TX", pd.date_range("2024-03-04", periods=4))
