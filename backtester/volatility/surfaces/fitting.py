"""The surface models by name, and the one way to fit them."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from backtester.errors import ConfigError, DataError, suggest
from backtester.volatility.surfaces.columns import Table, read_columns
from backtester.volatility.surfaces.parametric import TERM_COUNTS, ParametricSurface
from backtester.volatility.surfaces.quotes import IvQuotes, QuoteFilters, filtered, require_some
from backtester.volatility.surfaces.spline import WEIGHTINGS, SplineSurface
from backtester.volatility.surfaces.surface import Surface, TermCurve
from backtester.volatility.surfaces.svi import SviSurface

SurfaceModel = Literal[
    "constant", "smile", "smile_time", "smile_time_squared",
    "spline", "spline_open_interest", "spline_normal", "svi",
]  # fmt: skip

MODELS: dict[str, Callable[[str, IvQuotes, TermCurve], Surface]] = {
    **dict.fromkeys(TERM_COUNTS, ParametricSurface),
    **dict.fromkeys(WEIGHTINGS, SplineSurface),
    "svi": SviSurface,
}


def fit_surface(
    table: Table, model: SurfaceModel = "spline", filters: QuoteFilters | None = None
) -> Surface:
    """A surface through one moment's quotes. With none usable it is a `DataError`.

    The columns are `strike`, `years` and either `price`, `is_call` and `rate`, or `iv` and
    `forward`. Prices without a `forward` get the one that put-call parity implies.
    """
    return fit_at("The option quotes", table, model, filters)


def fit_at(place: str, table: Table, model: str, filters: QuoteFilters | None) -> Surface:
    if model not in MODELS:
        raise ConfigError(f"Unknown surface model '{model}'. {suggest(model, MODELS)}")
    columns = read_columns(table)
    if "date" in table and (days := len(set(np.ravel(table["date"])))) > 1:
        raise DataError(
            f"{place} span {days:,} dates, and a surface is of one. Group them by date."
        )
    quotes = require_some(filtered(columns, filters or QuoteFilters()), place)
    # An expiry that the filters drop still has its own forward.
    forward = np.where(columns["forward"] > 0, columns["forward"], np.nan)
    return MODELS[model](model, quotes, TermCurve(columns["years"], forward))
