import gzip
import pickle
import tracemalloc
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backtester.errors import DataError
from data_feeds import inspect, load, simulate
from data_feeds._quotes import shelf
from data_feeds.tables import pieces
from tests.data_feeds.samples import lines, write

KEY = ["time", "strike", "right"]
HEADER = "time,product,expiry,strike,right,bid,ask\n"


@pytest.fixture(scope="module")
def quotes():
    source = simulate(market="zero_dte", days=4, strikes=2).quotes
    frame = pd.concat(map(source.read, source.days), ignore_index=True)
    frame = frame[frame["time"].dt.minute == 0].reset_index(drop=True)
    return frame.astype(dict.fromkeys(("product", "expiry", "right"), str))


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "TEXT_BYTES", 1500)
    monkeypatch.setattr(pieces, "PARQUET_ROWS", 20)
    monkeypatch.setattr(shelf, "MOST_ROWS", 25)


def entry(path, **keys):
    return [{"path": path, "table": "quotes", **keys}]


def save(frame, path):
    if path.suffix == ".parquet":
        frame.to_parquet(path, index=False, row_group_size=45)
    else:
        frame.to_csv(path, index=False, lineterminator="\r" if path.suffix == ".mac" else "\r\n")
    return path


def assert_day(source, day, quotes):
    expected = quotes[quotes["time"].dt.date == day]
    columns = " ".join(quotes.columns)
    assert lines(source.read(day).sort_values(KEY), columns) == lines(expected, columns)


@pytest.mark.parametrize("name", ["all.csv", "all.mac", "all.csv.gz", "all.parquet"])
@pytest.mark.parametrize("order", [KEY, KEY[::-1]])
def test_days_come_whole_in_any_order_from_a_file_in_any_order(
    tmp_path, quotes, small_pieces, name, order
):
    source = load(tables=entry(save(quotes.sort_values(order), tmp_path / name))).quotes
    assert list(source.days) == sorted(set(quotes["time"].dt.date))

    @settings(max_examples=4)
    @given(st.lists(st.sampled_from(source.days), min_size=3, max_size=5))
    def read(days):
        for day in days:
            assert_day(source, day, quotes)

    read()
    assert_day(source, source.days[0], quotes)
    copy = pickle.loads(pickle.dumps(source))
    for day in source.days[1:]:
        assert_day(copy, day, quotes)
    assert copy.read(date(2020, 1, 1)).empty


@pytest.mark.parametrize("order", [["time", "strike"], ["strike", "time"]])
def test_memory_does_not_grow_with_the_days_in_a_file(tmp_path, monkeypatch, order):
    monkeypatch.setattr(pieces, "PARQUET_ROWS", 20_000)
    monkeypatch.setattr(shelf, "MOST_ROWS", 20_000)

    def peak(days):
        times = pd.bdate_range("2024-03-04 10:00", periods=days, normalize=False)
        rows = pd.MultiIndex.from_product([times, np.arange(1.0, 10_001)])
        frame = rows.to_frame(index=False, name=["time", "strike"]).sort_values(order)
        frame.assign(bid=1.0, ask=2.0).to_parquet(path := tmp_path / f"{days}.parquet", index=False)
        tracemalloc.start()
        source = load(tables=entry(path, set={"product": "SPXW"})).quotes
        assert [len(source.read(day)) for day in source.days] == [10_000] * days
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(18) < 1.3 * peak(6)


@pytest.mark.parametrize("name", ["all.csv", "all.mac", "all.parquet"])
def test_a_fault_in_a_later_piece_names_its_line(tmp_path, quotes, small_pieces, name):
    path = save(quotes.assign(ask=quotes["ask"].mask(quotes.index == 100, -1)), tmp_path / name)
    line = 101 if name == "all.parquet" else 102
    with pytest.raises(DataError, match=f"{name}, line {line}: ask is -1"):
        source = load(tables=entry(path)).quotes
        source.read(source.days[-1])


