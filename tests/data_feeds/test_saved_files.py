"""Files as people save them give the clean file's result, or a message that names the cause."""

import csv
import gzip
import io
import re
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest

from backtester.errors import DataError
from data_feeds import load
from tests.data_feeds import samples
from tests.data_feeds.samples import OPTIONS, assert_same, lines, write, zipped

TABLES = [name for name in samples.FILES if not name.endswith(".json")]
FULL_WIDTH = {code: code + 0xFEE0 for code in range(0x21, 0x7F) if chr(code) not in ',"'}


def rewritten(text, change=lambda row: row, **style):
    out = io.StringIO()
    csv.writer(out, **style).writerows(change(row) for row in csv.reader(io.StringIO(text)))
    return out.getvalue()


def padded(text):
    width = max(len(row) for row in csv.reader(io.StringIO(text)))
    return rewritten(text, lambda row: row + [""] * (width - len(row)))


def european(text):
    def comma(cell):
        is_number = re.fullmatch(r" *-?[\d,]*\.\d+ *", cell)
        return cell.translate(str.maketrans(".,", ",.")) if is_number else cell

    return rewritten(text, lambda row: [comma(cell) for cell in row], delimiter=";")


def workbook(text):
    def typed(cell):
        if re.fullmatch(r"\d{4}[-/]\d+[-/]\d+", cell.strip()):
            return datetime(*map(int, re.split("[-/]", cell)))
        return float(cell) if re.fullmatch(r" *-?\d*\.?\d+ *", cell) else cell

    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["My notes"])
    sheet = book.create_sheet("data")
    for row in csv.reader(io.StringIO(text)):
        sheet.append([typed(cell) for cell in row])
    book.save(out)
    return out.getvalue()


SAVES = {
    "cp950": lambda text: text.replace("\n", "\r\n").encode("cp950"),
    "gbk": lambda text: text.encode("gb18030"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "excel unicode text": lambda text: rewritten(text, delimiter="\t").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "pipes": lambda text: rewritten(text, delimiter="|").encode("cp950"),
    "decimal commas": european,
    "all quoted": lambda text: rewritten(text, quoting=csv.QUOTE_ALL),
    "titles": lambda text: f"My export\nsaved,2026-01-01\n\n,,,\n{text}\n\n,,\n",
    "blank rows": lambda text: text.replace("\n", "\n\n"),
    "padded by excel": padded,
    "lower case": str.lower,
    "full width": lambda text: text.translate(FULL_WIDTH),
    "columns reversed": lambda text: rewritten(padded(text), lambda row: row[::-1]),
    "gzip": lambda text: gzip.compress(text.encode()),
    "xlsx": workbook,
}


@pytest.mark.parametrize("save", SAVES)
def test_every_layout_survives(tmp_path, save):
    for name in TABLES:
        clean = write(tmp_path / "clean", samples.FILES[name], name)
        saved = write(tmp_path / "saved", SAVES[save](samples.FILES[name]), name)
        assert_same(load(saved, cache=False), load(clean, cache=False))


@pytest.mark.parametrize(
    "spelling",
    [
        *("93/07/13", "093/7/13", "0930713", "民國93年7月13日", "20040713", "20040713.0"),
        *("2004.07.13", "7/13/2004", "13/7/2004", "13-Jul-2004", '"Jul 13, 2004"', "38181"),
        *("2004-07-13 00:00:00", "2004/7/13 上午 12:00:00", "2.0040713E+07", '"20,040,713"'),
    ],
)
def test_dates(tmp_path, spelling):
    options = load(write(tmp_path, OPTIONS.replace("2004/7/13", spelling))).options
    assert options["date"].iloc[-1].date() == date(2004, 7, 13)


@pytest.mark.parametrize("spelling", ['"12,345"', "12 345", "1.2345E+4", '="12345"', "12'345"])
def test_numbers(tmp_path, spelling):
    assert (
        load(write(tmp_path, OPTIONS.replace("12345", spelling))).options["volume"].max() == 12345
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2004/7/13", "7/8/2004", "line 2, column 交易日期: '7/8/2004' could have the day or"),
        ("2004/7/13", "7/13/04", "two-digit year"),
        ("2004/7/13", "2004/2/30", "not a day of the calendar"),
        ("2004/7/13", "########", "line 2.*not a date"),
        ("2004/7/1,TXO", ",TXO", "line 4.*not a date"),
        ("200408", "200413", "line 4.*not an expiry"),
        ("200408", "2.004E+05", "line 4, column 到期月份"),
        ("12345", "12,345", "line 2: has 17 cells where the header has 16"),
        (",48.5", "", "line 3: has 15 cells"),
        ("48.5", "#DIV/0!", "line 3, column 結算價: '#DIV/0!' is not a number"),
        ("48.5", "inf", "not a number"),
        ("48.5", '"48,5"', "does not use '.' as its decimal mark"),
        ("48.5", "-48.5", "line 3: settlement is -48.5"),
        ("6100", "", "line 4: strike is missing"),
        ("300,20", '300,"20', "line 2: opens a quote"),
        ("6100,買權", "6100,both", "neither a call nor a put"),
        ("TXO,200408", "TX,200408", "TX is defined with kind 'future'"),
        ("結算價", "x", "looks like TAIFEX daily options but has no column 結算價"),
        ("歷史最高價", "收盤價", "two columns are named"),
        (",AAO,200407  ,44,賣權,0,0,0,0,0,0.29,3,0,0,0,0\n", "", "line 5.*cut short"),
        ("0.29,3,0,0,0,0\n", "0.29,3,0,0,0,0\n\0\0\0\0", "line 6"),
    ],
)
def test_what_is_damaged_or_ambiguous_is_refused(tmp_path, old, new, message):
    with pytest.raises(DataError, match=message):
        load(write(tmp_path, OPTIONS.replace(old, new)))


