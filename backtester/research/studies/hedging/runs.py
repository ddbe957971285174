"""One backtest for each rule and volatility, cut down to a row for each settled book."""

from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from backtester.errors import ConfigError, DataError
from backtester.market.store import Store
from backtester.notices import Notice
from backtester.progress import progress
from backtester.reports.result import Result
from backtester.research import wiring
from backtester.research.config import Config
from backtester.research.own_code import OwnCode
from backtester.research.schema import Keys
from strategies.hedged_short_options import HedgedShortOptions

METHOD = ["rule", "volatility"]
MONEY = ["premium", "gross_pnl", "costs", "interest", "pnl"]


class StudyKeys(Keys):
    rules: list[Literal["delta", "adjusted_delta", "delta_gamma"]] = Field(
        default=["delta", "adjusted_delta", "delta_gamma"], min_length=1
    )
    volatilities: list[Literal["historical", "fourier", "implied", "surface"]] = Field(
        default=["historical", "fourier", "implied"], min_length=1
    )


@dataclass
class Runs:
    books: pd.DataFrame  # METHOD, the strategy's tags, and MONEY for each option sold
    left_out: dict[tuple[str, str], int]  # by method: the books still open at the end
    warnings: dict[tuple[str, str], list[Notice]]
    options: str
    period: str


def run_methods(config: Config, keys: StudyKeys, store: Store) -> Runs:
    if config.keys.strategy is None:
        config = config.changed({"strategy.class": "strategies.HedgedShortOptions"}, "study")
    methods: list[tuple[str, str]] = list(dict.fromkeys(product(keys.rules, keys.volatilities)))
    runs, parts = Runs(pd.DataFrame(), {}, {}, "", ""), []
    for method in progress(methods, "Hedging methods"):
        with OwnCode(config).imported_afresh():
            result = _run(config, store, method)
        if result.trades.empty:
            raise DataError(
                f"{config.origin('')}: no sale reached settlement. Check that the period holds "
                "an expiry, and the strategy's options, expiries, days_left and min_price."
            )
        parts.append(per_option(result).assign(**dict(zip(METHOD, method, strict=True))))
        runs.left_out[method], runs.warnings[method] = len(result.open_books), _warnings(result)
        runs.options = result.config["strategy"]["params"]["options"]
        runs.period = " to ".join(f"{day:%Y-%m-%d}" for day in result.equity.index[[0, -1]])
        del result  # before the next run, to keep the peak memory down
    runs.books = pd.concat(parts, ignore_index=True)
    return runs


def _run(config: Config, store: Store, method: tuple[str, str]) -> Result:
    if not isinstance(wiring.build_strategy(config), HedgedShortOptions):
        raise ConfigError(
            f"{config.origin('strategy.class')}: strategy.class: the hedging study needs "
            "strategies.HedgedShortOptions, or a class that extends it."
        )
    params = {f"strategy.params.{key}": name for key, name in zip(METHOD, method, strict=True)}
    return wiring.run_config(config.changed(params, "study"), store)


def _warnings(result: Result) -> list[Notice]:
    """A run values its open books at their marks, but the study leaves them out."""
    kept = [each for each in result.warnings if not each.message.startswith("Books still open")]
    left_out = Notice(
        "A sale was left out: its book was still open at the end", len(result.open_books)
    )
    return [left_out, *kept] if left_out.count else kept


def per_option(result: Result) -> pd.DataFrame:
    """The closed books, in money for each lot that was really sold."""
    fills, trades = result.fills, result.trades
    book, contract = (fills[name].cat.codes.to_numpy() for name in ("book", "contract"))
    names = fills["book"].cat.categories
    sold_option = np.empty(len(names), contract.dtype)
    sold_option[book[::-1]] = contract[::-1]  # a book's first fill is its sale
    sales = np.flatnonzero((contract == sold_option[book]) & (fills["quantity"].to_numpy() < 0))
    lots, price, size = (
        fills[name].to_numpy()[sales] for name in ("quantity", "price", "multiplier")
    )
    rows = names.get_indexer(trades["book"])
    premium = np.bincount(book[sales], -lots * price * size, len(names))[rows]
    money = trades.assign(premium=premium, pnl=trades["net_pnl"] + trades["interest"])[MONEY]
    sold = np.bincount(book[sales], -lots, len(names))[rows]
    return trades[["expiry", "strike", "right", "days_left"]].join(money.div(sold, axis=0))
