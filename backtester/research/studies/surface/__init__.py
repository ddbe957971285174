"""Chen's study of the volatility smile: its shape, and which model fits and forecasts it best."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any

from pydantic import Field, FiniteFloat, NonNegativeFloat, PositiveFloat, field_validator

from backtester.errors import ConfigError
from backtester.reports.document import Document
from backtester.research import wiring
from backtester.research.config import Config
from backtester.research.schema import Keys
from backtester.research.studies.surface import charts, tables
from backtester.research.studies.surface.sample import Day, collect
from backtester.research.studies.surface.scores import score_models
from backtester.volatility import QuoteFilters, SurfaceModel
from backtester.volatility.surfaces.fitting import MODELS
from backtester.volatility.surfaces.quotes import Rights


class FilterKeys(Keys):
    min_price: NonNegativeFloat = QuoteFilters.min_price
    max_iv: PositiveFloat = QuoteFilters.max_iv
    min_days: NonNegativeFloat = QuoteFilters.min_days
    min_ratio: Annotated[float, Field(ge=0, le=1)] = QuoteFilters.min_ratio
    rights: Rights = "both"


class SurfaceKeys(Keys):
    options: str = "TXO"
    filters: FilterKeys = FilterKeys()
    models: Annotated[list[SurfaceModel], Field(min_length=1)] | None = None
    moneyness_edges: list[FiniteFloat] = Field([-0.4, -0.1, 0.1, 0.4], min_length=1)
    plot_day: date | None = None
    plot_model: SurfaceModel = "svi"

    @field_validator("moneyness_edges")
    @classmethod
    def _rising(cls, edges: list[float]) -> list[float]:
        if edges != sorted(set(edges)):
            raise ValueError("Give the edges in rising order, each once")
        return edges


def make(config: Config, options: Mapping[str, Any]) -> Document:
    keys = config.section(SurfaceKeys, options, "study")
    store = wiring.load_store(config)
    sample = collect(config, store, keys.options, QuoteFilters(**keys.filters.model_dump()))
    days = sample.days
    plotted = _plotted_day(config, days, keys.plot_day)
    scores = score_models(days, list(dict.fromkeys(keys.models or MODELS)))
    terms = tables.term_structure(sample)
    sections = [
        tables.findings(terms),
        charts.one_day(plotted, keys.plot_model),
        tables.model_comparison(scores),
        tables.by_moneyness_and_maturity(sample, keys.moneyness_edges),
        tables.by_maturity(terms),
        tables.pooled_coefficients(sample),
        *tables.dynamics(sample),
        tables.filter_counts(sample),
    ]
    span = f"{days[0].date} to {days[-1].date}, {len(days):,} days" if days[1:] else days[0].date
    return Document(
        config.keys.name,
        f"{keys.options} implied volatility, {span}. Moneyness M is ln(K/F) / sqrt(T).",
        store.simulated,
        [*sample.warnings, *map(str, scores.notices.all())],
        sections,
    )


def _plotted_day(config: Config, days: list[Day], wanted: date | None) -> Day:
    for day in reversed(days):
        if wanted in (None, day.date):
            return day
    raise ConfigError(
        f"{config.origin('study.plot_day')}: study.plot_day: there is no usable quote on {wanted}. "
        f"Choose a trading day from {days[0].date} to {days[-1].date}."
    )
