"""The fair market's settings."""

from datetime import date
from typing import Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from data_feeds.simulator.settings import Settings

_FIRST_NIGHT = date(2017, 5, 15)


class FairSettings(Settings):
    start: date = date(2018, 1, 2)
    days: int = Field(250, ge=1, le=2500)
    rate: float = 0
    level: float = Field(8500, ge=1000, le=100_000)
    volatility: float = Field(0.2, ge=0.01, le=1)
    form: tuple[Literal["daily", "bars", "ticks", "quotes"], ...] = Field(("daily",), min_length=1)
    bar_minutes: Literal[1, 3, 5, 15] = 5  # every session is a whole number of these
    quote_minutes: Literal[1, 3, 5, 15] = 5
    nights: bool = False
    futures_trades: float = Field(1000, ge=1, le=10_000)
    option_trades: float = Field(100, ge=1, le=1000)

    @field_validator("form", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else [value]

    @field_validator("rate")
    @classmethod
    def _no_interest(cls, rate: float) -> float:
        if rate:
            raise ValueError("The fair market has no interest. Leave rate out")
        return rate

    @field_validator("nights")
    @classmethod
    def _open_by_then(cls, nights: bool, info: ValidationInfo) -> bool:
        if nights and info.data.get("start", _FIRST_NIGHT) < _FIRST_NIGHT:
            raise ValueError(f"Night sessions began on {_FIRST_NIGHT}. Give a later start")
        return nights
