"""An SMA cross on minute bars, with a Python callback on each, beside three other engines.

Our time runs from the DataFrame to the result. A peer's covers only its run, not its loading.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness import Figure, peak_megabytes, race

BARS, BARS_A_DAY, CASH = 300_000, 300, 10_000_000
Run = Callable[[], float]  # gives the P&L in points


def make_bars(count: int, fast: int = 30, slow: int = 120) -> tuple[pd.DataFrame, list[int]]:
    """Bars that open at the last close, so that all engines fill alike, and each one's order."""
    days = pd.bdate_range("1980-01-01", periods=count // BARS_A_DAY).to_numpy()
    minutes = np.arange(8 * 60 + 46, 8 * 60 + 46 + BARS_A_DAY).astype("timedelta64[m]")
    close = pd.Series(
        50_000 + np.random.default_rng(0).integers(-5, 6, count).cumsum(), dtype=float
    )
    opens = close.shift(fill_value=close[0])
    prices = {"high": np.maximum(opens, close), "low": np.minimum(opens, close), "close": close}
    frame = pd.DataFrame({"time": (days[:, None] + minutes).ravel(), "open": opens, **prices})
    side = np.where(close.rolling(fast).mean() > close.rolling(slow).mean(), 1, -1)
    side[:slow] = side[-2:] = 0
    return frame.assign(volume=1000.0), np.diff(side, prepend=0).tolist()


def volbacktest(frame: pd.DataFrame, orders: list[int]) -> Run:
    from backtester import Bar, Market, MarketData, Strategy, backtest

    class Cross(Strategy):
        def on_bar(self, market: Market, bar: Bar) -> None:
            if lots := orders[bar.number]:
                self.order(bar.contract, lots)

    def run() -> float:
        data = MarketData(bars=frame.assign(product="TX"))
        settings: dict[str, Any] = {
            "fills": {"slippage_ticks": 0},
            "costs": "none",
            "margin": "none",
        }
        return (backtest(Cross, data, cash=CASH, **settings).equity["equity"].iloc[-1] - CASH) / 200

    return run


def backtesting_py(frame: pd.DataFrame, orders: list[int]) -> Run:
    import backtesting

    backtesting.backtesting._tqdm = lambda steps, **_: steps

    class Cross(backtesting.Strategy):
        def init(self) -> None:
            self.number = 0

        def next(self) -> None:
            self.number += 1
            if lots := orders[self.number]:
                (self.buy if lots > 0 else self.sell)(size=abs(lots))

    engine = backtesting.Backtest(
        frame.set_index("time").rename(columns=str.title), Cross, cash=CASH
    )
    return lambda: engine.run()["Equity Final [$]"] - CASH


def backtrader(frame: pd.DataFrame, orders: list[int]) -> Run:
    import backtrader as bt

    class Cross(bt.Strategy):
        def next(self) -> None:
            if lots := orders[len(self) - 1]:
                (self.buy if lots > 0 else self.sell)(size=abs(lots))

    engine = bt.Cerebro(stdstats=False)
    feed = bt.feeds.PandasDirectData(dataname=frame.set_index("time"), openinterest=-1)
    engine.adddata(feed)
    engine.addstrategy(Cross)
    engine.broker.setcash(CASH)
    return lambda: engine.run()[0].broker.getvalue() - CASH


def nautilus(frame: pd.DataFrame, orders: list[int]) -> Run:
    from nautilus_trader import backtest, common, execution, model, trading

    name, dollars = model.InstrumentId.from_str("TX.SIM"), model.Currency.from_str("USD")
    kind = model.BarType.from_str("TX.SIM-1-MINUTE-LAST-EXTERNAL")

    class Cross(trading.Strategy):
        def on_start(self) -> None:
            self.orders = iter(orders)
            self.subscribe_bars(kind)

        def on_bar(self, bar: Any) -> None:
            if lots := next(self.orders):
                side = model.OrderSide.BUY if lots > 0 else model.OrderSide.SELL
                self.submit_order(
                    self.order_factory.market(name, side, model.Quantity(abs(lots), 0))
                )

    engine = backtest.BacktestEngine(
        backtest.BacktestEngineConfig(
            logging=common.LoggerConfig(bypass_logging=True), run_analysis=False
        )
    )
    account = (model.OmsType.NETTING, model.AccountType.MARGIN, [model.Money(CASH, dollars)])
    engine.add_venue(
        name.venue,
        *account,
        base_currency=dollars,
        fee_model=execution.FixedFeeModel(model.Money(0, dollars)),
    )
    engine.add_instrument(
        model.Equity(name, name.symbol, dollars, 0, model.Price(1, 0), ts_event=0, ts_init=0)
    )
    stamps = frame["time"].to_numpy("datetime64[ns]").astype(np.int64).tolist()
    rows = zip(stamps, frame[["open", "high", "low", "close"]].to_numpy().tolist(), strict=True)
    size = model.Quantity(1000, 0)
    engine.add_data(
        [model.Bar(kind, *(model.Price(p, 0) for p in row), size, t, t) for t, row in rows]
    )
    engine.add_strategy(Cross())

    def run() -> float:
        engine.run()
        return float(engine.cache.account_for_venue(name.venue).balance_total(dollars)) - CASH

    return run


ENGINES = {
    "volbacktest": volbacktest,
    "backtesting.py": backtesting_py,
    "NautilusTrader": nautilus,
    "backtrader": backtrader,
}


def _run_once(name: str) -> None:
    ENGINES[name](*make_bars(BARS))()


def _best_seconds(frame: pd.DataFrame, orders: list[int]) -> dict[str, float]:
    expected, best = -float(np.dot(orders, frame["close"])), dict.fromkeys(ENGINES, np.inf)
    quick = [name for name in ENGINES if name != "backtrader"]
    for name in [*ENGINES, *quick * 4]:
        run = ENGINES[name](frame, orders)
        started = time.perf_counter()
        points = run()
        best[name] = min(best[name], time.perf_counter() - started)
        if abs(points - expected) > 1e-6:
            raise AssertionError(f"{name} made {points} points where {expected} are due")
    return best


def measure() -> list[Figure]:
    frame, orders = make_bars(BARS)
    seconds = _best_seconds(frame, orders)
    figures = [
        Figure(
            f"{name}, bars a second", BARS / taken, f"peak {peak_megabytes(_run_once, name):.0f} MB"
        )
        for name, taken in seconds.items()
    ]
    ours = seconds.pop("volbacktest")
    detail = f"{np.count_nonzero(orders):,} orders, equal P&L"
    figures.append(
        Figure("speed over the fastest peer", min(seconds.values()) / ours, detail, at_least=3)
    )

    usual, longer = race(volbacktest(frame, orders), volbacktest(*make_bars(10 * BARS)))
    figures.append(Figure("time at 10 times the bars", longer / usual, at_most=13))
    few, *more = race(*(volbacktest(frame, _flips(BARS, n * 10_000)) for n in (1, 4, 10)), rounds=3)
    for factor, taken in zip((4, 10), more, strict=True):
        name = f"time at {factor} times the trades"
        figures.append(Figure(name, taken / few, "from 10,000", at_most=1.3 * factor))
    return figures


def _flips(bars: int, count: int) -> list[int]:
    orders = np.zeros(bars, int)
    orders[np.linspace(0, bars - 3, count).astype(int)] = np.resize([1, -1], count)
    return orders.tolist()
