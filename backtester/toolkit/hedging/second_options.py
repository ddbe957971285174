"""How many second options each book should hold under a delta-gamma rule."""

import numpy as np

from backtester.arrays import Ints
from backtester.toolkit.hedging.legs import Legs, among, count, joined
from backtester.toolkit.hedging.options import HedgedOptions
from backtester.toolkit.hedging.rules import MAX_RATIOS, NO_OPTION, DeltaGamma


def wanted_seconds(
    rule: DeltaGamma,
    options: HedgedOptions,
    hedged: Legs,
    seconds: Ints,
    held: Legs,
    whole_lots: bool,
) -> Legs:
    """`seconds` has one for each hedged leg. A book with an unusable one keeps what is `held`."""
    chain, max_ratio = options.chain, rule.max_ratio or MAX_RATIOS[rule.neutralise]
    greek = getattr(options.greeks, rule.neutralise) * chain.multiplier
    first, second = chain.id.searchsorted(hedged.contract), chain.id.searchsorted(seconds)
    wanted = Legs(hedged.book, seconds, hedged.lots)
    obstacles = {
        "was not listed": seconds == NO_OPTION,
        "did not trade": ~chain.traded[second],
        f"had too little {rule.neutralise}": ~(greek[first] < max_ratio * greek[second]),
        "was one of the book's own": among(wanted.keys, hedged.keys),
    }
    blocked = np.zeros(len(seconds), bool)
    for obstacle, applies in obstacles.items():
        message = f"The second option {obstacle}: only the underlying was traded"
        options.warn(message, count(applies & ~blocked))
        blocked |= applies
    stuck = hedged.book[blocked]
    free = ~among(hedged.book, stuck)
    ratio = greek[first[free]] / greek[second[free]]
    wanted = Legs(hedged.book[free], seconds[free], -hedged.lots[free] * ratio).netted()
    if whole_lots:
        wanted = wanted._replace(lots=wanted.lots.round()).netted()
    return joined(wanted, held.where(among(held.book, stuck)))
