"""The strategy's parameters."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from backtester import Strategy
from strategies.volatility_pair.spread import FEWEST_BUCKETS

Lookback = Annotated[int, Field(ge=FEWEST_BUCKETS)]
Exit = Literal["converged", "one_day", "three_days", "reversion_time"]
Hedge = Literal["vega", "delta_vega", "as_printed"]


class PairParameters(Strategy):
    first: str = "TXO"
    second: str = "TEO"  # the thinner of the two
    right: Literal["call", "put"] = "call"
    prices: Literal["trades", "closes"] = "trades"
    lookback: Lookback = 100
    threshold: NonNegativeFloat = 100
    exit: Exit = "converged"
    hedge: Hedge = "delta_vega"
    future: str | None = None
    beta: Annotated[float, Field(allow_inf_nan=False)] | None = None
    lots: PositiveInt = 10
    capital: Annotated[PositiveFloat, Field(allow_inf_nan=False)] | None = None
    bucket_minutes: Annotated[int, Field(ge=1, le=1440)] = 60
    match_minutes: Annotated[float, Field(ge=0, le=1440)] = 10
    patience_minutes: Annotated[float, Field(ge=0.1, le=1440)] = 30
    band: Annotated[float, Field(gt=0, lt=1)] = 0.05
    roll_days: NonNegativeInt = 3
