"""A first run's wait, shared between two cores.

While the command compiles what prices options, another process runs a backtest of three days, and
so leaves what fills and books orders in Numba's cache.
"""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path


def start_if_first() -> None:
    """Ahead of the command's imports and loading, where no order has ever been booked."""
    from backtester.broker.ledger_kernels import pnl

    stats = getattr(pnl, "stats", None)  # which it lacks if Numba is switched off
    if stats and not any(Path(stats.cache_path).glob("ledger_kernels.post-*")):
        start()


@cache
def start() -> None:
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    if cores < 2:
        return
    ours = str(Path(__file__).parents[2])
    code = (
        f"import gc, sys; gc.disable(); sys.path.append({ours!r}); "
        f"from {__name__} import rehearse; rehearse()"
    )
    command, quiet = [sys.executable, "-P", "-c", code], subprocess.DEVNULL
    with suppress(OSError):  # the command then compiles it all, as it would have
        helper = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
        atexit.register(helper.wait)
        atexit.register(helper.kill)  # which runs first


def rehearse() -> int:
    """Returns the number of fills."""
    import pandas as pd

    from backtester import Market, MarketData, Strategy, backtest
    from backtester.broker.legs import market_legs
    from backtester.broker.orders import Ticket
    from backtester.pricing import black76, black76_greeks

    class InAndOut(Strategy):
        def on_start(self, market: Market) -> None:
            # Matching and booking take longest to compile, and the command needs them last.
            self.portfolio._broker.execution.fill(Ticket(market_legs(0)))
            # For the report. Meanwhile the command gets through the opens and closes that follow.
            for formula in (black76, black76_greeks):
                formula(100, 100, 1, 0, 0.2, True)

        def on_open(self, market: Market) -> None:
            if self.portfolio.is_flat:
                self.buy(market.chain("TX"), at="close")
            else:
                self.close(at="open")

    terms = {"date": pd.date_range("2024-01-02", periods=3), "product": "TX", "expiry": "202401"}
    prices = dict.fromkeys(("open", "high", "low", "close"), 17_000.0)
    futures = pd.DataFrame({**terms, **prices, "volume": 1000.0})
    return len(backtest(InAndOut, MarketData(futures=futures)).fills)
