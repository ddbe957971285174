"""The backtests of every rule and volatility, cut down to a row for each settled book."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from backtester.arrays import Ints
from backtester.errors import ConfigError, DataError
from backtester.market.store import Store
from backtester.notices import Notice
from backtester.progress import progress
from backtester.reports.result import Result
from backtester.research import wiring
from backtester.research.config import Config
from backtester.research.own_code import OwnCode
from backtester.research.schema import Keys
from backtester.research.studies.hedging.together import EveryMethod, Names, groups, label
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
    left_out: dict[Names, int]  # by method: the books still open at the end
    warnings: list[tuple[list[Names], Notice]]  # each with the methods that it counts over
    options: str
    period: str


def run_methods(config: Config, keys: StudyKeys, store: Store) -> Runs:
    if config.keys.strategy is None:
        config = config.changed({"strategy.class": "strategies.HedgedShortOptions"}, "study")
    methods: list[Names] = list(dict.fromkeys(product(keys.rules, keys.volatilities)))
    with OwnCode(config).imported_afresh():
        planned = groups(methods, _strategy(config), config, store)
    runs, parts = Runs(pd.DataFrame(), {}, [], "", ""), []
    for group in progress(planned, "Hedging methods", show=len(planned) > 1):
        with OwnCode(config).imported_afresh():
            result = _run(config, store, group, shows_days=len(planned) == 1)
        sales = result.read_table("first_sales")
        if (is_open := sales["is_open"].to_numpy()).all():
            raise DataError(
                f"{config.origin('')}: no sale reached settlement. Check that the period holds "
                "an expiry, and the strategy's options, expiries, days_left and min_price."
            )
        methods_of = _methods(sales, group)
        order = np.flatnonzero(~is_open)[methods_of[~is_open].argsort(kind="stable")]
        names = pd.DataFrame(group, columns=METHOD).take(methods_of[order]).set_axis(order)
        parts.append(pd.concat([per_option(sales).take(order), names], axis=1))
        for place, method in enumerate(group):
            runs.left_out[method] = int(np.count_nonzero(methods_of[is_open] == place))
        runs.warnings += _warnings(result, {method: runs.left_out[method] for method in group})
        runs.options = result.config["strategy"]["params"]["options"]
        runs.period = " to ".join(f"{day:%Y-%m-%d}" for day in result.equity.index[[0, -1]])
        del result, sales  # before the next run, to keep the peak memory down
    runs.books = pd.concat(parts, ignore_index=True)
    return runs


def _strategy(config: Config) -> HedgedShortOptions:
    if not isinstance(strategy := wiring.build_strategy(config), HedgedShortOptions):
        raise ConfigError(
            f"{config.origin('strategy.class')}: strategy.class: the hedging study needs "
            "strategies.HedgedShortOptions, or a class that extends it."
        )
    return strategy


def _run(config: Config, store: Store, group: list[Names], shows_days: bool) -> Result:
    changes: dict[str, Any] = {"account.cash": config.keys.account.cash * len(group)}
    if len(group) > 1:
        changes |= {"strategy.class": EveryMethod, "strategy.params.methods": group}
    else:
        changes = {f"strategy.params.{k}": name for k, name in zip(METHOD, group[0], strict=True)}
    return wiring.run_config(config.changed(changes, "study"), store, shows_days)


def _methods(books: pd.DataFrame, group: list[Names]) -> Ints:
    """Each book's place in the group."""
    return books["method"].to_numpy() if len(group) > 1 else np.zeros(len(books), int)


def _warnings(result: Result, left_out: dict[Names, int]) -> list[tuple[list[Names], Notice]]:
    """A run values its open books at their marks, but the study leaves them out."""
    message = "A sale was left out: its book was still open at the end"
    found = [([method], Notice(message, count)) for method, count in left_out.items() if count]
    for notice in result.warnings:
        if own := [method for method in left_out if notice.message.startswith(label(method))]:
            found.append((own, replace(notice, message=notice.message.removeprefix(label(own[0])))))
        elif not notice.message.startswith("Books still open"):
            found.append((list(left_out), notice))
    return found


def per_option(sales: pd.DataFrame) -> pd.DataFrame:
    """The books' money for each lot that was really sold."""
    money = sales.assign(pnl=sales["net_pnl"] + sales["interest"])[MONEY]
    return sales[["expiry", "strike", "right", "days_left"]].join(money.div(sales["lots"], axis=0))