@pytest.mark.parametrize("delimiter", ";\t")
def test_a_lone_thousands_mark_is_ambiguous_until_the_user_says(tmp_path, delimiter):
    text = "最後結算日;契約月份;商品代號;最後結算價\n2015/1/21;201501;TX;9.300\n"
    path = write(tmp_path, text.replace(";", delimiter))
    with pytest.raises(DataError, match="decimal mark or a thousands separator"):
        load(path)
    assert load(tables=[{"path": path, "decimal": ","}]).settlements["price"].item() == 9300


def test_one_date_column_settles_the_order_of_the_other(tmp_path):
    text = samples.DELTANEUTRAL.replace("02/16/", "16/02/").replace("01/02/", "02/01/")
    assert set(lines(load(write(tmp_path, text)).options, "date")) == {"2018-01-02"}


def test_files_joined_end_to_end(tmp_path):
    joined = OPTIONS.encode("cp950") + OPTIONS.replace("2004/7", "2004/6").encode("utf-8-sig")
    assert len(load(write(tmp_path, joined)).options) == 6


def test_skipped_text_is_reported_and_a_row_with_other_delimiters_is_not_text(tmp_path):
    data = load(write(tmp_path, OPTIONS + "Service unavailable\n"))
    assert "data.csv: skipped the text on line 6." in data.notes
    head, row = samples.DELTANEUTRAL.rstrip().rsplit("\n", 1)
    with pytest.raises(DataError, match="line 3"):
        load(write(tmp_path, f"{head}\n{row.replace(',', ';')}\n"))


def test_a_known_layout_as_parquet_as_a_dataframe_and_in_nested_archives(tmp_path):
    clean = load(write(tmp_path, OPTIONS))
    frame = pd.read_csv(io.StringIO(OPTIONS))
    frame.to_parquet(tmp_path / "saved.parquet")
    inner = zipped({"a/b.csv.gz": gzip.compress(OPTIONS.encode()), "__MACOSX/a/._b.csv": "\0"})
    nested = load(write(tmp_path, zipped({"inner.zip": inner}), "outer.zip"))
    for data in (load(tmp_path / "saved.parquet"), load(tables=[{"path": frame}]), nested):
        assert_same(data, clean)
        assert data.notes == clean.notes


def test_a_formula_never_calculated_is_not_a_missing_price(tmp_path):
    with pytest.raises(DataError, match="line 3, column 結算價: '=F3' is not a number"):
        load(write(tmp_path, workbook(OPTIONS.replace("48.5", "=F3")), "a.xlsx"))


def test_a_workbooks_numbers_are_exact_whatever_its_text_cells_use(tmp_path):
    path = write(tmp_path, workbook(OPTIONS.replace("95.5", '"95,5"').replace("48.5", "8.125")))
    options = load(tables=[{"path": path, "decimal": ","}]).options
    assert (options["low"].max(), options["settlement"].min()) == (95.5, 8.125)
    with pytest.raises(DataError, match="decimal mark"):
        load(path)
