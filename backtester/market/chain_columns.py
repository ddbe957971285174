"""The columns of a set of contracts as of now. Each is worked out when first asked for."""

from collections.abc import Callable
from typing import Any, overload

import numpy as np

from backtester.arrays import Array, Bools, Floats, Ints, as_taken, has_all
from backtester.errors import StrategyError
from backtester.market.board import Board
from backtester.market.valuation import Valuation
from backtester.pricing import Greeks
from backtester.pricing.options import Options
from backtester.rules.days import NEVER, SECOND

_TAKEN_EARLIER = (
    "This chain was taken at an earlier event. Call market.quotes(chain) for its contracts' prices "
    "now."
)


class column:
    """A cached, read-only array attribute."""

    def __init__(self, compute: Callable[[Any], Array]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, instance: None, owner: type) -> "column": ...
    @overload
    def __get__(self, instance: object, owner: type) -> Array: ...
    def __get__(self, instance: object, owner: type) -> "Array | column":
        if instance is None:
            return self
        values = instance.__dict__[self._name] = self._compute(instance)
        values.setflags(write=False)
        return values


class passing(column):
    """A column that holds for one moment, and is refused after it even if it was read before."""

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return self
        if instance._moment != instance._board.moment:
            raise StrategyError(_TAKEN_EARLIER)
        if (values := instance.__dict__.get(self._name)) is None:
            values = instance.__dict__[self._name] = self._compute(instance)
            values.setflags(write=False)
        return values

    def __set__(self, instance: object, value: object) -> None:
        raise AttributeError(f"A chain's {self._name} is read-only.")


def _spec(field: str) -> column:
    return column(lambda self: self._board.contracts.specs[field][self.id])


def _quote(field: str) -> column:
    return passing(lambda self: self._board.column(field, self.id))


def _greek(name: str, unless_option: float = 0.0) -> column:
    def compute(self: "ChainColumns") -> Floats:
        values = self._greek(name)
        return values if has_all(self._right) else np.where(self.is_option, values, unless_option)

    return passing(compute)


class ChainColumns:
    _known_options: Options | None = None

    def __init__(self, valuation: Valuation, ids: Ints) -> None:
        self.id: Ints = as_taken(ids)
        self._valuation, self._board = valuation, valuation.board
        self._moment = self._board.moment
        self._known_greeks: Greeks | None = None

    def _board_now(self) -> Board:
        if self._moment != self._board.moment:
            raise StrategyError(_TAKEN_EARLIER)
        return self._board

    strike = _spec("strike")
    is_monthly = _spec("monthly")
    _series = _spec("series")
    _right = _spec("right")
    _product = _spec("product")
    _last_day = _spec("last_day")

    open = _quote("open")
    high = _quote("high")
    low = _quote("low")
    close = _quote("close")
    volume = _quote("volume")
    settlement = _quote("settlement")
    open_interest = _quote("open_interest")
    bid = _quote("bid")
    ask = _quote("ask")
    price = _quote("price")
    mark = _quote("mark")
    last_mark = _quote("last_mark")

    delta = _greek("delta", unless_option=1.0)
    gamma = _greek("gamma")
    vega = _greek("vega")
    theta = _greek("theta")

    @column
    def is_call(self) -> Bools:
        return self._right > 0

    @column
    def is_option(self) -> Bools:
        return self._right != 0

    @column
    def expiry(self) -> Array:
        """Each contract's expiry code."""
        expiries, series = self._board.contracts.expiries, self._series.tolist()
        codes = {number: str(expiries[number] or "") for number in set(series)}
        return np.array([codes[number] for number in series], str)

    @passing
    def days(self) -> Ints:
        """Calendar days to the last trading day."""
        return self._last_day - self._board.day

    @passing
    def trading_days(self) -> Ints:
        """Trading days to the last trading day."""
        calendar = self._board.store.calendar
        left = calendar.days.searchsorted(self._last_day) - calendar.position(self._board.day)
        return np.where(self._last_day == NEVER, NEVER, left)

    @passing
    def years(self) -> Floats:
        """The time to the moment of final settlement."""
        return self._valuation.years(self.id)

    @column
    def multiplier(self) -> Floats:
        return self._board.multipliers(self.id)

    @passing
    def mid(self) -> Floats:
        return (self.bid + self.ask) / 2

    @passing
    def age(self) -> Floats:
        """Seconds since the latest intraday quote, even one that is too old to be a price."""
        quoted_at = self._board.rows["quoted_at"][self.id]
        return np.where(quoted_at > 0, (self._board.clock.now - quoted_at) / SECOND, np.nan)

    @passing
    def bid_size(self) -> Floats:
        return np.where(np.isnan(self.bid), np.nan, self._board.column("bid_size", self.id))

    @passing
    def ask_size(self) -> Floats:
        return np.where(np.isnan(self.ask), np.nan, self._board.column("ask_size", self.id))

    @passing
    def traded(self) -> Bools:
        """Whether it has traded so far today."""
        return self._board.have_traded(self.id)

    @passing
    def spot(self) -> Floats:
        return self._valuation.spots(self.id)

    @passing
    def forward(self) -> Floats:
        """The same expiry's future, or else the put-call parity forward. For an American option
        on a share, the share's price less its dividends, grown at the rate.
        """
        return self._valuation.forwards(self.id)

    @passing
    def rate(self) -> Floats:
        return self._valuation.rate(self.years * 365)

    @passing
    def moneyness(self) -> Floats:
        return self.strike / self.forward

    @passing
    def iv(self) -> Floats:
        """Black-76 on the forward, or `american_iv` on the share. NaN where the price is missing
        or outside its bounds.
        """
        return self._options().iv(self.price)

    def _options(self) -> Options:
        if self._known_options is None:
            self._known_options = self._valuation.options(self.id, self.forward)
        return self._known_options

    def _level(self) -> Floats:
        """What intrinsic value is measured from: the forward, or an American option's share."""
        return self._options().underlying if self._has_american() else self.forward

    def _has_american(self) -> bool:
        return self._valuation.american.are_among(self.id)

    def _greek(self, name: str) -> Floats:
        options = self._options()
        if name == "delta" and self._known_greeks is None and options.early is None:
            return options.delta(self.iv)  # which is often the only one that is wanted
        # An American option's vega costs twice what its other Greeks do together.
        if self._known_greeks is None or (name == "vega" and self._has_american()):
            self._known_greeks = options.greeks(self.iv, name)
        return np.asarray(getattr(self._known_greeks, name))
