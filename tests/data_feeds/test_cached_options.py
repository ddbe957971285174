"""Options that stay in the cache give what the same files give when they are read into memory."""

import pickle
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from backtester import Store, Strategy, backtest, run
from backtester.errors import DataError
from backtester.market import paging
from backtester.market.data import Stored, as_held
from backtester.market.quotes import FIELDS
from data_feeds import _array_file, load
from data_feeds._options import numbering, spool
from data_feeds.tables import pieces

DAYS = pd.bdate_range("2024-01-02", periods=12)


@pytest.fixture(autouse=True)
def small_blocks(tmp_path, monkeypatch):
    monkeypatch.setenv("BACKTEST_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(pieces, "PARQUET_ROWS", 170)
    monkeypatch.setattr(spool, "BLOCK_ROWS", 100)
    for name in ("_WORTH_SHARING", "_WORTH_RELEASING"):
        monkeypatch.setattr(_array_file, name, 800)
    for name in ("MOST_RESIDENT", "WORTH_A_FILE"):
        monkeypatch.setattr(paging, name, 800)
    monkeypatch.setattr(paging, "_RECORDS_A_WRITE", 7)


def chains(products=("TXO",), sessions=("day",)):
    levels = [
        DAYS,
        products,
        ["202401", "202402"],
        [17_000.0, 17_100, 17_200],
        ["C", "P"],
        sessions,
    ]
    names = ["date", "product", "expiry", "strike", "right", "session"]
    frame = pd.MultiIndex.from_product(levels, names=names).to_frame(index=False)
    frame = frame[(frame["strike"] < 17_200) | (frame["date"] > DAYS[4])].reset_index(drop=True)
    random = np.random.default_rng(0)
    bid = random.integers(100, 200, len(frame)).astype(float)
    volume = random.integers(0, 3, len(frame))
    level = 17_000.0 + frame["date"].dt.day + random.choice([0, 0, 0, 5, np.nan], len(frame))
    return frame.assign(bid=bid, ask=bid + 2, close=bid + 1, volume=volume, underlying=level)


def written(folder, *frames):
    (folder := folder / "chains").mkdir()
    for number, frame in enumerate(frames):
        frame.to_parquet(folder / f"{number}.parquet", index=False)
    return [{"path": folder, "table": "options"}]


def shown(store):
    """Every day's rows and every contract's history, by name."""
    found = {}
    for place, quotes in enumerate([*store.day_quotes, *store.night_quotes]):
        for day in store.days.tolist():
            if not (rows := quotes.on(day)):
                continue
            columns = list(map(rows.column, FIELDS))
            for row, id in enumerate(rows.contract.tolist()):
                values = [column[row] if len(column) else np.nan for column in columns]
                found[place, day, id, store.contracts[id].name] = values
        for id in quotes.ids.tolist():
            found[place, id] = quotes.history(id, "close", store.days[-2], 9)
    return found


ARRANGEMENTS = {
    "in order": lambda: [chains()],
    "one level a day": lambda: [chains().assign(underlying=lambda f: f["date"].dt.day + 17e3)],
    "no level": lambda: [chains(("TEO", "TXO")).drop(columns="underlying")],
    "by contract": lambda: [chains(("TEO", "TXO")).sort_values(["right", "strike", "expiry"])],
    "shuffled nights": lambda: [chains(sessions=("day", "night")).sample(frac=1, random_state=1)],
    "a file a product": lambda: [chains(("TXO",)), chains(("TEO",)).drop(columns="close")],
    "late file first": lambda: [chains()[120:], chains()[:120]],
    "overlapping": lambda: [chains()[:60].drop(columns="volume"), chains()[50:]],
    "twice in one file": lambda: [pd.concat([chains(), chains()[:7]])],
    "lot sizes": lambda: [chains().assign(multiplier=lambda f: f["expiry"].astype(int) - 202_351)],
    "zeros": lambda: [chains(("TEO", "TXO")).assign(close=lambda f: f["close"] * f["volume"])],
}


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
def test_any_arrangement_gives_what_a_load_into_memory_does(arrangement, tmp_path):
    tables = written(tmp_path, *ARRANGEMENTS[arrangement]())
    plain = load(tables=tables, cache=False)
    expected = Store(plain)
    for _ in ("first", "cached"):
        store = Store(data := load(tables=tables))
        assert isinstance(as_held(data, "options"), Stored) and repr(data) == repr(plain)
        assert store.notes == expected.notes and store.dates == expected.dates
        np.testing.assert_equal(shown(store), shown(expected))
    pd.testing.assert_frame_equal(data.options, plain.options)
    assert len(list((tmp_path / "cache" / "tables").iterdir())) == 1


def test_pieces_give_the_files_own_rows_and_one_count(tmp_path, monkeypatch):
    monkeypatch.setattr(numbering, "WORTH_COMPILING", 0)
    frame = chains(("TEO", "TXO")).assign(close=lambda f: f["close"] * f["volume"])
    blank = pd.DataFrame({"bid": [np.nan]})
    data = load(tables=written(tmp_path, pd.concat([frame[:200], blank, frame[200:]])))
    assert data.notes == [
        f"0.parquet: took {(frame['close'] == 0).sum()} zeros in close as missing."
    ]
    found = data.options[list(frame)].astype(frame.dtypes)
    pd.testing.assert_frame_equal(found, frame.assign(close=frame["close"].replace(0, np.nan)))


def test_a_history_is_the_contracts_own_closes(tmp_path):
    frame = chains()
    store = Store(load(tables=written(tmp_path, frame)))
    quotes = store.day_quotes[0]
    (id,) = [id for id in quotes.ids if store.contracts[id].name == "TXO 202402 17200P"]
    own = frame.query("expiry == '202402' and strike == 17200 and right == 'P'")[:-1]
    days, closes = quotes.history(id, "close", store.days[-2], None)
    assert days.tolist() == store.days[5:-1].tolist()
    np.testing.assert_equal(closes, own["close"].where(own["volume"] > 0).to_numpy())
    assert not len(quotes.on(days[0]).column("open"))


def test_dates_that_only_the_whole_file_settles_are_read_whole(tmp_path):
    frame = chains(("TEO", "TXO"))
    data = load(tables=written(tmp_path, frame.assign(date=frame["date"].dt.strftime("%d/%m/%Y"))))
    assert data.options["date"].tolist() == frame["date"].tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"ask": 999.0},
            r"0.parquet, line 105 and .*1.parquet, line 1 conflict: ask of 2024-01-16",
        ),
        ({"bid": -1.0}, "1.parquet, line 1: bid is -1"),
        ({"ask": np.inf}, "1.parquet, line 1, column ask"),
        ({"strike": np.nan}, "1.parquet, line 1: strike is missing"),
        ({"expiry": "2024-01-17", "ask": 999.0}, "TXO 202401 17200C has two different rows"),
    ],
)
def test_faults_are_named_as_ever(change, message, tmp_path):
    tables = written(tmp_path, chains(), chains()[104:105].assign(**change))
    with pytest.raises(DataError, match=message):
        Store(load(tables=tables))
    assert not list(tmp_path.rglob("*.part"))


