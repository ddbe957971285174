"""Today's trades up to now, as columns, with implied volatility and time buckets."""

from typing import Any

import numpy as np
import pandas as pd
from numba import njit

from backtester.arrays import Array, Bools, Floats, Ints
from backtester.errors import StrategyError
from backtester.market.calendar import moment
from backtester.market.chain import Chain
from backtester.market.chain_columns import column
from backtester.market.days import MINUTE
from backtester.market.valuation import Valuation
from backtester.pricing import black76_greeks, black76_iv


class TradeForwards:
    """For each print of today's tape, the latest earlier print of the same expiry's future."""

    def __init__(self, valuation: Valuation) -> None:
        self._board = valuation.board
        self._day: int | None = None
        self._forwards: Floats = np.empty(0)

    def at(self, rows: Ints) -> Floats:
        board, contracts, tape = self._board, self._board.contracts, self._board.tape
        if tape is not None and self._day != board.day:
            self._day = board.day
            taped = board.rows["taped_day"]
            futures = np.full(len(contracts.expiries), -1)
            for series in np.flatnonzero(
                np.bincount(contracts.specs["series"][tape.contract])
            ).tolist():
                on_tape = [id for id in contracts.futures_for(series) if taped[id] == board.day]
                futures[series] = on_tape[0] if on_tape else -1
            prices = tape.fields[3]
            self._forwards, orphans = _latest_future(
                tape.contract, prices, contracts.specs, futures
            )
            message = "Option trades came before any trade of their future, and have no IV"
            board.notices.add(message, orphans, board.date)
        return self._forwards[rows]


class Trades:
    """Use it within the event that gave it: `forward`, `iv` and `vega` need that day's tape."""

    def __init__(self, valuation: Valuation, forwards: TradeForwards, rows: Ints) -> None:
        self._valuation, self._forwards, self._rows = valuation, forwards, rows
        self._board = valuation.board
        self._tape, self._day = self._board.tape, self._board.day

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, rows: Array | slice) -> "Trades":
        self._check_day()
        return Trades(self._valuation, self._forwards, self._rows[rows])

    def _check_day(self) -> None:
        if self._day != self._board.day:
            raise StrategyError("These trades are from an earlier day. Keep their columns instead.")

    def _from_tape(self, pick: Any, dtype: type) -> Array:
        return np.empty(0, dtype) if self._tape is None else pick(self._tape)[self._rows]

    @column
    def stamp(self) -> Ints:
        """Nanoseconds since the epoch."""
        return self._from_tape(lambda tape: tape.time, np.int64)

    @column
    def id(self) -> Ints:
        return self._from_tape(lambda tape: tape.contract, np.int64)

    @column
    def price(self) -> Floats:
        return self._from_tape(lambda tape: tape.fields[3], float)

    @column
    def volume(self) -> Floats:
        return self._from_tape(lambda tape: tape.fields[4], float)

    @property
    def time(self) -> pd.DatetimeIndex:
        return pd.to_datetime(self.stamp, utc=True).tz_convert(self._board.store.exchange.zone)

    @property
    def contracts(self) -> Chain:
        """Each trade's contract, for its terms."""
        return Chain(self._valuation, self.id)

    @column
    def strike(self) -> Floats:
        return self._board.contracts.specs["strike"][self.id]

    @column
    def is_call(self) -> Bools:
        return self._board.contracts.specs["right"][self.id] > 0

    @column
    def forward(self) -> Floats:
        self._check_day()
        return self._forwards.at(self._rows)

    @column
    def years(self) -> Floats:
        return self._valuation.years(self.id, self.stamp)

    @column
    def rate(self) -> Floats:
        self._check_day()
        return self._valuation.rate(self.years * 365)

    @column
    def iv(self) -> Floats:
        terms = (self.forward, self.strike, self.years, self.rate)
        return np.asarray(black76_iv(self.price, *terms, self.is_call))

    @column
    def vega(self) -> Floats:
        terms = (self.forward, self.strike, self.years, self.rate)
        return np.asarray(black76_greeks(*terms, self.iv, self.is_call).vega)

    def bars(self, minutes: float) -> pd.DataFrame:
        """Open, high, low, close and volume of each contract, indexed by each bar's end."""
        names = [repr(contract) for contract in self.contracts]
        frame = pd.DataFrame({"price": self.price, "volume": self.volume, "contract": names})
        groups = frame.groupby([self._bucket_ends(minutes), "contract"])
        return groups["price"].ohlc().assign(volume=groups["volume"].sum())

    def buckets(self, minutes: float) -> pd.DataFrame:
        """IV weighted by vega times volume, and vega by volume, indexed by each bucket's end."""
        known = self[~np.isnan(self.iv)]
        weight = known.vega * known.volume
        frame = pd.DataFrame({"iv": known.iv * weight, "vega": weight, "volume": known.volume})
        sums = frame.groupby(known._bucket_ends(minutes)).sum()
        return sums.assign(iv=sums["iv"] / sums["vega"], vega=sums["vega"] / sums["volume"])

    def _bucket_ends(self, minutes: float) -> pd.DatetimeIndex:
        """Buckets run from the open and include their end; the first also has the open itself."""
        exchange, length = self._board.store.exchange, int(minutes * MINUTE)
        opens = moment(self._day, exchange.opens, exchange.zone)
        ends = opens + (-((opens - self.stamp) // length) + (self.stamp == opens)) * length
        return pd.to_datetime(ends, utc=True).tz_convert(exchange.zone).rename("time")


@njit(cache=True)
def _latest_future(ids: Ints, prices: Floats, specs: Array, futures: Ints) -> tuple[Floats, int]:
    latest, forwards, orphans = np.full(len(specs), np.nan), np.full(len(ids), np.nan), 0
    for row in range(len(ids)):
        latest[ids[row]] = prices[row]
        future = futures[specs[ids[row]]["series"]]
        if future >= 0:
            forwards[row] = latest[future]
        orphans += specs[ids[row]]["right"] != 0 and np.isnan(forwards[row])
    return forwards, orphans
