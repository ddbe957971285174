"""Whoever looks at a sleeping option finds what a board that never sleeps has."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backtester import MarketData, Store, Strategy, backtest
from backtester.market import sleepers
from backtester.market.board import Board, Now
from backtester.market.valuation import Valuation
from backtester.notices import Notices
from data_feeds import load
from data_feeds._options import spool
from data_feeds.tables import pieces

DAYS = pd.bdate_range("2024-01-08", periods=10)
INDEX = pd.DataFrame({"date": DAYS, "product": "TAIEX", "close": 17_100.0})
LAYOUTS = [
    ["bid", "ask"],
    ["bid", "ask", "volume", "open_interest"],
    ["close", "settlement", "volume"],
    ["open", "high", "low", "close", "volume", "settlement", "bid", "ask"],
]
TABLES = ("equity", "fills", "orders", "marks", "records", "doubts", "trade_log")


def patchy_options(columns, seed):
    """In no order within a day, with rows and prices missing, and some quotes crossed."""
    random = np.random.default_rng(seed)
    levels = [DAYS, ["TXO"], ["202401", "202402"], [17_000.0, 17_100, 17_200], ["C", "P"]]
    names = ["date", "product", "expiry", "strike", "right"]
    frame = pd.MultiIndex.from_product(levels, names=names).to_frame(index=False)
    frame = frame[(frame["expiry"] > "202401") | (frame["date"] <= "2024-01-17")]
    frame = frame.sample(frac=0.8, random_state=seed).sort_values("date", kind="stable")
    level, size = random.integers(100, 200, len(frame)), len(frame)
    for name in columns:
        values = level + {"high": 9, "low": -9, "bid": -2}.get(name, random.integers(-3, 4, size))
        values = random.choice([0, 50, 500], size) if name == "volume" else values
        frame[name] = np.where(random.random(size) < 0.3, np.nan, values)
    return frame


def sleeping(is_so):
    return patch.object(sleepers, "WIDE_CHAIN", 0 if is_so else np.inf)


def seen_on_the_board(store, seed, is_sleeping):
    with sleeping(is_sleeping):
        board = Board(store, Now(), Notices(), 0)
    assert (board._sleepers is not None) == is_sleeping
    random, valuation = np.random.default_rng(seed), Valuation(board, 0.0)
    options, ordered, seen = store.day_quotes[0].ids, [], []

    def look():
        ids, choice = random.choice(options, 2), random.integers(12)
        if choice == 0:
            seen.append(board.rows.copy())
        elif choice == 1:
            seen.append(board.rows_of(ids)[ids])
        elif choice == 2:
            board.keep_awake(ids[:1])
            ordered.append(ids[0])
            board.own_rows["taken"][ids[0]] += 1
        elif choice == 3:
            seen.append(board.own_rows[ordered])
        elif choice == 4:
            seen.append(valuation.forwards(ids))

    for day in store.days.tolist():
        board.begin_day(day)
        look()
        board.open(shows_all=random.random() < 0.8)
        look(), look()
        board.close()
        look(), look()
    return [pd.DataFrame(each) for each in (*seen, board.rows)]


@given(st.sampled_from(LAYOUTS), st.integers(0, 10**6))
def test_any_series_of_looks_sees_the_same_records_and_forwards(columns, seed):
    store = Store(MarketData(options=patchy_options(columns, seed), index=INDEX))
    asleep, awake = (seen_on_the_board(store, seed, each) for each in (True, False))
    for ours, expected in zip(asleep, awake, strict=True):
        pd.testing.assert_frame_equal(ours, expected, check_exact=True)


def test_a_close_writes_only_the_records_of_options_that_were_ordered():
    options = patchy_options(["bid", "ask"], 0).assign(bid=10.0, ask=12.0)
    store = Store(MarketData(options=options))
    with sleeping(True):
        board = Board(store, Now(), Notices(), 0)
    listed = store.day_quotes[0].on(day := int(store.days[0])).contract
    board.keep_awake(listed[:1])
    board.begin_day(day), board.open(), board.close()
    assert np.flatnonzero(board.own_rows["mark"] == 11).tolist() == [listed[0]]
    assert np.flatnonzero(board.rows["mark"] == 11).tolist() == sorted(listed)


@pytest.mark.parametrize("case", ["asleep", "awake", "nights"])
@given(st.sampled_from(LAYOUTS), st.integers(0, 10**6))
@settings(max_examples=8)
def test_forwards_that_were_put_off_are_those_of_their_evenings(case, columns, seed):
    seen = []

    class Hold(Strategy):
        looks = False

        def on_close(self, market):
            if self.portfolio.is_flat:
                self.buy(market.chain("TXO").expiring("202402"))

        def on_settlement(self, market):
            if self.looks:
                held = np.sort(self.portfolio.positions().contracts.id)
                seen.extend(market.quotes(held).forward)

    options = patchy_options(columns, seed).assign(session="day")
    if case == "nights":
        options = pd.concat([options, patchy_options(columns, seed + 1).assign(session="night")])
    store = Store(MarketData(options=options, index=INDEX))
    free = {"fills": "ideal", "margin": "none", "start": DAYS[2]}
    with sleeping(case == "asleep"):
        result, looking = (backtest(Hold(looks=each), store, **free) for each in (False, True))
        assert list(map(str, result.warnings)) == list(map(str, looking.warnings))
        assert seen and result.marks["forward"].tolist() == seen


class Restless(Strategy):
    def on_start(self, market):
        self.random = np.random.default_rng(1)

    def on_open(self, market):
        if self.random.random() < 0.3:
            self.on_close(market)

    def on_close(self, market):
        chain = market.chain("TXO")
        first, second, third = (chain[int(row)] for row in self.random.choice(len(chain), 3))
        self.order(first, -1, limit=150 if self.random.random() < 0.3 else None)
        self.record(capital=self.portfolio.capital_for(second, -1))
        self.record(delta=market.quotes(third).delta)


@pytest.mark.parametrize("columns", LAYOUTS, ids="-".join)
@pytest.mark.parametrize("fills", ["ideal", "realistic"])
def test_a_run_on_many_cached_blocks_has_the_same_tables(columns, fills, tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "PARQUET_ROWS", 30)
    monkeypatch.setattr(spool, "BLOCK_ROWS", 25)
    patchy_options(columns, 3).to_parquet(tmp_path / "options.parquet", index=False)
    INDEX.to_parquet(tmp_path / "index.parquet", index=False)
    tables = [{"path": tmp_path / f"{n}.parquet", "table": n} for n in ("options", "index")]
    store, found = Store(load(tables=tables)), []
    assert len(store.day_quotes[0]._rows.blocks) > 1
    keys = {"fills": fills, "margin": "simple", "missing_settlement": "index"}
    for is_sleeping in (True, False):
        with sleeping(is_sleeping):
            result = backtest(Restless, store, **keys)
            found.append((result.warnings, [getattr(result, name) for name in TABLES]))
    (warnings, asleep), (expected_warnings, awake) = found
    assert len(result.fills) and warnings == expected_warnings
    for ours, expected in zip(asleep, awake, strict=True):
        pd.testing.assert_frame_equal(ours, expected, check_exact=True)
