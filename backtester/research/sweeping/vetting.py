"""Refuses a mistake in the grid once, before any cell runs."""

from collections.abc import Callable
from functools import cache
from random import Random

from backtester.engine import parameters
from backtester.engine.members import entries
from backtester.engine.strategy import Strategy
from backtester.errors import BacktestError, ConfigError
from backtester.market.market import Market
from backtester.market.store import Store
from backtester.research import wiring
from backtester.research.config import Config
from backtester.research.own_code import OwnCode
from backtester.research.sweeping.grid import Grid, Point

_TRIES = 50  # cells with one value, before that value is taken to be wrong in all of them


class _Started(BacktestError):
    pass


class _Probe(Strategy):
    """Ends a run as soon as the engine has accepted its settings."""

    def on_start(self, market: Market) -> None:
        raise _Started


def vet(grid: Grid, load: Callable[[Config], Store]) -> None:
    """A key or value that no cell can use is refused. One that only some cannot, fails those."""

    @cache
    def fault(point: Point) -> BacktestError | None:
        try:
            _start(grid.config(point), load)
        except _Started:
            return None
        except BacktestError as error:
            return error
        return None

    good: set[tuple[int, int]] = set()
    faults = []
    for axis, values in enumerate(grid.axes.values()):
        for place in range(len(values)):
            if (axis, place) in good:
                continue
            points = [point for point in grid.points if point[axis] == place]
            points = [points[0], *Random(0).sample(points, min(len(points), _TRIES))]
            if (usable := next((p for p in points if fault(p) is None), None)) is not None:
                good.update(enumerate(usable))
            elif error := fault(points[0]):
                # What the strategy's own code raises is a result, and is reported as one.
                if all(isinstance(fault(point), ConfigError) for point in points):
                    raise error
                faults.append(error)
    if not good:
        raise faults[0]


def _start(config: Config, load: Callable[[Config], Store]) -> None:
    with OwnCode(config).imported_afresh():
        strategy = wiring.build_strategy(config)
        for place, each in zip(config.keys.members, wiring.each_of(strategy), strict=True):
            with config.blamed(), parameters.placed(place):
                parameters.require_all(each, Strategy)
        with config.blamed():
            entries(strategy)  # which checks the shares
        wiring.run_config(config, load(config), strategy=_Probe())