class Buy(Strategy):
    def on_close(self, market):
        if self.portfolio.is_flat:
            self.buy(market.chain("TXO").expiring(min_days=20).calls.at_strike(17_000))


def test_a_run_leaves_the_options_in_the_cache_and_sees_a_change_to_them(tmp_path):
    data = load(tables=(tables := written(tmp_path, chains())))
    before = run({"strategy": {"class": Buy}, "fills": "ideal"}, data=data).equity
    assert isinstance(as_held(data, "options"), Stored)
    assert before.equals(backtest(Buy, load(tables=tables, cache=False), fills="ideal").equity)
    assert not list((tmp_path / "cache" / "scratch").iterdir())
    data.options[["bid", "ask", "close"]] *= 2
    after = backtest(Buy, data, fills="ideal").equity
    assert not after.equals(before) and replace(data, simulated=True).options is data.options


def test_loaded_data_and_its_pickles_outlive_the_cache(tmp_path):
    tables = written(tmp_path, chains())
    data, expected = load(tables=tables), shown(Store(load(tables=tables, cache=False)))
    saved = pickle.dumps((data, Store(data)))
    shutil.rmtree(tmp_path / "cache", ignore_errors=True)
    again, store = pickle.loads(saved)
    for each in (Store(data), Store(again), store):
        np.testing.assert_equal(shown(each), expected)


def test_a_disk_that_fills_does_not_stop_a_load(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(_array_file.ArrayWriter, "end", full)
    assert len(load(tables=written(tmp_path, chains())).options) == len(chains())
    assert not list((tmp_path / "cache" / "tables").iterdir())
