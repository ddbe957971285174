"""Any bytes give data or a DataError, and what is written is what is read."""

import gzip
import io
import os
from datetime import date

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backtester.errors import DataError
from data_feeds import inspect, load
from data_feeds.tables import cells
from data_feeds.tables.dates import DateStyle
from tests.data_feeds import samples
from tests.data_feeds.samples import write, zipped
from tests.data_feeds.test_saved_files import workbook

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EXAMPLES = int(os.environ.get("BACKTEST_FUZZ_EXAMPLES", 200))
SEEDS = [(name, text.encode()) for name, text in samples.FILES.items()] + [
    ("a.csv", samples.FUTURES.encode("cp950")),
    ("a.csv", samples.TWSE.encode("utf-16")),
    ("a.zip", zipped({"a.csv": samples.OPTIONS})),
    ("a.gz", gzip.compress(samples.OPTIONS.encode(), mtime=0)),
    ("a.xlsx", workbook(samples.SETTLEMENTS)),
    ("a.parquet", pd.read_csv(io.StringIO(samples.FINMIND)).to_parquet()),
]
TROUBLE = [*(bytes([byte]) for byte in b',;"\n\r\t\0-./:09[{'), b"", b"1e999", b"9" * 30, b"nan"]
EDITS = st.tuples(
    st.integers(0, 999), st.integers(0, 12), st.sampled_from(TROUBLE) | st.binary(max_size=4)
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


def assert_data_or_refusal(path):
    try:
        data = load(path, cache=False)
        frames = samples.tables(data)
    except DataError as error:
        assert path.name in str(error)
        return
    assert inspect(path).errors == []
    for frame in frames.values():
        assert not frame.filter(["date", "time", "product"]).isna().any(axis=None)
        assert not (frame.select_dtypes(float).drop(columns="rate", errors="ignore") < 0).any(
            axis=None
        )


@settings(max_examples=EXAMPLES)
@given(st.sampled_from(SEEDS), st.lists(EDITS, min_size=1, max_size=3))
def test_damaged_files(folder, seed, edits):
    name, content = seed
    for place, removed, added in edits:
        at = len(content) - 1 - place * len(content) // 1000
        content = content[:at] + added + content[at + removed :]
    assert_data_or_refusal(write(folder, content, name))


@given(st.sampled_from([b"", b"PK\x03\x04", b"\x1f\x8b", b"PAR1", b"\xff\xfe", b"{"]), st.binary())
def test_any_bytes(folder, start, rest):
    assert_data_or_refusal(write(folder, start + rest))


@given(st.integers(0, 10**11), st.sampled_from([".,", ",.", ", ", ".'"]))
def test_a_number_reads_back(cents, marks):
    words = f"{cents / 100:,.2f}".translate(str.maketrans(".,", marks))
    assert cells.decimal_marks([words]) == [marks[0]]
    assert cells.number(words, marks[0]) == cents / 100


@given(st.dates(date(1998, 1, 1), date(2099, 12, 31)))
def test_a_date_reads_back(day):
    roc = f"{day.year - 1911}/{day:%m/%d}"
    for words in (roc, roc.replace("/", ""), f"{day:%Y%m%d}", f"{day:%d.%m.%Y}", f"{day:%d %B %Y}"):
        assert DateStyle("dmy", roc=True).day(words) == day


@given(st.lists(st.lists(st.integers(0, 11), min_size=1), min_size=1, max_size=3))
def test_order_and_overlap_of_files_do_not_matter(tmp_path_factory, files):
    folder = tmp_path_factory.mktemp("overlap")
    for number, rows in enumerate(files):
        body = [
            f"2004/7/{n // 4 + 9},TXO,200407,{n % 4 + 8}00,買權{f',{n + 1}' * 11}" for n in rows
        ]
        write(folder, "\n".join([samples.OPTIONS_HEADER, *body]), f"{number}.csv")
    expected = sorted({n + 1 for rows in files for n in rows})
    assert load(folder, cache=False).options["close"].tolist() == expected
