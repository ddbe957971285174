"""What a simulated index must know for its futures and options to be quoted."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from backtester.arrays import Bools, Floats
from data_feeds.simulator.paths import IndexPath
from data_feeds.simulator.schedule import Term


@dataclass(frozen=True)
class Model(ABC):
    path: IndexPath
    rate: float
    volatility: float  # a typical figure, which sets how far from the money trading reaches

    def forward(self, spot: Floats, term: Term, elapsed: float) -> Floats:
        return spot * np.exp(self.rate * term.years(elapsed))

    @abstractmethod
    def expected_payoffs(
        self, term: Term, elapsed: float, forward: Floats, strike: Floats, is_call: Bools
    ) -> Floats:
        """Undiscounted values. `forward` has a row a scenario and a column an option."""
