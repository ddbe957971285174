"""When in the day a rule acts, and what the data allows."""

from datetime import date, time

from backtester.errors import ConfigError
from backtester.market.market import Market
from backtester.rules.calendar import session_moment
from backtester.toolkit.option_rules.conditions import Conditional
from backtester.toolkit.option_rules.keys import Moment


class Timed(Conditional):
    """A rule with an `at` and a `when`."""

    at: Moment | None = None

    def check(self, market: Market, product: str) -> None:
        """Refuses a time or a series that this market lacks."""
        self._check_series(market, product)
        at, exchange = self.at, market._store.exchange
        if not isinstance(at, time):
            return
        if not has_intraday_prices(market):
            raise ConfigError(
                f"{self.section}.at: the data has no prices at {at:%H:%M}, only daily rows. Write "
                "open or close, or add quotes, bars or ticks."
            )
        if not (exchange.is_by_day(at) or exchange.is_at_night(at)):
            raise ConfigError(
                f"{self.section}.at: {exchange.name} is shut at {at:%H:%M}. Give a time from "
                f"{exchange.opens:%H:%M} to {exchange.closes:%H:%M}, in {exchange.zone}."
            )

    def is_cut_off(self, market: Market) -> bool:
        """Whether a half day has closed before `at`, whose timer then fires too late."""
        at, exchange = self.at, market._store.exchange
        if not (isinstance(at, time) and exchange.has_half_days and exchange.is_by_day(at)):
            return False
        board = market._board
        if stamp(market) < board.hours.opens:
            return market.now.date() != market.date
        return is_at_close(market) and stamp(market) < session_moment(exchange, board.day, at)


def has_intraday_prices(market: Market) -> bool:
    return bool(len(market._store.taped_days))


def has_last_day_ended(market: Market) -> bool:
    """Whether the contracts that expire today have stopped trading."""
    return stamp(market) >= market._board.hours.expires


def is_at_close(market: Market) -> bool:
    return market._board.is_closed


def stamp(market: Market) -> int:
    """Cheaper than `market.now`, and only for comparing."""
    return market._board.clock.now


def trading_day_of(market: Market, moment: int) -> date:
    """Of a moment that has passed."""
    store = market._store
    place = int(store.days.searchsorted(market._board.day))
    while place and store.hours[place].begins >= moment:
        place -= 1
    return store.hours[place].date
