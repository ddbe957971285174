"""The fair market's bids and asks through each session."""

import numpy as np
import pandas as pd

from backtester.arrays import Floats, Ints
from backtester.rules.days import DAY, MINUTE
from data_feeds.simulator.fair.path import INDEX_CLOSES, INDEX_OPENS
from data_feeds.simulator.fair.trading import Session, Trading

SMALLEST_PRICE = 1e-12  # 0 would mean that there is no price
_MOST_MISSING = 0.3  # the chance that an option that hardly trades has no bid; likewise no ask
_MOST_SKIPPED = 0.9  # the chance that a snapshot leaves out a contract that hardly trades
_MEAN_SIZE = 20


def thinness(session: Session) -> Floats:
    """For each row of the board: near 0 where it trades all the time, and 1 where it never does."""
    return 1 / (1 + session.usual_trades / 10)


def bids_and_asks(
    trading: Trading, session: Session, row: Ints, value: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Quotes that enclose each value. A thin option may lack either side."""
    thin, is_option = thinness(session)[row], trading.board["strike"].notna().to_numpy()[row]
    half_spread = value * np.where(is_option, 0.003 + 0.03 * thin, 1e-5 + 5e-4 * thin)
    ask = np.maximum(value + half_spread, SMALLEST_PRICE)
    quotes = np.column_stack(trading.on_grid(row, value - half_spread, ask))
    quotes[random.random(quotes.shape) < (_MOST_MISSING * thin * is_option)[:, None]] = np.nan
    return quotes[:, 0], quotes[:, 1]


def snapshots(trading: Trading, session: Session) -> pd.DataFrame:
    """Quotes from the session's open to its close, by `row` of the board and then `time`."""
    path = trading.path
    length = path.settings.quote_minutes * MINUTE
    count = ((session.closes - session.opens) // length + 1) * (session.usual_trades > 0)
    row = np.arange(len(count)).repeat(count)
    number = np.arange(len(row)) - (count.cumsum() - count)[row]
    # Who is quoted, and for how many lots, is drawn apart from the path, as trades are.
    draws = trading.random(session.name, 6).random(len(row))
    shown = draws >= _MOST_SKIPPED * thinness(session)[row] ** 4
    row, time = row[shown], (session.opens[row] + number * length)[shown]

    value = trading.value(row, time)
    bid, ask = bids_and_asks(trading, session, row, value, trading.random(session.name, 7))
    sizes = trading.random(session.name, 8).geometric(1 / _MEAN_SIZE, (len(row), 2))
    has_index = (time % DAY >= INDEX_OPENS) & (time % DAY <= INDEX_CLOSES)
    columns = {
        "row": row,
        "time": time,
        "bid": bid,
        "ask": ask,
        "bid_size": sizes[:, 0] * (bid > 0),
        "ask_size": sizes[:, 1] * (ask > 0),
        "underlying": np.where(has_index, path.levels[path.step_at(time)], np.nan),
    }
    return pd.DataFrame(columns)
