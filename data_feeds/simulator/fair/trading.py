"""What is listed in the fair market, and its trades. Every form is made from these."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from backtester.arrays import Floats, Ints
from backtester.rules.days import SECOND
from data_feeds.simulator.fair import path as clock
from data_feeds.simulator.fair.path import FairPath
from data_feeds.simulator.listing import TXO_STRIKES, consecutive, listed_strikes, listing
from data_feeds.simulator.quotes import on_tick

_BUSYNESS = {"TX": 1.0, "MTX": 0.6, "TXO": 1.0}
_BACK_MONTH = {"TX": 0.02, "MTX": 0.01, "TXO": 0.1}  # of the front month's trades, until the roll
_ROLL_DAYS = 5
_NIGHT_ACTIVITY = 0.3
_MEAN_LOTS = 2
_SMALLEST_TICK = 0.1


@dataclass(frozen=True)
class Session:
    """One kind of session. The first three arrays have an entry for each row of the board."""

    name: str
    opens: Ints
    closes: Ints
    usual_trades: Floats
    trades: pd.DataFrame  # `row` of the board, `time`, `price` and `volume`, by row and then time


class Trading:
    """`board` has a row for each contract on each day that it is listed."""

    def __init__(self, path: FairPath) -> None:
        self.path = path
        board = pd.concat([_listed(path, name) for name in _BUSYNESS])
        self.board = board.sort_values("day", kind="stable", ignore_index=True)
        day, usual = self.board["day"].to_numpy(), self.board["usual_trades"].to_numpy()
        midnight = path.midnights[day]
        ends = np.where(self.board["expires_today"], clock.INDEX_CLOSES, clock.OPENS + clock.LENGTH)
        self.sessions = [self._session("day", midnight + clock.OPENS, midnight + ends, usual)]
        if path.settings.nights:
            opens = path.eves[day] + clock.NIGHT_OPENS
            usual = usual * _NIGHT_ACTIVITY * (day > 0)  # the data begins with a day session
            self.sessions.insert(
                0, self._session("night", opens, opens + clock.NIGHT_LENGTH, usual)
            )

    def value(self, row: Ints, time: Ints) -> Floats:
        terms = (self.board[name].to_numpy()[row] for name in ("expires", "strike", "is_call"))
        return self.path.value(time, *terms)

    def on_grid(self, row: Ints, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The tick at or below `low`, and the one at or above `high`."""
        below, above = np.floor(low), np.ceil(high)
        option = self.board["strike"].notna().to_numpy()[row]
        product = self.path.catalogue["TXO"]
        day = self.path.schedule.days[self.board["day"].to_numpy()[row[option]]]
        below[option] = on_tick(product, low[option], day, np.floor)
        above[option] = on_tick(product, high[option], day, np.ceil)
        return below, above

    def random(self, session: str, purpose: int) -> np.random.Generator:
        return self.path.settings.random(int.from_bytes(session.encode()), purpose)

    def _session(self, name: str, opens: Ints, closes: Ints, usual: Floats) -> Session:
        # When trades come is drawn apart from the path, so that it says nothing of later prices.
        count = self.random(name, 0).poisson(
            usual * self.random(name, 1).gamma(4, 1 / 4, len(usual))
        )
        row = np.arange(len(usual)).repeat(count)
        second = self.random(name, 2).integers(1, (closes - opens)[row] // SECOND)
        second = second[np.argsort(row << 16 | second)]
        is_first = np.diff(row, prepend=-1) > 0
        second[is_first & self.board["has_auction"].to_numpy()[row]] = 0
        time = opens[row] + second * SECOND

        value = self.value(row, time)
        below, above = self.on_grid(row, value, value)
        # Up or down by chance, with the odds that make the mean price the value itself.
        rounds_up = self.random(name, 3).random(len(row)) * (above - below) < value - below
        columns = {
            "row": row,
            "time": time,
            "price": np.where(rounds_up, above, below),
            "volume": self.random(name, 4).geometric(1 / _MEAN_LOTS, len(row)),
        }
        trades = pd.DataFrame(columns)[value >= _SMALLEST_TICK]  # any price would be too dear
        return Session(name, opens, closes, usual, trades)


def _listed(path: FairPath, name: str) -> pd.DataFrame:
    listed, settings = listing(path.catalogue[name], path.schedule, consecutive(2)), path.settings
    days_left = listed.term.trading_days
    is_front = np.arange(len(days_left)) % 2 == 0
    is_busy = is_front | (days_left[::2].repeat(2) <= _ROLL_DAYS)
    months = pd.DataFrame(
        {
            "day": listed.term.day,
            "product": name,
            "expiry": np.array([e.code for e in listed.expiries])[listed.expiry],
            "expires": np.array([path.expiry_step(e.code) for e in listed.expiries])[listed.expiry],
            "expires_today": days_left == 0,
        }
    )
    share = _BUSYNESS[name] * np.where(is_busy, 1, _BACK_MONTH[name])
    if name != "TXO":
        usual = settings.futures_trades * share
        return months.assign(strike=np.nan, is_call=False, usual_trades=usual, has_auction=is_busy)
    rows, strike = listed_strikes(listed, path.previous_close, TXO_STRIKES)
    rows, strike = rows.repeat(2), strike.repeat(2)
    is_call = np.arange(len(rows)) % 2 == 0
    distance = np.log(strike / path.previous_close[listed.term.day[rows]])
    out_of_the_money = np.where(is_call, distance, -distance)
    by_strike = np.exp(-np.maximum(40 * out_of_the_money, -90 * out_of_the_money))
    usual = settings.option_trades * share[rows] * by_strike
    options = months.iloc[rows]
    return options.assign(strike=strike, is_call=is_call, usual_trades=usual, has_auction=False)
