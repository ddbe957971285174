import pickle
from datetime import date

import pytest

from backtester.errors import DataError
from data_feeds import load
from tests.data_feeds.samples import FUTURE_TICKS, OPTION_TICKS, lines, write, zipped

MONDAY = date(2021, 7, 26)
TRADE = "time product expiry strike right price volume"


def test_a_day_holds_options_futures_and_the_night_before(tmp_path):
    write(tmp_path, zipped({"a.csv": OPTION_TICKS.encode("cp950")}), "options.zip")
    write(tmp_path, FUTURE_TICKS, "Daily_2021_07_26.csv")
    source = pickle.loads(pickle.dumps(load(tmp_path).ticks))
    assert list(source.days) == [MONDAY]
    assert sorted(lines(source.read(MONDAY), TRADE)) == [
        "2021-07-23 15:00:00 TX 202108 - - 17400 3",
        "2021-07-24 00:01:05 TXO 202107W4 17500 C 42 2",
        "2021-07-26 08:45:00 TXO 202108 17000 P 0.6 0.5",
        "2021-07-26 08:45:00 TXO 202108 17000 P 0.6 0.5",
        "2021-07-26 13:44:59 TX 202108 - - 17350 1",
    ]
    assert lines(source.read(date(2021, 7, 27)), TRADE) == []


def test_rows_are_not_read_until_their_day_is(tmp_path):
    source = load(write(tmp_path, FUTURE_TICKS.replace("134459", "136000"), "Daily_2021_07_26.csv"))
    with pytest.raises(DataError, match="line 3, column 成交時間: '136000' is not a time"):
        source.ticks.read(MONDAY)


def test_a_day_given_twice_counts_once(tmp_path):
    write(tmp_path, OPTION_TICKS, "a.csv")
    write(tmp_path, OPTION_TICKS.encode("cp950"), "b.csv")
    assert load(tmp_path).ticks.read(MONDAY)["volume"].sum() == 3


@pytest.mark.parametrize("change", [("    42 ", "    43 "), ("084500", "084501", 1)])
def test_two_versions_of_a_day_conflict(tmp_path, change):
    write(tmp_path, OPTION_TICKS.replace("000105", "090000").replace("0724", "0726"), "a.csv")
    write(tmp_path, (tmp_path / "a.csv").read_text("utf-8").replace(*change), "b.csv")
    with pytest.raises(DataError, match=r"a\.csv and .*b\.csv conflict"):
        load(tmp_path).ticks.read(MONDAY)


def test_one_file_of_several_days_and_a_last_night(tmp_path):
    more = [f"{day},TX,202108,{time},17000,2,-,-,\n" for day, time in (
        (20210726, 150001), (20210727, 45959), (20210727, 90000), (20210727, 230000),
    )]  # fmt: skip
    source = load(write(tmp_path, FUTURE_TICKS + "".join(more))).ticks
    assert {day.day: len(source.read(day)) for day in source.days} == {26: 2, 27: 3, 28: 1}


@pytest.mark.parametrize("name", ["Daily_2021_07_27.csv", "Daily_2021_07_23.csv"])
def test_a_name_with_the_wrong_day_is_not_believed(tmp_path, name):
    source = load(write(tmp_path, FUTURE_TICKS, name)).ticks
    with pytest.raises(DataError, match="not part of the trading day"):
        source.read(source.days[0])


def test_times_with_hundredths(tmp_path):
    text = FUTURE_TICKS.replace("150000", "15000050").replace("134459", "13445900")
    trades = load(write(tmp_path, text.replace("101010", "10101000"))).ticks.read(MONDAY)
    assert lines(trades, "time") == ["2021-07-23 15:00:00.500", "2021-07-26 13:44:59.000"]


def test_a_file_changed_after_loading_is_refused(tmp_path):
    source = load(write(tmp_path, FUTURE_TICKS)).ticks
    write(tmp_path, FUTURE_TICKS + "\n")
    with pytest.raises(DataError, match="changed since it was loaded"):
        source.read(MONDAY)


def test_a_header_alone_is_not_a_trading_day(tmp_path):
    assert load(write(tmp_path, FUTURE_TICKS.split("\n")[0], "Daily_2021_07_25.csv")).ticks is None
