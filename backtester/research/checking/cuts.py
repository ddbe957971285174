"""The moments after which prices are altered, in nanoseconds since the epoch."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from backtester.arrays import Ints
from backtester.errors import ConfigError
from backtester.market.store import Store
from backtester.rules.calendar import stamp_of, zoned
from backtester.rules.days import to_date, to_day
from backtester.rules.sessions import closes_on, opens_on

SPREAD_OVER_THE_RUN = 4


class Hours:
    """When each of the data's trading days opens and closes."""

    def __init__(self, store: Store) -> None:
        self.exchange, self.days = store.exchange, store.days
        self.opens = opens_on(self.exchange, self.days)
        self.closes = closes_on(self.exchange, self.days)

    def trading_day(self, moment: int) -> date:
        return to_date(self.days[self.closes.searchsorted(moment)])

    def text(self, moment: int) -> str:
        return f"{zoned(moment, self.exchange.zone):%Y-%m-%d %H:%M:%S}"


def stamps(times: pd.Series | pd.Index) -> Ints:
    return pd.DatetimeIndex(times).as_unit("ns").asi8


def default_cuts(placed: Ints, hours: Hours) -> list[int]:
    """A decision that rests on the next price changes only if the cut falls right after it."""
    times = np.unique(placed[placed < hours.closes[-1]])
    if not len(times):
        return []
    cuts = {*times[np.linspace(0, len(times) - 1, SPREAD_OVER_THE_RUN).round().astype(int)]}
    at_open, at_close = np.isin(times, hours.opens), np.isin(times, hours.closes)
    for kind in (times[at_open], times[at_close], times[~(at_open | at_close)]):
        cuts.update(kind[len(kind) // 2 :][:1])
    return sorted(map(int, cuts))


def parse_cut(text: str, hours: Hours, start: date | None, end: date | None) -> int:
    try:
        day = np.array([to_day(date.fromisoformat(text))])
        when = zoned(int(closes_on(hours.exchange, day)[0]), hours.exchange.zone)
    except ValueError:
        try:
            when = datetime.fromisoformat(text)
        except ValueError:
            raise ConfigError(
                f"--at {text}: write a date like 2024-01-31, or a time like 2024-01-31T10:30."
            ) from None
    when = when if when.tzinfo else when.replace(tzinfo=ZoneInfo(hours.exchange.zone))
    cut = stamp_of(when)
    first = max(start or date.min, to_date(hours.days[0]))
    last = min(end or date.max, to_date(hours.days[-1]))
    is_in_data = cut < int(hours.closes[-1]) and (first - when.date()).days <= 7
    if not (is_in_data and first <= hours.trading_day(cut) <= last):
        raise ConfigError(
            f"--at {text}: choose a time from {first} to {last}, before the data's last close."
        )
    return cut
