"""The TAIFEX products on a simulated index, and how actively each trades."""

from collections.abc import Mapping

from backtester.rules.products import Product
from data_feeds.simulator.listing import (
    TAIFEX_FUTURES,
    TAIFEX_OPTIONS,
    TEO_STRIKES,
    TXO_STRIKES,
    consecutive,
    listing,
)
from data_feeds.simulator.model import Model
from data_feeds.simulator.quotes import Liquidity
from data_feeds.simulator.schedule import Schedule
from data_feeds.simulator.tables import Tables

ON_INDEX = {"TAIEX": ("TX", "MTX", "TXO"), "TE_INDEX": ("TE", "TEO")}
STRIKES = {"TXO": TXO_STRIKES, "TEO": TEO_STRIKES}
CYCLES = {
    "TX": TAIFEX_FUTURES,
    "MTX": TAIFEX_FUTURES,
    "TE": TAIFEX_FUTURES,
    "TXO": TAIFEX_OPTIONS,
    "TEO": consecutive(3),
}
_LIQUIDITY = {
    "TX": Liquidity(volume=120_000, fade_days=12, tight=1e-5, wide=5e-4),
    "MTX": Liquidity(volume=90_000, fade_days=12, tight=1e-5, wide=5e-4),
    "TE": Liquidity(volume=4_000, fade_days=12, tight=5e-5, wide=1e-3),
    "TXO": Liquidity(volume=20_000, fade_days=16, tight=0.003, wide=0.03),
    "TEO": Liquidity(volume=400, fade_days=16, tight=0.01, wide=0.04),
}


def add_board(
    tables: Tables,
    schedule: Schedule,
    catalogue: Mapping[str, Product],
    index: str,
    model: Model,
    weeklies: bool = False,
) -> None:
    tables.add_index(index, model)
    for name in ON_INDEX[index]:
        listed = listing(catalogue[name], schedule, CYCLES[name], weeklies and name == "TXO")
        if name in STRIKES:
            tables.add_options(listed, model, _LIQUIDITY[name], STRIKES[name])
        else:
            tables.add_futures(listed, model, _LIQUIDITY[name])
