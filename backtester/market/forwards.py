"""The forward that today's prices give each expiry: its future's, or else by put-call parity."""

import math

import numpy as np

from backtester.arrays import Array, Floats, Ints, Record, grown
from backtester.compiled import step, unchecked
from backtester.market.board import Board
from backtester.market.contracts import is_pair, series_span, strike_of
from backtester.market.rates import Curve, rate_for
from backtester.market.sleepers import Owed, fair_today
from backtester.rules.days import YEAR

PARITY_STRIKES = 5
# A series' futures lie in the pool from `first_future` to `last_future`, and its own contracts
# among the keys from `start` to `stop`. `level` holds as of `stamp`, and came from the future
# `source`, or from PARITY.
_PLACES = ("first_future", "last_future", "start", "stop")
_SERIES = np.dtype([(name, "i8") for name in (*_PLACES, "stamp", "source")] + [("level", "f8")])
_PAIR = np.dtype([("key", "i8"), ("gap", "f8")])
PARITY, NO_SOURCE = -1, -2


class QuotedForwards:
    def __init__(self, board: Board) -> None:
        self._board, self._contract_count, self._stamp = board, -1, 1
        self._closest = np.empty((2, PARITY_STRIKES))

    def forget(self) -> None:
        self._stamp += 1

    def find(self, ids: Ints, curve: Curve, out: Floats) -> tuple[int, bool]:
        """Fills each NaN in `out` with the forward of that contract's series, where it has one.

        Returns how many have none, and whether a rate was needed.
        """
        board, contracts = self._board, self._board.contracts
        if self._contract_count != len(contracts):
            self._start_again()
        assert ids.shape == out.shape  # which the kernel takes on trust
        rows, owed = board.rows_and_owed()
        unlisted, used_rate = 0, False
        while unlisted >= 0:
            unlisted, missing, by_parity = _find(
                ids, out, rows, owed, contracts.specs, board.terms.table, curve, board.day,
                board.clock.now, self._stamp, self._series, self._pool, self._keys, self._ids,
                self._pairs, self._closest,
            )  # fmt: skip
            used_rate |= by_parity
            if unlisted >= 0:
                self._list(unlisted)
        if board.sight.is_watched:
            self._note_reads(ids)
        return missing, used_rate

    def _start_again(self) -> None:
        contracts = self._board.contracts
        self._contract_count, self._used = len(contracts), 1
        self._series, self._pool = np.zeros(len(contracts.series), _SERIES), np.zeros(64, int)
        self._series["first_future"] = not contracts.has_futures  # so that none needs listing
        self._keys, self._ids = contracts.by_key()
        self._pairs = np.empty(len(contracts) // 2, _PAIR)  # room for the kernel to work in

    def _list(self, series: int) -> None:
        futures, first = self._board.contracts.futures_for(series), self._used
        self._used += len(futures)
        self._pool = grown(self._pool, self._used)
        self._pool[first : self._used] = futures
        self._series[series] = first, self._used, 0, 0, 0, NO_SOURCE, np.nan

    def _note_reads(self, ids: Ints) -> None:
        board, contracts = self._board, self._board.contracts
        for series in set(contracts.specs["series"][ids].tolist()):
            found = self._series[series]
            if found["stamp"] == self._stamp and (source := found["source"]) != NO_SOURCE:
                board.note_read(contracts.in_series(series) if source < 0 else np.array([source]))


@unchecked
def _find(
    ids: Ints,
    out: Floats,
    board: Array,
    owed: Owed,
    specs: Array,
    terms: Array,
    curve: Curve,
    day: int,
    now: int,
    stamp: int,
    series: Array,
    pool: Ints,
    keys: Ints,
    ids_by_key: Ints,
    pairs: Array,
    closest: Floats,
) -> tuple[int, int, bool]:
    """Stops at the first series that is not in the pool, and names it; otherwise gives -1."""
    missing, by_parity = 0, False
    for place in range(len(ids)):
        spec = specs[ids[place]]
        own = series[spec["series"]]
        if not math.isnan(out[place]):
            continue
        if own["first_future"] == 0:
            return spec["series"], 0, by_parity
        if own["stamp"] != stamp:
            own["stamp"], own["source"], own["level"] = stamp, NO_SOURCE, np.nan
            for slot in range(own["first_future"], own["last_future"]):
                id = pool[slot]
                if own["source"] < 0 and board[id]["day"] == day and board[id]["price"] > 0:
                    scale = terms[specs[id]["product"]]["index_scale"]
                    own["source"], own["level"] = id, board[id]["price"] * scale
            if own["source"] < 0 and spec["right"] != 0:
                years = (spec["expires_at"] - now) / YEAR if spec["expires_at"] > now else 0.0
                growth = math.exp(rate_for(curve, years * 365) * years)
                own["source"] = PARITY
                if own["stop"] == 0:
                    own["start"], own["stop"] = series_span(keys, spec["series"])
                listed, nearest = _list_pairs(own, keys, ids_by_key, board, owed, day, pairs)
                own["level"] = _by_parity(pairs, listed, nearest, closest, growth)
        by_parity |= own["source"] == PARITY
        if own["level"] > 0:
            out[place] = own["level"]
        else:
            missing += 1
    return -1, missing, by_parity


@step
def has_parity(board: Array, owed: Owed, specs: Array, id: int, day: int) -> bool:
    """Whether this option and its opposite, which is mostly next to it, give a forward today."""
    spec = specs[id]
    other = id + spec["right"]
    if not 0 <= other < len(specs) or specs[other]["series"] != spec["series"]:
        return False
    gap = fair_today(board, owed, id, day) - fair_today(board, owed, other, day)
    return specs[other]["strike"] == spec["strike"] and spec["strike"] + spec["right"] * gap > 0


@step
def _list_pairs(
    own: Record, keys: Ints, ids: Ints, board: Array, owed: Owed, day: int, pairs: Array
) -> tuple[int, int]:
    """Each strike's key and its C - P. Returns how many, and where the two are closest."""
    count, nearest, least = 0, 0, np.inf
    slot, one = np.uint64(own["start"]), np.uint64(1)  # unsigned, to spare tests of the sign
    while slot + one < own["stop"]:
        if is_pair(keys[slot], keys[slot + one]):
            call, put = ids[slot], ids[slot + one]
            gap = fair_today(board, owed, call, day) - fair_today(board, owed, put, day)
            pair = pairs[np.uint64(count)]
            pair["key"], pair["gap"] = keys[slot], gap
            if abs(gap) < least:
                nearest, least = count, abs(gap)
            count, slot = count + 1, slot + one
        slot += one
    return count, nearest


@step
def _by_parity(pairs: Array, listed: int, nearest: int, closest: Floats, growth: float) -> float:
    """The median of K + (C - P) e^rT over the strikes where call and put are closest in price."""
    for place in range(PARITY_STRIKES):
        closest[0, place] = np.inf
    worst, widest, count = 0, np.inf, 0
    first = nearest - PARITY_STRIKES if nearest > PARITY_STRIKES else 0
    for turn in range(first, first + listed):  # from near the money, so that few are replaced
        pair = pairs[np.uint64(turn if turn < listed else turn - listed)]
        if abs(pair["gap"]) < widest:
            count += widest == np.inf
            closest[0, worst] = abs(pair["gap"])
            closest[1, worst] = strike_of(pair["key"]) + pair["gap"] * growth
            worst, widest = 0, closest[0, 0]
            for place in range(1, PARITY_STRIKES):
                if closest[0, place] > widest:
                    worst, widest = place, closest[0, place]
    for _ in range(count):
        for place in range(count - 1):
            low, high = closest[1, place], closest[1, place + 1]
            if low > high:
                closest[1, place], closest[1, place + 1] = high, low
    return (closest[1, (count - 1) // 2] + closest[1, count // 2]) / 2 if count else np.nan
