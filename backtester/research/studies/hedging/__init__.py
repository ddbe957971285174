"""Han, Miao and Yang's comparison of hedging rules and volatilities."""

from backtester.research.studies.hedging.report import make

__all__ = ["make"]
