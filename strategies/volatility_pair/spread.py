"""What the recent buckets say about the spread, and the paper's formulas for trading it."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from backtester import DataError
from backtester.analysis import mean_reversion
from strategies.volatility_pair.leg import Quote, Sample

FEWEST_BUCKETS = 5  # for an estimate
CONVERGED = 0.01  # the spread that the `reversion_time` exit waits for


class Bucket(NamedTuple):
    ivs: tuple[float, float]
    by_offset: dict[int, tuple[float, float]]  # where both products traded

    @classmethod
    def of(cls, first: Sample, second: Sample) -> "Bucket":
        ones, twos = first.iv_by_offset(), second.iv_by_offset()
        shared = {offset: (ones[offset], twos[offset]) for offset in ones.keys() & twos.keys()}
        return cls((first.mean_iv(), second.mean_iv()), shared)


class Window:
    """The last `length` buckets. A figure that they cannot give is NaN."""

    def __init__(self, length: int) -> None:
        self._buckets: deque[Bucket] = deque(maxlen=length)
        self._returns: deque[tuple[float, float]] = deque(maxlen=length)
        self._ratios: dict[int | None, float] = {}

    @property
    def is_full(self) -> bool:
        return len(self._buckets) == self._buckets.maxlen

    def add(self, bucket: Bucket) -> None:
        self._buckets.append(bucket)
        self._ratios.clear()

    def add_returns(self, first: float, second: float) -> None:
        self._returns.append((first, second))

    def ratio(self, offset: int | None = None) -> float:
        """Lambda, the mean of the first IV over the second: of all strikes, or at one offset."""
        if offset not in self._ratios:
            ratios = [first / second for first, second in self._ivs(offset)]
            is_enough = self.is_full and len(ratios) >= FEWEST_BUCKETS
            self._ratios[offset] = sum(ratios) / len(ratios) if is_enough else math.nan
        return self._ratios[offset]

    def slope(self, offset: int) -> float:
        """Of the change in the spread on the spread."""
        ratio = self.ratio(offset)
        try:
            return mean_reversion([one - ratio * two for one, two in self._ivs(offset)]).slope
        except DataError:  # a spread that never moved
            return math.nan

    def beta(self) -> float:
        """Of the second future's returns on the first's."""
        if len(self._returns) < FEWEST_BUCKETS:
            return math.nan
        (variance, covariance), _ = np.cov(np.array(self._returns).T)
        return float(covariance / variance) if variance > 0 else math.nan

    def _ivs(self, offset: int | None) -> list[tuple[float, float]]:
        if offset is None:
            return [bucket.ivs for bucket in self._buckets]
        return [bucket.by_offset[offset] for bucket in self._buckets if offset in bucket.by_offset]


def edge(spread: float, ratio: float, money_vega_1: float, money_vega_2: float) -> float:
    """The least that one lot of the first option stands to gain if the spread closes."""
    return abs(spread) * min(money_vega_1, money_vega_2 / ratio)


def vega_hedge(ratio: float, first: Quote, second: Quote) -> float:
    """Eta: the lots of the second option that offset one of the first."""
    return ratio * first.vega * first.multiplier / (second.vega * second.multiplier)


def delta_hedge(first: Quote, lots_1: float, second: Quote, lots_2: float, beta: float) -> float:
    """The money per point to hold in the first future, so that the book has no delta."""
    relative_move = beta * second.forward / first.forward
    own = lots_1 * first.multiplier * first.delta
    return -(own + lots_2 * second.multiplier * second.delta * relative_move)


def printed_hedge(ratio: float, first: Quote, lots_1: float, second: Quote) -> float:
    """The same by the paper's formula, which overlooks that the multipliers differ."""
    return -lots_1 * first.multiplier * first.delta * (1 - ratio * first.vega / second.vega)


def buckets_to_converge(spread: float, slope: float) -> float:
    """Infinite if the slope shows no steady reversion."""
    if not -1 < slope < 0:
        return math.inf
    return max(math.floor(math.log(CONVERGED / abs(spread)) / math.log1p(slope)), 1)
