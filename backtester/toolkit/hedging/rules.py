"""Hedging rules: the delta of each option, and for some a second option to hold against it."""

from dataclasses import dataclass

import numpy as np

from backtester.arrays import Floats, Ints
from backtester.errors import ConfigError, suggest
from backtester.market.chain import Chain
from backtester.toolkit.hedging.legs import count
from backtester.toolkit.hedging.options import HedgedOptions, PerOption

FEWEST_STRIKES = 3
NO_OPTION = -1
# At one strike and volatility the vega ratio is under 1, and the gamma ratio reaches about 6 on
# the last day. Far more than that comes of a stale price or a distant strike.
MAX_RATIOS = {"vega": 2.0, "gamma": 10.0}


def delta(options: HedgedOptions) -> Floats:
    return np.asarray(options.greeks.delta)


def adjusted_delta(options: HedgedOptions) -> Floats:
    """Fouque, Papanicolaou and Sircar's first-order correction for the smile."""
    slope = smile_slopes(options)
    no_smile = np.isnan(slope)
    message = f"An option's expiry had under {FEWEST_STRIKES} traded IVs: plain delta stood in"
    options.warn(message, count(no_smile))
    slope[no_smile] = 0.0
    greeks, level = options.greeks, options.underlying
    v3 = -slope * options.volatility**3
    curvature = level * (4 * greeks.gamma + level * (5 * greeks.speed + level * greeks.fourth))
    return np.asarray(greeks.delta - v3 * options.years * curvature)


def smile_slopes(options: HedgedOptions) -> Floats:
    """The least-squares slope of IV on ln(K/S) / years, over each option's last day and right."""
    listed = options.listed
    known = listed.chain.traded & (listed.iv > 0)
    x = np.log(listed.chain.strike / listed.underlying)[known] / listed.years[known]
    wanted = _smile_numbers(options.chain)
    smiles = _smile_numbers(listed.chain)[known]
    return _slopes_by_group(smiles, x, listed.iv[known], wanted.max() + 1)[wanted]


def _smile_numbers(chain: Chain) -> Ints:
    # Calls and puts are fitted apart: priced on the index, their IVs differ by the futures' basis.
    return np.asarray(chain.days * 2 + chain.is_call)


def _slopes_by_group(group: Ints, x: Floats, y: Floats, size: int) -> Floats:
    count = np.bincount(group, minlength=size)
    x = x - np.bincount(group, x, size)[group] / count[group]
    spread = np.where(count >= FEWEST_STRIKES, np.bincount(group, x * x, size), np.nan)
    return np.asarray(np.bincount(group, x * y, size) / np.where(spread > 0, spread, np.nan))


@dataclass(frozen=True)
class DeltaGamma:
    """Cancels vega, or gamma, with a second option, and the delta that is left with the underlying.

    Override `second_options` to hedge with something other than next month's call.
    """

    neutralise: str = "vega"
    max_ratio: float | None = None  # second options for each one hedged

    def __post_init__(self) -> None:
        if self.neutralise not in MAX_RATIOS:
            remedy = suggest(self.neutralise, MAX_RATIOS)
            raise ConfigError(f"neutralise: cannot use {self.neutralise!r}. {remedy}")
        if self.max_ratio is not None and not self.max_ratio > 0:
            raise ConfigError(f"max_ratio: cannot use {self.max_ratio!r}. Give a number above 0.")

    def __call__(self, options: HedgedOptions) -> Floats:
        return delta(options)

    def second_options(self, options: HedgedOptions) -> Ints:
        """For each option, the id of the next monthly expiry's nearest-strike call, or -1."""
        listed = options.listed.chain
        calls = listed[listed.is_call & listed.is_monthly]
        days, strikes = options.chain.days, options.chain.strike
        chosen = np.full(len(days), NO_OPTION)
        for expiry in set(days.tolist()):
            later = calls.days[calls.days > expiry]
            if len(later):
                month, rows = np.flatnonzero(calls.days == later.min()), days == expiry
                nearest = np.abs(strikes[rows, None] - calls.strike[month]).argmin(axis=1)
                chosen[rows] = calls.id[month[nearest]]
        return chosen


RULES: dict[str, PerOption] = {
    "delta": delta,
    "adjusted_delta": adjusted_delta,
    "delta_gamma": DeltaGamma(),
}
