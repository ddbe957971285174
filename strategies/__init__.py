"""The strategies of the papers, written as a user would write them."""

from strategies.iv_spike_timing import IvSpikeTiming

__all__ = ["IvSpikeTiming"]
