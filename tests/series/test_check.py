from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from backtester import Store, Strategy, check
from backtester.research.checking.foresight import suspects
from backtester.research.checking.own_tables import is_dated_file
from data_feeds import simulate

QUICK = {"at": "2016-01-20", "end": "2016-01-29", "margin": "none", "progress": False}


@pytest.fixture(scope="module")
def data():
    return replace(simulate(days=150), options=None)


def with_series(data, values, **columns):
    frame = data.index[["date"]].assign(name="signal", value=values, **columns)
    return replace(data, series=frame)


def returns(data):
    return data.index["close"].pct_change()


class Follows(Strategy):
    def on_close(self, market):
        self.order(market.chain("TX").expiring(min_days=40), 1 if self.read(market) > 0 else -1)

    def read(self, market):
        return market.latest("signal")


def test_an_honest_series_passes_and_a_peek_at_a_later_value_is_caught(data):
    class Peeks(Follows):
        def read(self, market):
            # What a leak in the engine would allow.
            return market._store.series["signal"].values[len(market.series("signal"))]

    honest = with_series(data, returns(data))
    assert check(Follows, honest, **QUICK).verdict == "PASSED"
    assert check(Peeks, honest, **QUICK).verdict == "LOOK-AHEAD"


def test_a_series_that_knows_tomorrow_is_named_and_fails_whoever_reads_it(data):
    class Ignores(Follows):
        def read(self, market):
            return 1

    leaking = with_series(data, returns(data).shift(-1))
    checked = check(Follows, leaking, **QUICK)
    assert checked.verdict == "TOO GOOD TO BE TRUE"
    assert checked.finding.startswith("The series 'signal' predicts too well")
    unused = check(Ignores, leaking, **QUICK)
    assert unused.passed
    assert "'signal' predicts too well" in unused.warnings[0]


@pytest.mark.parametrize(
    ("make", "known", "is_suspect"),
    [
        (lambda index: index["close"].shift(-1), "close", True),
        (lambda index: -np.sign(index["close"].diff().shift(-1)), "close", True),
        (lambda index: index["close"].pct_change().shift(-2), "", True),
        (lambda index: index["close"].pct_change(), "open", True),
        (lambda index: index["close"].pct_change(), "close", False),
        (lambda index: index["close"], "", False),
        (lambda index: index["open"] / index["close"].shift(), "open", False),
        (lambda index: index["close"] * 0, "", False),
    ],
)
def test_which_series_are_too_good(data, make, known, is_suspect):
    assert bool(suspects(Store(with_series(data, make(data.index), known=known)))) == is_suspect


def test_noise_is_not_named(data):
    noise, days = np.random.default_rng(1).normal(size=(40, 150)), data.index["date"]
    frames = [pd.DataFrame({"date": days, "name": n, "value": v}) for n, v in enumerate(noise)]
    assert suspects(Store(replace(data, series=pd.concat(frames)))) == []


def test_a_dated_file_of_the_strategys_own_is_not_tested(data, tmp_path):
    path = tmp_path / "tomorrow.csv"
    data.index[["date"]].assign(move=returns(data).shift(-1)).to_csv(path, index=False)

    class Reads(Follows):
        def read(self, market):
            return pd.read_csv(path, index_col="date")["move"][str(market.date)]

    checked = check(Reads, data, **QUICK)
    assert (checked.verdict, checked.passed) == ("NOT TESTED", False)
    assert "tomorrow.csv" in checked.finding
    assert "table: series" in checked.finding


WRITERS = {
    "a.csv.gz": pd.DataFrame.to_csv,
    "a.parquet": pd.DataFrame.to_parquet,
    "a.feather": pd.DataFrame.to_feather,
    "a.xlsx": pd.DataFrame.to_excel,
    "a.pkl": pd.DataFrame.to_pickle,
    "a.json": lambda frame, path: frame.to_json(path, date_format="iso"),
    "us.txt": lambda frame, path: frame.to_csv(path, date_format="%m/%d/%y", encoding="utf-16"),
    "plain.csv": lambda frame, path: frame.to_csv(path, date_format="%Y%m%d"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_dated_table_is_told_from_another(data, name, tmp_path):
    for columns, expected in ((["date", "close"], True), (["open", "close"], False)):
        WRITERS[name](data.index[columns], tmp_path / name)
        assert is_dated_file(str(tmp_path / name)) == expected
