"""The tables that need the market as well as the ledger. None costs anything until it is read."""

from functools import cached_property

import numpy as np
import pandas as pd

from backtester.analysis import costs, stress
from backtester.analysis.benchmark import Benchmark
from backtester.analysis.trades.fills import TradeFills
from backtester.analysis.trades.log import trade_log
from backtester.arrays import Ints
from backtester.broker.fees import ROUND_LOT
from backtester.engine.loop import Loop
from backtester.engine.review.margins import margin_calls
from backtester.engine.review.stock_benchmark import of_underlying
from backtester.engine.review.survey import survey
from backtester.engine.tables import Tables, as_dates
from backtester.errors import ConfigError, suggest
from backtester.market.store import Store
from backtester.rules.terms import INDEX, OPTION

UNDERLYING, NO_BENCHMARK = "underlying", "none"


class Review(Tables):
    def __init__(self, loop: Loop, benchmark: Benchmark | str) -> None:
        super().__init__(loop)
        self._benchmark = benchmark
        if isinstance(benchmark, Benchmark):
            benchmark.require_overlap(self.equity().index)

    def trade_log(self) -> pd.DataFrame:
        return self._surveyed[0]

    def underlying(self) -> pd.DataFrame:
        closes = self._surveyed[1]
        closes = closes[closes["day"] >= self._loop.schedule.day[self._loop.schedule.days.start]]
        columns = {
            "date": as_dates(closes["day"].to_numpy(np.int64)),
            "time": self._times(closes["time"].to_numpy(np.int64)),
            "product": self._terms(closes["id"].to_numpy(np.int64))["product"],
            "close": closes["close"].to_numpy(float),
        }
        return pd.DataFrame(columns)

    def benchmark(self) -> pd.DataFrame:
        chosen = self._benchmark
        if not isinstance(chosen, Benchmark):
            id = int(self._indices[0])
            levels = _daily_closes(self._loop.board.store, id)
            if levels.empty and chosen == UNDERLYING:  # it may be on the tape
                closes = self._surveyed[1].query("is_index and id == @id")
                levels = pd.Series(closes["close"].to_numpy(), as_dates(closes["day"].to_numpy()))
            levels = levels if chosen == UNDERLYING else levels.iloc[:0]
            chosen = of_underlying(self._loop.board.store, self._contracts[id].name, levels)
        return chosen.table(self.equity().index)

    def stress(self) -> pd.DataFrame:
        equity, marks, credit = self.equity(), self._marks_with_ids(), self._loop.credit
        table = stress.worst_moves(stress.stress_pnl(marks, equity.index, credit.stress_moves))
        if credit.model is None:
            return table
        spots = self._surveyed[1].set_index(["day", "id"])["close"]
        days = marks["date"].to_numpy("datetime64[D]").astype(np.int64)
        marks["spot"] = spots.reindex([days, self._index_of(marks["id"].to_numpy())]).to_numpy()
        calls = margin_calls(credit.model, self._contracts, equity, marks, credit.stress_moves)
        return table.assign(margin_call=calls)

    def costs(self) -> pd.DataFrame:
        underlyings = {product.name: product.underlying for product in self._contracts.products}
        table = costs.by_product(self.fills(), self._ledger.fills["mid"], underlyings)
        stocks = [product.name for product in self._contracts.products if product.kind == "stock"]
        table.loc[table["product"].isin(stocks), "lots"] /= ROUND_LOT
        return table

    @cached_property
    def _surveyed(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        marks = self._marks_with_ids()
        fills = TradeFills(self.trades(), self.fills(), self.orders(), marks, self.dividends())
        known, closes = survey(self._loop, fills, marks, self._indices)
        return trade_log(fills, self.equity().index, known), closes

    @cached_property
    def _indices(self) -> Ints:
        """The underlyings that were traded, the busiest first; with no fills, one of the data's."""
        if self._ledger.fill_count:
            return _busiest_first(self._index_of(self._ledger.fills["contract"]))
        tables = self._loop.board.store.day_quotes
        listed = (each.ids if each.kind == OPTION else each.contract for each in tables)
        ids = next(listed, np.arange(len(self._contracts))[-1:])
        return _busiest_first(self._index_of(ids))[:1]

    def _index_of(self, ids: Ints) -> Ints:
        return np.asarray(self._contracts.index_of[self._contracts.specs["product"][ids]])

    def _marks_with_ids(self) -> pd.DataFrame:
        return self.marks().assign(id=self._marks["id"])


def named_benchmark(name: str, store: Store) -> Benchmark | str:
    """An index or a series of the data, or one of the two words that stand for themselves."""
    if name in (UNDERLYING, NO_BENCHMARK):
        return name
    if own := store.series.get(name.lower()):
        return Benchmark.of_series(pd.Series(own.values, as_dates(own.days), name=own.name))
    ids = {int(id) for q in store.day_quotes if q.kind == INDEX for id in np.unique(q.contract)}
    indices = {store.contracts[id].name: id for id in sorted(ids)}
    if name not in indices:
        raise ConfigError(
            f"benchmark: '{name}' is not in the data, and is no file or saved run. "
            f"{suggest(name, [UNDERLYING, NO_BENCHMARK, *indices, *store.series])}"
        )
    return of_underlying(store, name, _daily_closes(store, indices[name]))


def _busiest_first(ids: Ints) -> Ints:
    counts = np.bincount(ids)
    return np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]


def _daily_closes(store: Store, id: int) -> pd.Series:
    for quotes in store.day_quotes:
        if quotes.kind == INDEX:
            rows = (quotes.contract == id) & (quotes.columns["close"] > 0)
            return pd.Series(quotes.columns["close"][rows], as_dates(quotes.when[rows]))
    return pd.Series(index=as_dates(np.empty(0, np.int64)), dtype=float)
