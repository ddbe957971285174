"""Hsieh, Lee and Yuan's tables 1 to 8: volatility indices, their extremes, and trading on them."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any

from pydantic import Field, PositiveFloat, model_validator

from backtester.errors import ConfigError, DataError
from backtester.reports.document import Document
from backtester.research import wiring
from backtester.research.config import Config
from backtester.research.schema import Keys
from backtester.research.studies.timing import plan_tables, statistics
from backtester.research.studies.timing.runs import Runs
from strategies.iv_spike_timing import IndexName, IvSpikeTiming

_FEWEST_DAYS = 5


class Span(Keys):
    start: date
    end: date

    @model_validator(mode="after")
    def _in_order(self) -> "Span":
        if self.end < self.start:
            raise ValueError("Give an end that is not before the start")
        return self


class TimingKeys(Keys):
    horizons: list[Annotated[int, Field(ge=2)]] = Field([10, 22], min_length=1)
    indices: list[IndexName] = Field(["put", "call", "mean"], min_length=1)
    dip_threshold: PositiveFloat = 1.0
    subperiods: dict[str, Span] = Field(default_factory=dict)


def make(config: Config, options: Mapping[str, Any]) -> Document:
    keys = config.section(TimingKeys, options, "study")
    strategy = wiring.build_strategy(config) if config.keys.strategy else IvSpikeTiming()
    if not isinstance(strategy, IvSpikeTiming):
        raise ConfigError(
            f"{config.origin('strategy.class')}: strategy.class: the timing study cannot use "
            f"{type(strategy).__name__}. Write strategies.IvSpikeTiming, or leave strategy out."
        )
    store = wiring.load_store(config)
    runs, horizons = Runs(config, store, strategy), sorted(set(keys.horizons))
    history = runs.history(list(dict.fromkeys(keys.indices)), horizons)
    if (measured := int(history.within(history.changes).count().min())) < _FEWEST_DAYS:
        raise DataError(
            f"The timing study needs {_FEWEST_DAYS} daily changes of each index, and the period "
            f"gives {measured}. Give a longer period, with two {strategy.options} expiries a day."
        )
    trades = runs.trades(horizons)
    spans = {name: (span.start, span.end) for name, span in keys.subperiods.items()}
    sections = [
        statistics.moments(history),
        statistics.correlations(history),
        statistics.return_regressions(history),
        *statistics.extremes(history, strategy, keys.dip_threshold),
        plan_tables.returns(trades),
        plan_tables.by_period(trades, spans),
    ]
    days = history.within(history.spot).index
    return Document(
        config.keys.name,
        f"{strategy.options} volatility indices and {strategy.future} timing, "
        f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}, {len(days):,} days.",
        store.simulated,
        runs.warnings,
        sections,
    )
