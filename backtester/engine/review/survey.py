"""One pass over the market, noting how it stood at each close, entry and exit."""

import numpy as np
import pandas as pd

from backtester.analysis.costs import spread_paid
from backtester.analysis.trades.fills import TradeFills
from backtester.analysis.trades.log import Circumstances
from backtester.arrays import Floats, Ints
from backtester.engine.loop import Loop
from backtester.engine.replay import Replay
from backtester.engine.review.extremes import Extremes
from backtester.engine.review.margins import exposure
from backtester.pricing.options import Options
from backtester.rules.days import NEVER


def survey(
    loop: Loop, fills: TradeFills, marks: pd.DataFrame, indices: Ints
) -> tuple[Circumstances, pd.DataFrame]:
    """The trades' circumstances, and each close of these indices. The marks have an `id`."""
    replay, records = Replay(loop), loop.ledger.fills[fills.rows]
    board, ids = replay.board, records["contract"].astype(np.int64)
    entries = fills.legs["fill"].to_numpy()
    starts = fills.legs["trade"].searchsorted(np.arange(len(fills.trades)))
    # A trade on two underlyings has the spot of its first leg's, at its exit too.
    under = board.contracts.index_of[board.contracts.specs["product"][ids]]
    on_first = np.arange(len(ids)) * (under == under[entries[starts]][fills.trade])
    exits = np.maximum.reduceat(on_first, fills.bounds[:-1])
    moments = _Moments(records[np.append(entries, exits)])
    extremes = Extremes(fills, ids, records["day"], records["mid"])
    evenings, closes = _Evenings(marks), []
    earner, ex_dates, cash = fills.income
    ex_days, so_far = ex_dates.astype("datetime64[D]").astype(np.int64), np.zeros(len(starts))
    for day in replay.days():
        moments.cover_day(replay)
        if len(cash):  # the extremes know only prices, so they are kept less the dividends so far
            paid = np.bincount(earner, cash * (ex_days == day), len(starts))
            extremes.low, extremes.high = extremes.low - paid, extremes.high - paid
            so_far += paid
        if board.tape is not None:
            extremes.cover_day(board, *evenings.around(day, len(board.contracts)))
        replay.advance(board.hours.closes)
        levels = replay.valuation.spots(indices).tolist()
        is_index = (board.own_rows["marked_day"][indices] == day).tolist()
        for row in zip(indices.tolist(), levels, is_index, strict=True):
            closes.append((day, board.hours.closes, *row))

    legs, count = records[entries], len(entries)
    specs, (spot, forward, years, rate) = board.contracts.specs[legs["contract"]], moments.found.T
    terms = (forward[:count], specs["strike"], years[:count], rate[:count], specs["right"] > 0)
    early = replay.valuation.american.of(ids[entries], legs["day"], legs["time"], rate[:count])
    known = Circumstances(
        iv=Options(*terms, early).iv(legs["mid"]),
        days_to_expiry=np.where(specs["last_day"] < NEVER, specs["last_day"] - legs["day"], np.nan),
        spot=spot[starts],
        exit_spot=spot[count:],
        margin=_tied_up(loop, fills.legs, legs, spot[:count], starts),
        spread=fills.total(spread_paid(fills.table, records["mid"])),
        intraday_low=(extremes.low + so_far).round(6),
        intraday_high=(extremes.high + so_far).round(6),
    )
    return known, pd.DataFrame(closes, columns=["day", "time", "id", "close", "is_index"])


class _Moments:
    """The spot, forward, years left and rate at each of some fills."""

    def __init__(self, fills: np.ndarray) -> None:
        self.found = np.full((len(fills), 4), np.nan)
        self._ids, self._times = fills["contract"].astype(np.int64), fills["time"]
        self._order = np.lexsort((fills["time"], fills["day"]))
        self._days = fills["day"][self._order].astype(np.int64)

    def cover_day(self, replay: Replay) -> None:
        valuation, day = replay.valuation, replay.board.day
        todays = self._order[self._days.searchsorted(day) : self._days.searchsorted(day, "right")]
        if not len(todays):
            return
        ids, times = self._ids[todays], self._times[todays]
        starts = np.flatnonzero(np.diff(times, prepend=0)).tolist()
        for start, stop in zip(starts, [*starts[1:], len(times)], strict=True):
            replay.advance(int(times[start]))
            self.found[todays[start:stop], :2] = np.transpose(replay.levels(ids[start:stop]))
        years = valuation.years(ids, times)
        self.found[todays, 2], self.found[todays, 3] = years, valuation.rate(years * 365)


class _Evenings:
    def __init__(self, marks: pd.DataFrame) -> None:
        self._days = marks["date"].to_numpy("datetime64[D]").astype(np.int64)
        self._ids, self._marks = marks["id"].to_numpy(), marks["mark"].to_numpy()
        self._scales = (marks["multiplier"] * marks["split"]).to_numpy()

    def around(self, day: int, contracts: int) -> tuple[Floats, Floats]:
        """By contract: a unit's worth today at a price of 1, and its worth the evening before."""
        start, stop = self._days.searchsorted([day, day + 1])
        scale, overnight = np.zeros((2, contracts))
        scale[self._ids[start:stop]] = self._scales[start:stop]
        if start:
            eve = slice(self._days.searchsorted(self._days[start - 1]), start)
            overnight[self._ids[eve]] = self._marks[eve] * self._scales[eve]
        return scale, overnight


def _tied_up(
    loop: Loop, legs: pd.DataFrame, fills: np.ndarray, spot: Floats, starts: Ints
) -> Floats:
    """Each entry's initial margin and net premium, as `Portfolio.capital_for` has them."""
    model, capital = loop.credit.model, np.full(len(starts), np.nan)
    if model is None:
        return capital
    lots, multiplier, price = legs[["lots", "multiplier", "price"]].to_numpy(float).T
    premium = np.bincount(legs["trade"], legs["cost"] * legs["strike"].notna())
    ids, days = fills["contract"], fills["day"].tolist()
    for trade, (start, stop) in enumerate(zip(starts, [*starts[1:], len(legs)], strict=False)):
        terms = (column[start:stop] for column in (lots, multiplier, price, spot))
        held = exposure(loop.board.contracts, days[start], ids[start:stop], *terms)
        capital[trade] = model.requirement(held).initial
    return np.maximum(capital + premium, 0).round(2)
