"""When in the day a rule acts, and what the data allows."""

from datetime import time

from backtester.errors import ConfigError
from backtester.market.market import Market


def has_intraday_prices(market: Market) -> bool:
    return bool(len(market._store.taped_days))


def has_last_day_ended(market: Market) -> bool:
    """Whether the contracts that expire today have stopped trading."""
    board = market._board
    return board.clock.now >= board.hours.index_closes


def check_moment(market: Market, at: object, place: str) -> None:
    if not isinstance(at, time):
        return
    exchange = market._store.exchange
    if not has_intraday_prices(market):
        raise ConfigError(
            f"{place}: the data has no prices at {at:%H:%M}, only daily rows. Write open or "
            "close, or add quotes, bars or ticks."
        )
    is_by_day = exchange.opens <= at <= exchange.closes
    if not (is_by_day or at >= exchange.night_opens or at <= exchange.night_closes):
        raise ConfigError(
            f"{place}: {exchange.name} is shut at {at:%H:%M}. Give a time from "
            f"{exchange.opens:%H:%M} to {exchange.closes:%H:%M}, in {exchange.zone}."
        )


def is_cut_off(market: Market, at: object) -> bool:
    """Whether a half day has closed before that time of day."""
    exchange, board = market._store.exchange, market._board
    if not (isinstance(at, time) and exchange.opens <= at <= exchange.closes):
        return False
    now = market.now
    return now.date() != market.date or (board.is_closed and now.time() < at)


def is_at_close(market: Market) -> bool:
    return market._board.is_closed


def now(market: Market) -> int:
    """Cheaper than `market.now`, and only for comparing."""
    return market._board.clock.now
