"""A finished run's records as DataFrames."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from backtester.analysis.marked import early_exercise_columns
from backtester.arrays import Array, Ints, records_at
from backtester.broker.doubts import NO_CONTRACT
from backtester.broker.ledger import CAUSES, EXERCISE
from backtester.broker.legs import DOUBTS, REASONS, Reason
from backtester.broker.order_log import ORDER_ROW
from backtester.broker.orders import TIMINGS
from backtester.broker.stocks.dividends import PAYMENT
from backtester.engine.first_legs import first_sales
from backtester.engine.journal import EQUITY_COLUMNS
from backtester.engine.loop import Loop
from backtester.engine.portfolio import Portfolio
from backtester.engine.replay import find_forwards
from backtester.engine.tags import TRADE_COLUMNS
from backtester.market.american import AmericanTerms
from backtester.pricing.options import EarlyExercise
from backtester.rules.days import YEAR

LARGEST_CASES = 10  # of each kind of doubt


class Tables:
    def __init__(self, loop: Loop) -> None:
        self._loop, self._ledger = loop, loop.ledger
        self._contracts, self._zone = loop.board.contracts, loop.board.store.exchange.zone

    def equity(self) -> pd.DataFrame:
        schedule = self._loop.schedule
        days = as_dates(np.array(schedule.day[schedule.days.start : schedule.days.stop]))
        return pd.DataFrame(self._loop.journal.equity, days.rename("date"), list(EQUITY_COLUMNS))

    def strategies(self) -> pd.DataFrame:
        loop = self._loop
        if not loop.share_equity:
            return pd.DataFrame(columns=["date", "strategy", "equity", "pnl"])
        account, capital = (
            self.equity()["equity"],
            {each.name: each.capital for each in loop.members},
        )
        equity = pd.DataFrame(loop.share_equity, account.index, list(capital))
        if (idle := loop.settings.cash - sum(capital.values())) > 1e-6 * loop.settings.cash:
            equity["(not shared out)"], capital["(not shared out)"] = (
                account - equity.sum(axis=1),
                idle,
            )
        pnl = equity - equity.shift().fillna(capital)
        rows = pd.DataFrame({"equity": equity.stack(), "pnl": pnl.stack()})
        return rows.rename_axis(["date", "strategy"]).reset_index()

    def fills(self) -> pd.DataFrame:
        rows = self._ledger.fills
        known = CAUSES if (rows["cause"] >= EXERCISE).any() else CAUSES[:EXERCISE]
        causes = pd.Categorical.from_codes(rows["cause"], known)
        columns = {
            "time": self._times(rows["time"]),
            "date": as_dates(rows["day"]),
            "book": self._book_labels(rows["book"], rows["trip"]),
            **self._terms(rows["contract"]),
            **{name: rows[name] for name in ("quantity", "price", "multiplier", "fee", "tax")},
            "cause": causes,
            "order": rows["order"],
        }
        return pd.DataFrame(columns)

    def dividends(self) -> pd.DataFrame:
        rows = np.array(self._loop.stocks.payments if self._loop.stocks else [], PAYMENT)
        columns = {
            "date": as_dates(rows["day"]),
            "book": self._book_labels(rows["book"], rows["trip"]),
            "product": self._terms(rows["contract"])["product"],
            **{name: rows[name] for name in ("shares", "amount")},
            "cash": rows["shares"] * rows["amount"],
        }
        return pd.DataFrame(columns)

    def orders(self) -> pd.DataFrame:
        rows = self._loop.execution.log.rows
        columns = {
            "order": rows["order"],
            "time": self._times(rows["time"]),
            "book": self._book_labels(rows["book"], rows["trip"]),
            "contract": self._terms(rows["contract"])["contract"],
            **{name: rows[name] for name in ("quantity", "limit", "stop")},
            "at": pd.Categorical.from_codes(rows["at"] - 1, TIMINGS[1:]),
            "unfilled": rows["unfilled"],
            "reason": pd.Categorical.from_codes(rows["reason"], REASONS),
        }
        return pd.DataFrame(columns)

    def refusals(self) -> pd.DataFrame:
        """Each leg that was refused or lapsed, and when. `check` compares them."""
        times, parts = zip(
            (0, np.zeros(0, ORDER_ROW)), *self._loop.execution.log.refusals, strict=True
        )
        rows = np.concatenate(parts)
        columns = {
            "order": rows["order"],
            "time": self._times(np.repeat(times, list(map(len, parts)))),
            "contract": self._terms(rows["contract"])["contract"],
            "quantity": rows["unfilled"],
            "reason": pd.Categorical.from_codes(rows["reason"], REASONS),
        }
        return pd.DataFrame(columns)[rows["reason"] != Reason.RUN_ENDED]

    def doubts(self) -> pd.DataFrame:
        cases = self._loop.execution.doubts.cases
        kinds, places = np.unique(cases["doubt"], return_inverse=True)
        columns = {
            "doubt": pd.Categorical([DOUBTS[kind] for kind in kinds.tolist()]),
            "cases": np.bincount(places),
            "pnl": np.bincount(places, cases["pnl"]).astype(float),
            "at_stake": np.bincount(places, np.abs(cases["pnl"])).astype(float),
        }
        return pd.DataFrame(columns)

    def doubt_cases(self) -> pd.DataFrame:
        cases = self._loop.execution.doubts.cases
        cases = cases[np.lexsort((-np.abs(cases["pnl"]), cases["doubt"]))]
        cases = cases[
            np.arange(len(cases)) - cases["doubt"].searchsorted(cases["doubt"]) < LARGEST_CASES
        ]
        ids = cases["contract"].tolist()
        names = [None if id == NO_CONTRACT else self._contracts[id].name for id in ids]
        columns = {
            "doubt": pd.Categorical([DOUBTS[kind] for kind in cases["doubt"].tolist()]),
            "date": as_dates(cases["day"]),
            "contract": pd.Categorical(names),
            **{name: cases[name] for name in ("lots", "price", "against", "pnl")},
        }
        return pd.DataFrame(columns)

    def trades(self) -> pd.DataFrame:
        return self._book_rows(self._in_order_opened(only_closed=True), 0.0)

    def first_sales(self) -> pd.DataFrame:
        """For the hedging study: every trade's realised money and tags, with no label or time."""
        books = self._in_order_opened(only_closed=False)
        own = {"is_open": books["positions"] > 0, **first_sales(self._ledger, books)}
        return pd.DataFrame(self._money_and_tags(books, 0.0) | own)

    def _in_order_opened(self, only_closed: bool) -> Array:
        books = self._ledger.books
        if len(self._ledger.trips):
            books = np.concatenate([self._ledger.trips, books])
        rows = np.flatnonzero((books["opened"] != 0) & ~(only_closed & (books["positions"] > 0)))
        return records_at(books, rows[np.lexsort((books["id"][rows], books["opened"][rows]))])

    def open_books(self) -> pd.DataFrame:
        books, positions = self._ledger.books, self._ledger.positions
        unrealised = np.bincount(positions["book"], self._ledger.unrealised(positions), len(books))
        is_open = books["positions"] > 0
        return self._book_rows(books.compress(is_open), unrealised[is_open]).drop(columns="closed")

    def positions(self) -> pd.DataFrame:
        held = Portfolio(self._loop.broker, self._loop.market).positions()
        columns = {
            "book": self._book_labels(held.book, self._ledger.books["trip"][held.book]),
            **self._terms(held.contracts.id),
            "quantity": held.quantity,
            "entry_price": held.entry_price,
            "mark": held.contracts.mark,
            "unrealised": held.unrealised,
        }
        return pd.DataFrame(columns)

    def records(self) -> pd.DataFrame:
        frame = pd.DataFrame(self._loop.desk.records, dtype=float).sort_index()
        return frame.set_axis(self._times(frame.index.to_numpy(np.int64)).rename("time"))

    def marks(self) -> pd.DataFrame:
        """Each day's mark and pricing inputs for every contract held or traded that day."""
        columns = dict(self._marks)
        dates, ids = as_dates(columns.pop("day")), columns.pop("id")
        frame = pd.DataFrame({"date": dates, **self._terms(ids), **columns})
        frame["split"] = 1.0  # how many lots one original lot has become
        for product in self._contracts.products:
            for day, conversion in product.conversions.items():
                after = (frame["product"] == product.name) & (dates >= pd.Timestamp(day))
                frame.loc[after, "split"] *= conversion.lots
            if product.sizes:
                own = frame[frame["product"] == product.name]
                first = own.groupby("contract", observed=True)["multiplier"].transform("first")
                frame.loc[own.index, "split"] *= first / own["multiplier"]
        return frame.assign(**early_exercise_columns(self._early_exercise(frame, ids)))

    def _early_exercise(self, marks: pd.DataFrame, ids: Ints) -> EarlyExercise | None:
        american = AmericanTerms(self._loop.board.store)
        if not american.exist:
            return None
        days, years = marks["date"].to_numpy("datetime64[D]").astype(np.int64), marks["years"]
        now = self._contracts.specs["expires_at"][ids] - (years.to_numpy() * YEAR).astype(np.int64)
        return american.of(ids, days, now, marks["rate"].to_numpy())

    def _book_rows(self, books: Array, unrealised: Any) -> pd.DataFrame:
        labels = np.array(self._labels(books["id"], books["trip"]), object)
        values = labels, self._times(books["opened"]), self._times(books["closed"])
        named = dict(zip(TRADE_COLUMNS[:3], values, strict=True))
        return pd.DataFrame(named | self._money_and_tags(books, unrealised))

    def _money_and_tags(self, books: Array, unrealised: Any) -> dict[str, Any]:
        gross, costs = books["realised"] + unrealised, books["fees"] + books["tax"]
        values = gross, costs, gross - costs, books["interest"]
        tags = self._loop.desk.tags.columns(books["id"] << 32 | books["trip"])
        return dict(zip(TRADE_COLUMNS[3:], values, strict=True)) | tags

    @cached_property
    def _marks(self) -> dict[str, Array]:
        marks = self._loop.journal.marks()
        find_forwards(self._loop, marks)
        return marks

    @cached_property
    def _unique_names(self) -> list[str]:
        if len(set(given := self._ledger.book_names)) == len(given):
            return given
        names = pd.Series(given, dtype=object)
        repeat = names.groupby(names).cumcount() + 1
        suffixes = " (" + repeat.astype(str).astype(object) + ")"
        return names.where(repeat == 1, names + suffixes).tolist()

    def _book_labels(self, books: Ints, trips: Ints) -> pd.Categorical:
        codes, keys = pd.factorize(books.astype(np.int64) << 32 | trips)
        return _categories(self._labels(keys >> 32, keys & 0xFFFFFFFF), codes)

    def _labels(self, books: Ints, trips: Ints) -> list[str]:
        """A book that renews is numbered from its second round trip on."""
        labels = list(map(self._unique_names.__getitem__, books.tolist()))
        for row in np.flatnonzero(trips).tolist():
            labels[row] += f" #{trips.item(row) + 1}"
        return labels

    def _terms(self, ids: Ints) -> dict[str, Any]:
        codes, unique = pd.factorize(ids)
        contracts = [self._contracts[id] for id in unique.tolist()]
        return {
            "contract": _categories([repr(c) for c in contracts], codes),
            "product": _categories([c.product.name for c in contracts], codes),
            "expiry": _categories([c.expiry and c.expiry.code for c in contracts], codes),
            "strike": self._contracts.specs["strike"][ids],
            "right": _categories([c.right or None for c in contracts], codes),
        }

    def _times(self, stamps: Ints) -> pd.DatetimeIndex:
        times = pd.DatetimeIndex(stamps.astype("datetime64[ns]"), tz="UTC")
        return times.tz_convert(self._zone)


def as_dates(days: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(days.astype("datetime64[D]").astype("datetime64[ns]"))


def _categories(labels: list[Any], codes: Ints) -> pd.Categorical:
    label_codes, unique = pd.factorize(np.array(labels, object))
    return pd.Categorical.from_codes(label_codes[codes], unique, validate=False)
