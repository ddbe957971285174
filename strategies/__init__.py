"""The built-in strategies, written as a user would write them."""

from typing import Any

from backtester.shared_names import from_other_half
from strategies._option_rules import OptionRules  # a user may have an option_rules.py
from strategies.hedged_short_options import HedgedShortOptions
from strategies.iv_spike_timing import IvSpikeTiming
from strategies.volatility_pair import VolatilityPair

__all__ = ["HedgedShortOptions", "IvSpikeTiming", "OptionRules", "VolatilityPair"]


def __getattr__(name: str) -> Any:
    return from_other_half("strategies", name)