def test_overlapping_files_merge_if_they_agree(tmp_path, quotes):
    save(quotes[:70], tmp_path / "a.csv")
    save(quotes[50:], tmp_path / "b.parquet")
    data = load(tables=entry(tmp_path))
    assert len(data.sources) == 2
    for day in data.quotes.days:
        assert_day(data.quotes, day, quotes)
    problems = inspect(tables=entry(tmp_path)).problems
    assert [problem.count for problem in problems if problem.kind == "overlap"] == [20]

    save(quotes[50:].assign(ask=999.0), tmp_path / "b.parquet")
    with pytest.raises(DataError, match="changed since it was loaded"):
        data.quotes.read(data.quotes.days[-1])
    with pytest.raises(DataError, match=r"a\.csv, line 52 and .*b\.parquet, line 1 conflict: ask"):
        load(tables=entry(tmp_path)).quotes.read(data.quotes.days[1])
    assert "conflict" in inspect(tables=entry(tmp_path)).errors[0]


def test_a_night_in_one_file_belongs_to_the_day_in_the_next(tmp_path):
    write(tmp_path, HEADER + "2024-03-08 05:45,TX,202403,,,1,2\n2024-03-08 07:00,TX,202403,,,3,4\n")
    write(tmp_path, HEADER + "2024-03-11 01:00,TAIEX,,,,5,6\n", "monday.csv")
    source = load(tables=entry(tmp_path, zone="UTC")).quotes
    assert [lines(source.read(day), "time product expiry bid") for day in source.days] == [
        ["2024-03-08 13:45:00 TX 202403 1"],
        ["2024-03-08 15:00:00 TX 202403 3", "2024-03-11 09:00:00 TAIEX - 5"],
    ]


def test_only_and_undefined_products(tmp_path):
    rows = [
        f"2024-03-{day} 10:00,{name},2024-03-20,15,C,1,2\n"
        for day, name in (("11", "SPXW"), ("11", "AAPL"), ("12", "VIX"), ("12", "spxw"))
    ]
    tables = entry(write(tmp_path, HEADER + "".join(rows)))
    data = load(tables=tables, only=["VIX"])
    assert [lines(data.quotes.read(day), "product") for day in data.quotes.days] == [["VIX"]]
    assert data.notes == ["Left out 1 row of undefined products (AAPL)."]
    held = inspect(tables=tables).products
    assert {name: each.rows for name, each in held.items()} == {"AAPL": 1, "SPXW": 2, "VIX": 1}


def test_inspect_counts_crossed_and_repeated_quotes_over_the_days(tmp_path):
    rows = [("11", 3), ("12", 1), ("12", 4)]
    text = "".join(f"2024-03-{day} 10:00,SPXW,2024-03-20,15,C,{bid},2\n" for day, bid in rows)
    path = write(tmp_path, HEADER + text)
    for source in (path, pd.read_csv(path)):
        counts = {problem.kind: problem.count for problem in inspect(tables=entry(source)).problems}
        assert counts == {"crossed_quotes": 2, "repeated_quotes": 1}


def test_real_spy_quotes_by_a_mapping(market_data):
    folder = market_data / "spy-0dte-2026-07"
    columns = {"time": "quote_ts", "right": "type", "underlying": "spot"}
    tables = entry(folder, columns=columns, set={"product": "SPY"})
    source = load(tables=tables, products={"SPY": {"like": "SPXW"}}).quotes
    assert [day.day for day in source.days] == [27, 28, 29, 30, 31]
    for day in source.days:
        with gzip.open(folder / f"SPY_{day}.csv.gz") as file:
            plain = pd.read_csv(file, parse_dates=["quote_ts"])
        rest = "expiry strike bid ask bid_size ask_size"
        expected = lines(plain, f"quote_ts type spot {rest}")
        assert lines(source.read(day), f"time right underlying {rest}") == expected
