"""When a trade moves to other contracts, and which of its legs do."""

from collections.abc import Collection
from typing import Literal

from pydantic import Field

from backtester.errors import ConfigError
from backtester.market.contracts import Contract
from backtester.market.market import Market
from backtester.toolkit.option_rules.keys import Number, Rule, Whole
from backtester.toolkit.option_rules.open_trade import OpenTrade, short_deltas
from backtester.toolkit.option_rules.structure import Picked, Structure


class RollRule(Rule):
    section = "roll"

    days_left: Whole | None = Field(None, ge=0, description="calendar days, such as 21")
    delta: Number | None = Field(None, gt=0, le=1, description="a fraction, such as 0.4")
    legs: Literal["all", "tested"] = Field("all", description="all or tested")
    days: Literal["same"] | Whole | None = Field(
        None, description="calendar days to the new expiry, or same"
    )
    max_rolls: Whole | None = Field(None, ge=0, description="a whole number of rolls")

    def _check(self, place: str) -> None:
        if not self._given("days_left", "delta"):
            raise ConfigError(f"{place}: nothing sets it off. Add days_left or delta.")
        if self.days == "same" and self.delta is None:
            raise ConfigError(f"{place}.days: 'same' is for a roll on delta. Remove it.")
        if isinstance(self.days, int) and self.days < 0:
            raise ConfigError(f"{place}.days: cannot use {self.days}. Give 0 or more.")

    def check_exit(self, days_left: int | None) -> None:
        if self.days_left is not None and days_left is not None and days_left >= self.days_left:
            raise ConfigError(
                f"roll.days_left: exit.days_left, {days_left}, closes the trade first. Give the "
                "roll more days than that, or remove one."
            )

    def pick(
        self, market: Market, trade: OpenTrade, structure: Structure, min_days: int = 0
    ) -> Picked | None:
        """The legs that take the place of those with their names; None unless a roll is due.
        Raises `Skip` if one is due and they cannot be found."""
        if self.max_rolls is not None and trade.rolls >= self.max_rolls:
            return None
        ending = []
        if self.days_left is not None:
            min_days = max(min_days, self.days_left + 1)
            in_play = [name for name in trade.legs if name not in trade._left_behind]
            ending = [name for name in in_play if trade._days_left(name) <= self.days_left]
        if not (ending or self.delta):
            return None
        deltas = short_deltas(trade) if self.legs == "tested" or not ending else {}
        due = ending or [name for name, delta in deltas.items() if delta >= (self.delta or 1)]
        if not due:
            return None
        moving = self._moving(trade, structure, due, deltas)
        kept = {name: trade.legs.get(name) for name in structure._legs if name not in moving}
        return structure._pick(
            market, min_days, kept, self._expiries(trade, structure, moving, bool(ending))
        )

    def _moving(
        self, trade: OpenTrade, structure: Structure, due: list[str], deltas: dict[str, float]
    ) -> set[str]:
        shorts = [name for name in due if name in deltas]
        if self.legs == "tested" and shorts:
            tested = max(shorts, key=deltas.__getitem__)
            # A strike that is fixed by another leg's can move only with that leg.
            while (anchor := structure._legs[tested].from_) is not None:
                tested = anchor
            return structure._hanging_on(tested)
        stays = {name for name, held in trade.legs.items() if held.expiry is None}
        return structure._legs.keys() - stays

    def _expiries(
        self, trade: OpenTrade, structure: Structure, moving: Collection[str], is_ending: bool
    ) -> dict[str, Contract | float]:
        if self.days == "same":
            return {} if is_ending else {n: held for n, held in trade.legs.items() if n in moving}
        days = {name: each for name in moving if (each := structure._legs[name].days) is not None}
        if self.days is None or not days:
            return {}
        # A far leg keeps its distance from the near one.
        return {name: self.days + each - min(days.values()) for name, each in days.items()}
