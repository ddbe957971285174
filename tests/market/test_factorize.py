import numpy as np
import pandas as pd
import pytest

from backtester import MarketData, Store
from backtester.errors import DataError
from backtester.market import factorize as module
from backtester.market import quotes, table
from backtester.market.factorize import distinct_rows, factorize, first_repeat

RANDOM = np.random.default_rng(0)
ROWS = 30_000


@pytest.fixture
def all_long(monkeypatch):
    for each in (module, quotes, table):
        monkeypatch.setattr(each, "LONG", 1)


def texts(choices, rows=ROWS):
    return pd.Series(RANDOM.choice(np.array(choices, object), rows), dtype="string[pyarrow]")


@pytest.mark.parametrize(
    "series",
    [
        pd.Series(RANDOM.integers(-9_000, 9_000, ROWS) << 40),
        pd.Series(pd.to_datetime(RANDOM.choice(["2024-01-17", "2024-02-21", "NaT"], ROWS))),
        texts(["call", "put"]),
        texts(["買權", "賣權", ""])[7:],
        texts(["C", "P", None]),
        texts(["C", "C\0", "", "\0"], 5),
        texts([""], 3),
        *(
            pd.Series([*pair * 400, *odd, *pair * 400], dtype="string[pyarrow]")
            for pair in (["TXO", "TXO"], ["call", "put"])
            for odd in (["TEO", "TXO"], ["TX", "OTXO"], ["cal", "lput"], ["put"])
        ),
        texts(["2024-01-17", "2024-01-18", "202401W1", "202401W2", "202401W", "fourteen bytes"]),
        texts(["fourteen bytes.", "fourteen bytes!"]),
        texts([str(number) for number in range(4_000)]),
        texts([str(number) for number in range(20_000)]),
        pd.concat([texts(["TXO"]), texts(["TXO", "TEO"])]),
        pd.concat([texts(["TXO", "TEO"]), texts(["TEO"])]),
        pd.Series(pd.Categorical.from_codes(RANDOM.choice([1, 3, 4], ROWS), list("abcdef"))),
        pd.Series(pd.Categorical.from_codes(RANDOM.choice([2, 3], ROWS), list("abcdef"))),
    ],
)
def test_codes_give_back_the_column(series, all_long):
    codes, labels = factorize(series)
    assert pd.Series(labels).take(codes).astype(str).tolist() == series.astype(str).tolist()
    assert len(labels) == series.nunique(dropna=False)


@pytest.mark.parametrize("is_long", [False, True])
def test_rows_are_numbered_as_pandas_groups_them(is_long):
    once = pd.DataFrame(
        {
            "product": RANDOM.integers(0, 3, ROWS, np.int16),
            "expiry": RANDOM.integers(0, 50, ROWS) * 86_400 * 10**9,
            "strike": (RANDOM.integers(1, 200, ROWS) * 2.5).view(np.int64),
            "right": RANDOM.integers(0, 2, ROWS, np.int16),
        }
    )
    changed = once.copy()
    for place, name in enumerate(once):
        changed.loc[place * 200 :: 1_001, name] += 1
    frame = pd.concat(
        [once, once, changed, once[:1].take([0] * 300), once[::-3]], ignore_index=True
    )
    groups = frame.reset_index().groupby(list(frame), sort=False)["index"]
    found = distinct_rows([frame[name].to_numpy() for name in frame], is_long)
    assert found.number.tolist() == groups.ngroup().tolist()
    assert found.first.tolist() == groups.min().tolist()
    assert found.last.tolist() == groups.max().tolist()


@pytest.mark.parametrize("is_long", [False, True])
def test_a_repeat_is_one_contract_twice_in_one_day(is_long):
    numbers, bounds = np.array([0, 0, 1, 2, 1, 0, 2], np.int32), np.array([1, 4, 7])
    assert first_repeat(bounds, numbers, np.array([5, 3, 4]), is_long) == -1
    assert first_repeat(bounds[1:], numbers, np.array([5, 3, 5]), is_long) == 6
    alike_then_not = np.array([0, 1, 0, 1, 1, 1], np.int32)
    assert first_repeat(np.array([0, 2, 4, 6]), alike_then_not, np.arange(2), is_long) == 5


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("bid", -1.0, "row 13, column 'bid'.*negative"),
        ("ask", np.inf, "row 13, column 'ask'.*finite"),
        ("date", pd.NaT, "row 13, column 'date'"),
        ("strike", np.nan, "row 13, column 'strike'"),
        ("right", "X", "row 13, column 'right'"),
        ("product", "TXX", "row 13, column 'product'"),
        ("right", "call", "TXO 202401 200C has two different rows on 2024-01-02"),
    ],
)
def test_a_long_table_is_checked_as_a_short_one_is(column, value, message, all_long):
    terms = {"date": pd.Timestamp("2024-01-02"), "product": "TXO", "expiry": 202401}
    prices = {"bid": [1, np.nan, 0, 3], "ask": 4.0}
    frame = pd.DataFrame(
        {**terms, "strike": [100.0, 100, 200, 200], "right": list("CPCP"), **prices}, range(10, 14)
    )
    Store(MarketData(options=frame))
    frame.loc[13, column] = value
    with pytest.raises(DataError, match=message):
        Store(MarketData(options=frame))
