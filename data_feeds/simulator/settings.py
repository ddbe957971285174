"""The settings that every simulated market takes, and how they are checked."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from backtester.errors import ConfigError, suggest

_LATEST_START = date(2100, 1, 1)
_VERSION = 1  # part of every seed: changing it changes every simulated market


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)
    first_listed: ClassVar[date] = date(2001, 12, 24)

    seed: int = Field(7, ge=0)
    start: date = date(2016, 1, 4)
    days: int = Field(750, ge=1, le=10_000)
    rate: float = Field(0.01, ge=-0.05, le=0.25)

    @classmethod
    def checked(cls, market: str, given: Mapping[str, Any]) -> Self:
        for key in given:
            if key not in cls.model_fields:
                remedy = suggest(key, [*cls.model_fields, "market"])
                raise ConfigError(
                    f"data.simulate.{key}: the {market} market has no such setting. {remedy}"
                )
        try:
            return cls(**given)
        except ValidationError as error:
            problem = error.errors()[0]
            key, remedy = str(problem["loc"][0]), problem["msg"].removeprefix("Value error, ")
            raise ConfigError(f"data.simulate.{key}: cannot use {given[key]}. {remedy}.") from None

    def random(self, *stream: int) -> np.random.Generator:
        """A generator for one purpose, so that no setting shifts the draws of another."""
        return np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=(_VERSION, *stream))
        )

    @field_validator("*", mode="before")
    @classmethod
    def _no_switch_for_a_number(cls, value: Any, info: ValidationInfo) -> Any:
        if (
            isinstance(value, bool)
            and cls.model_fields[str(info.field_name)].annotation is not bool
        ):
            raise ValueError("This setting is not a switch")
        return value

    @field_validator("start", mode="before")
    @classmethod
    def _listed_by_then(cls, value: Any) -> date:
        try:
            start = datetime.fromisoformat(str(value)).date()
        except ValueError:
            raise ValueError("Write a date, such as 2016-01-04") from None
        if not cls.first_listed <= start <= _LATEST_START:
            raise ValueError(
                f"Give a date from {cls.first_listed}, when this market's options were first "
                f"listed, to {_LATEST_START}"
            )
        return start
