import re

import pandas as pd
import pytest

from backtester.errors import ConfigError, DataError
from data_feeds import load
from tests.data_feeds.samples import assert_same, lines, write

XYZ = {"Xyz": {"like": "TXO"}}
TEXT = """Tag;Verfall;Basis;Art;Schlußkurs;Bid
01.02.2024;2024-03;1.250,5;Call;10,25;0
02.02.2024;2024-03;1.250,5;put;0;3
"""
COLUMNS = {"date": "Tag", "expiry": "Verfall", "strike": "Basis", "right": "Art"}
ENTRY = {
    "table": "options",
    "columns": COLUMNS | {"close": "Schlußkurs"},
    "set": {"product": "Xyz"},
    "date_format": "%d.%m.%Y",
}


def test_a_users_own_csv(tmp_path):
    path = write(tmp_path, TEXT.encode("cp1252"))
    data = load(tmp_path, tables=[{"path": path, **ENTRY}], products=XYZ)
    assert lines(data.options, "date product expiry strike right close bid session") == [
        "2024-02-01 Xyz 202403 1250.5 C 10.25 0 day",
        "2024-02-02 Xyz 202403 1250.5 P - 3 day",
    ]
    assert data.notes == ["data.csv: took 1 zero in close as missing."]
    with pytest.raises(DataError, match="day or the month first"):
        load(tables=[{"path": path, **ENTRY, "date_format": None}], products=XYZ)


def test_a_dataframe_parquet_and_xlsx_agree(tmp_path):
    days = pd.to_datetime(["2024-02-02", "2024-02-01"])
    frame = pd.DataFrame({"Month": 202403, "Last": [17_000.5, None], "Settle": 17_001}, days)
    frame.index.name = "Day"
    frame.to_parquet(tmp_path / "f.parquet")
    with pd.ExcelWriter(tmp_path / "f.xlsx") as book:
        frame.to_excel(book, sheet_name="mine")
        (frame + 1).to_excel(book, sheet_name="other")
    columns = {"date": "Day", "expiry": "Month", "close": "Last", "settlement": "Settle"}
    entry = {"table": "futures", "columns": columns, "set": {"product": "TX"}}
    data = load(tables=[{"path": frame, **entry}])
    assert lines(data.futures, "date expiry close settlement") == [
        "2024-02-01 202403 - 17001",
        "2024-02-02 202403 17000.5 17001",
    ]
    assert_same(load(tables=[{"path": tmp_path / "f.parquet", **entry}]), data)
    assert_same(load(tables=[{"path": tmp_path / "f.xlsx", "sheet": "mine", **entry}]), data)
    assert load(tables=[{"path": frame + 1, **entry}]).sources != data.sources
    with pytest.raises(DataError, match=r"no sheet 'mien'. Did you mean 'mine'"):
        load(tables=[{"path": tmp_path / "f.xlsx", "sheet": "mien", **entry}])


def test_a_rate_in_percent_needs_a_scale_or_a_sign(tmp_path):
    entry = {"path": write(tmp_path, "date,rate\n2024-01-02,5.25\n2024-01-03,5%\n")}
    entry |= {"table": "rates", "set": {"days": 91}}
    with pytest.raises(DataError, match=r"line 2: rate is 5.25 but must be a decimal"):
        load(tables=[entry])
    rates = load(tables=[entry | {"scale": {"rate": 0.01}}]).rates
    assert lines(rates, "days rate") == ["91 0.0525", "91 0.05"]


@pytest.mark.parametrize(
    "when",
    [
        {"time": "2024-02-01 09:00:01"},
        {"time": "2024/2/1 9:00:01 AM"},
        {"time": "2024-02-01T01:00:01Z"},
        {"time": pd.Timestamp("2024-01-31 20:00:01", tz="America/New_York")},
        {"date": 20240201, "time": 90001},
        {"date": "2024-02-01", "time": "09:00:01"},
    ],
)
def test_trades_are_on_the_exchanges_clock_and_identical_ones_stay(when):
    frame = pd.DataFrame(
        {"product": ["TX", "TXO", "TXO"], "strike": [None, 17_000, 17_000], **when}
    ).assign(right=[None, "C", "C"], expiry="202402", price=50, volume=1)
    assert lines(load(tables=[{"path": frame, "table": "ticks"}]).ticks, "time strike right") == [
        "2024-02-01 09:00:01 - -",
        *["2024-02-01 09:00:01 17000 C"] * 2,
    ]


def test_bars_of_an_index_need_no_expiry(tmp_path):
    text = "time,product,expiry,open,high,low,close\n2024-02-01 09:05,TAIEX,,1,3,1,2\n"
    entry = {
        "path": write(tmp_path, text + "2024-02-01 09:01,TX,202402,1,3,1,2\n"),
        "table": "bars",
    }
    assert lines(load(tables=[entry]).bars, "product expiry") == ["TX 202402", "TAIEX -"]
    assert_same(load(tables=[entry]), load(tables=[entry], cache=False))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"colums": {}}, "data.tables[0].colums: unknown key. Did you mean 'columns'?"),
        ({"path": None}, "data.tables[0].path: give the file"),
        ({"table": "option"}, "Did you mean 'options'?"),
        ({"table": None}, "'table' is missing"),
        ({"columns": {"strik": "x"}}, "columns.strik: unknown column. Did you mean 'strike'?"),
        ({"columns": ["Tag"]}, "columns: give keys and values"),
        ({"columns": {**COLUMNS, "product": "x"}}, "'product' is in both"),
        ({"columns": {**COLUMNS, "strike": "Bassis"}}, "no column 'Bassis'. Did you mean 'Basis'"),
        ({"columns": {**COLUMNS, "volume": "Bid"}}, "no price is mapped"),
        ({"set": {}}, "has no column 'product'"),
        ({"set": {"product": "Xyz", "volume": "many"}}, "set.volume: 'many' is not a number"),
        ({"scale": {"close": 0}}, "scale.close: give a number above zero"),
        ({"decimal": ";"}, "decimal: cannot use ';'"),
        ({"date_format": "DD.MM.YYYY"}, "does not give a year, a month and a day"),
        ({"date_format": "%Y%m%d"}, "'01.02.2024' does not fit date_format"),
        ({"encoding": "rot13"}, "unknown encoding"),
    ],
)
def test_a_wrong_entry(tmp_path, change, message):
    with pytest.raises((ConfigError, DataError), match=re.escape(message)):
        load(tables=[{"path": write(tmp_path, TEXT), **ENTRY, **change}], products=XYZ)
