"""How well each model fits a day's quotes, and how well it prices the next day's."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from backtester.arrays import Floats
from backtester.notices import Notices
from backtester.pricing import black76
from backtester.progress import progress
from backtester.research.studies.surface.sample import Day, dynamic_model
from backtester.volatility import Surface

# The dynamic model learns from past days only. Refitting it daily would take quadratic time.
LEARNING_DAYS = 10
REFIT_DAYS = 20


@dataclass
class Scores:
    table: pd.DataFrame
    forecast_days: int
    notices: Notices


def score_models(days: list[Day], models: list[str]) -> Scores:
    """Every model forecasts the same days: where the dynamic one takes part, those it can."""
    has_dynamic = len(days) > LEARNING_DAYS
    first = LEARNING_DAYS if has_dynamic else 1
    targets = {n for n in range(first, len(days)) if days[n].number == days[n - 1].number + 1}
    fits: dict[str, list[dict[str, float]]] = defaultdict(list)
    forecasts: dict[str, list[tuple[Day, Floats]]] = defaultdict(list)
    notices = Notices()
    for n, day in enumerate(progress(days, "Fitting surfaces")):
        notes: dict[str, None] = {}
        for model in models:
            surface = day.surface(model)
            fits[model].append(_fit(surface))
            notes |= dict.fromkeys(surface.notes)
            if n + 1 in targets:
                quotes = days[n + 1].quotes
                forecast = surface.iv(quotes.strike, quotes.years, quotes.forward)
                forecasts[model].append((days[n + 1], forecast))
        for note in notes:
            notices.add(note, 1, day.date)
    rows = {model: _mean_fit(fits[model]) | _errors(forecasts[model]) for model in models}
    if has_dynamic:
        rows["dynamic"] = _errors(list(_dynamic_forecasts(days, targets)))
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(list(rows)).rename_axis("model")
    return Scores(table, len(targets), notices)


def _fit(surface: Surface) -> dict[str, float]:
    arbitrage = surface.arbitrage()
    return {
        "adj. R2": surface.adjusted_r2,
        "fit IV": surface.rmse,
        "butterfly": arbitrage["butterfly"].to_numpy().mean(),
        "calendar": arbitrage["calendar"].to_numpy().mean(),
    }


def _mean_fit(fits: list[dict[str, float]]) -> dict[str, float]:
    return {str(name): mean for name, mean in pd.DataFrame(fits).mean().items()}


def _dynamic_forecasts(days: list[Day], targets: set[int]) -> Iterator[tuple[Day, Floats]]:
    fitted_at = -math.inf
    for n in sorted(targets):
        if n - fitted_at >= REFIT_DAYS:
            model, fitted_at = dynamic_model(days[:n]), n
        before, day = days[n - 1 : n + 1]
        level = model.at_the_money(
            before.at_the_money.thirty_days, math.log(day.spot / before.spot)
        )
        yield day, model.iv(day.quotes.strike, day.quotes.years, day.quotes.forward, level)


def _errors(forecasts: list[tuple[Day, Floats]]) -> dict[str, float]:
    """Means over days, so that they compare with the fit's."""
    daily = []
    for day, iv in forecasts:
        quotes, half_spread = day.quotes, day.half_spread
        price = black76(
            quotes.forward, quotes.strike, quotes.years, quotes.rate, iv, quotes.is_call
        )
        miss, two_sided = np.abs(price - quotes.price), np.isfinite(half_spread)
        inside = (miss <= half_spread)[two_sided].mean() if two_sided.any() else np.nan
        daily.append(
            {
                "next IV": math.sqrt(np.mean((iv - quotes.iv) ** 2)),
                "next price": math.sqrt(np.mean(miss**2)),
                "inside": inside,
            }
        )
    return _mean_fit(daily)
