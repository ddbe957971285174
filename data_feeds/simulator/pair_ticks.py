"""The pair market's trades, drawn a day at a time."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from backtester.arrays import Array, Floats, Ints
from backtester.errors import DataError
from backtester.rules.days import DAY, SECOND, to_date, to_day
from data_feeds.simulator.listing import Listing
from data_feeds.simulator.pair_model import STEPS, PairPath, State, expected_payoffs
from data_feeds.simulator.quotes import on_tick
from data_feeds.simulator.schedule import Schedule
from data_feeds.simulator.taifex_board import STRIKES

_OPENS = (8 * 60 + 45) * 60  # all in seconds
_SESSION = 5 * 3600
_LAST_SESSION = _SESSION - 15 * 60
_ROLL_DAYS = 4  # trading days before settlement at which activity moves to the next month
_CALL_SHARE = {"both": 0.5, "calls": 1.0, "puts": 0.0}
_MEAN_LOTS = 4


class PairTicks:
    """A tick source that depends on the seed and the day alone, not on the order of reading."""

    def __init__(
        self, path: PairPath, schedule: Schedule, legs: Sequence[tuple[Listing, Listing]]
    ) -> None:
        self._path, self._legs = path, legs
        self._places = {to_date(day): place for place, day in enumerate(schedule.days)}
        self._previous = [path.model(leg).path.previous for leg in range(len(legs))]

    @property
    def days(self) -> Sequence[date]:
        return list(self._places)

    def read(self, day: date) -> pd.DataFrame:
        if day not in self._places:
            raise DataError(f"The simulated market has no trades on {day}. Pick one of its days.")
        place = self._places[day]
        state = self._path.state(place)
        parts = [
            draw(leg, place, to_day(day), state)
            for leg in range(len(self._legs))
            for draw in (self._futures, self._options)
        ]
        columns = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        order = np.argsort(columns["time"], kind="stable")
        return pd.DataFrame({key: column[order] for key, column in columns.items()})

    def _futures(self, leg: int, place: int, day: int, state: State) -> dict[str, Array]:
        settings, listed = self._path.settings, self._legs[leg][0]
        random = settings.random(1, place, leg)
        rows, second = _arrivals(listed, place, settings.futures_trades, random)
        # An opening print in each month gives every option trade a futures price before it.
        rows, second = np.append(_months(listed, place), rows), np.append([0, 0], second)
        price = self._forward(leg, listed, rows, second, state)
        none = np.full(len(rows), np.nan), np.full(len(rows), None)
        return _trades(listed, rows, day, second, price, *none, random)

    def _options(self, leg: int, place: int, day: int, state: State) -> dict[str, Array]:
        settings, listed = self._path.settings, self._legs[leg][1]
        random = settings.random(2, place, leg)
        count = (settings.txo_trades, settings.teo_trades)[leg]
        rows, second = _arrivals(listed, place, count, random)
        forward = self._forward(leg, listed, rows, second, state)
        is_call = random.random(len(rows)) < _CALL_SHARE[settings.rights]

        rule, previous = STRIKES[listed.product.name], self._previous[leg][place]
        ladder = rule.ladder(previous, rule.step)
        first, last = ladder.searchsorted([0.85 * previous, 1.15 * previous])
        nearest = ((ladder[1:] + ladder[:-1]) / 2).searchsorted(forward)
        out_of_the_money = np.rint(random.normal(0.7, 1.6, len(rows))).astype(np.int64)
        rung = nearest + np.where(is_call, out_of_the_money, -out_of_the_money)
        strike = ladder[np.clip(rung, first, max(first, last - 1))]

        step, term = second * STEPS // _SESSION, listed.term[rows]
        factors = state.variance[step], state.spread[step], term.trading_years(step / STEPS)
        price = expected_payoffs(leg, *factors, forward, strike, is_call)
        price *= np.exp(-settings.rate * term.years(step / STEPS))
        right = np.array(["P", "C"], object)[is_call.astype(int)]
        return _trades(listed, rows, day, second, price, strike, right, random)

    def _forward(self, leg: int, listed: Listing, rows: Ints, second: Ints, state: State) -> Floats:
        step = second * STEPS // _SESSION
        years = listed.term[rows].years(step / STEPS)
        return state.spot[leg, step] * np.exp(self._path.settings.rate * years)


def _months(listed: Listing, place: int) -> Ints:
    """The rows of the two nearest months, the only ones that trade."""
    return listed.term.day.searchsorted(place) + np.arange(2)


def _arrivals(
    listed: Listing, place: int, mean: float, random: np.random.Generator
) -> tuple[Ints, Ints]:
    """Each trade's row of `listed`, and its second of the session."""
    count, (front, back) = random.poisson(mean), _months(listed, place)
    left = listed.term.trading_days[front] - listed.term.settles_in_morning[front]
    rows = np.where(random.random(count) < (0.85 if left >= _ROLL_DAYS else 0.3), front, back)
    return rows, random.integers(
        1, np.where((rows == front) & (left == 0), _LAST_SESSION, _SESSION)
    )


def _trades(
    listed: Listing,
    rows: Ints,
    day: int,
    second: Ints,
    value: Floats,
    strike: Floats,
    right: Array,
    random: np.random.Generator,
) -> dict[str, Array]:
    price = on_tick(listed.product, value, day)
    columns = {
        "time": (day * DAY + (_OPENS + second) * SECOND).astype("datetime64[ns]"),
        "product": np.array([listed.product.name], object).repeat(len(rows)),
        "expiry": np.array([e.code for e in listed.expiries], object)[listed.expiry[rows]],
        "strike": strike,
        "right": right,
        "price": price,
        "volume": random.geometric(1 / _MEAN_LOTS, len(rows)),
    }
    return {key: column[price > 0] for key, column in columns.items()}
