"""Several methods as books of one run, where that gives each book what it would get alone."""

from functools import partial

import numpy as np

from backtester.broker.stocks import back_office
from backtester.engine.first_legs import ReadsFirstSales
from backtester.market.market import Market
from backtester.market.store import Store
from backtester.research.config import Config
from backtester.toolkit.hedging.hedger import SideBySide
from backtester.toolkit.hedging.methods import Method
from strategies.hedged_short_options import HedgedShortOptions, method_of, tags_of

Names = tuple[str, str]  # a rule's and a volatility's


def groups(
    methods: list[Names], strategy: HedgedShortOptions, config: Config, store: Store
) -> list[list[Names]]:
    """The methods of each run.

    Books affect one another through the market's volume, the account's margin and its shares, and
    a user's class might look at anything.
    """
    keys = config.keys
    is_apart = keys.fills in ("ideal", {"model": "ideal"}) and keys.margin in (
        "none",
        {"model": "none"},
    )
    is_built_in = isinstance(keys.costs, str | dict) and "class" not in keys.costs
    is_ours = type(strategy) is HedgedShortOptions and is_built_in
    if is_ours and is_apart and not back_office.is_needed(store):
        return [methods]
    return [[method] for method in methods]


def label(method: Names) -> str:
    """Starts the warnings about that method's books."""
    return f"{', '.join(method)}: "


class EveryMethod(HedgedShortOptions, ReadsFirstSales):
    """Sells each option once for each method. The tag `method` is its place among them.

    The books have no names, as the study reads only their tags.
    """

    methods: list[Names]

    def on_start(self, market: Market) -> None:
        super().on_start(market)
        self.hedger = self.side_by_side = SideBySide(
            self, hedge_with=self.hedge_with, band=self.band, clock=self.clock
        )
        self.side_by_side.use(
            [
                Method.of(*method_of(self, *names), partial(self._warn, label(names)))
                for names in self.methods
            ]
        )

    def on_close(self, market: Market) -> None:
        if len(sales := self.pick(market.chain(self.options))):
            method, rows = np.divmod(np.arange(len(self.methods) * len(sales)), len(sales))
            books = self.open_books(
                [""] * len(rows),
                **{tag: values[rows] for tag, values in tags_of(sales).items()},
                method=method,
            )
            self.side_by_side.assign(books, method)
            self.sell(sales.id[rows], self.lots, book=books)
        self.hedger.rebalance(market)

    def _warn(self, start: str, message: str, count: int) -> None:
        if count:
            self.warn(start + message, count)
