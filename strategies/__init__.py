"""The strategies of the papers, written as a user would write them."""

from strategies.hedged_short_options import HedgedShortOptions
from strategies.iv_spike_timing import IvSpikeTiming
from strategies.volatility_pair import VolatilityPair

__all__ = ["HedgedShortOptions", "IvSpikeTiming", "VolatilityPair"]
