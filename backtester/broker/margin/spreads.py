"""Options on one index, where a spread of any number of legs is charged its greatest loss.

A spread's short legs settle together, since the index can move from one wing to the other between
two settlements. Its long legs settle then or later, and are no fewer, in calls and in puts. Two
such spreads never lose more together than apart, so each expiry needs only one.
"""

from bisect import bisect_right
from collections import defaultdict

from backtester.broker.margin.combinations import NO_RELIEF, Leg
from backtester.broker.margin.pairing import best_pairs, lowest_margin
from backtester.broker.margin.spread_search import search


def lowest_with_spreads(options: list[Leg], lot: float) -> float:
    """The lowest margin found. `lot` is the least size that can be placed by itself."""
    options = sorted(options)  # so that nothing depends on the order of entry
    if any(leg.size < 0 and leg.calendar_rule == NO_RELIEF for leg in options):
        return sum(_lowest(legs, lot) for legs in _by_expiry(options))
    return _lowest(options, lot)


def _lowest(legs: list[Leg], lot: float) -> float:
    shorts, longs = [leg for leg in legs if leg.size < 0], [leg for leg in legs if leg.size > 0]
    if len(legs) <= 2 or not (shorts and longs):
        return lowest_margin(legs)[0]
    found, is_lowest = search(shorts, longs, lot)
    if is_lowest:
        return found
    expiries = _by_expiry(legs)
    if len(expiries) > 1:
        apart = sum(_lowest(expiry, lot) for expiry in expiries)
    else:
        apart = _widest_spread(shorts, longs)
    return min(found, apart, _pairs_joined(legs))


def _widest_spread(shorts: list[Leg], longs: list[Leg]) -> float:
    """One expiry's margin when every short that can be is in the spread, the dearest first."""
    spread, rest = list(longs), []
    cover = {right: sum(leg.size for leg in longs if leg.right == right) for right in (1.0, -1.0)}
    for leg in sorted(shorts, key=lambda leg: -leg.initial):
        covered = min(-leg.size, cover[leg.right])
        cover[leg.right] -= covered
        spread.append(leg._replace(size=-covered))
        if covered < -leg.size:
            rest.append(leg._replace(size=leg.size + covered))
    return _greatest_loss(spread) + lowest_margin(rest)[0]


def _pairs_joined(legs: list[Leg]) -> float:
    """The margin of the best pairing, once each expiry's two-legged spreads are charged as one."""
    needed = sum(-leg.size * leg.initial for leg in legs if leg.size < 0)
    spreads: dict[float, list[Leg]] = defaultdict(list)
    spare: dict[Leg, float] = defaultdict(float)
    for leg in legs:
        spare[leg] += max(leg.size, 0.0)
    for bear, bull, size, saved in best_pairs(legs):
        short, other = (bear, bull) if bear.size < 0 else (bull, bear)
        if other.size < 0:
            needed -= size * saved
        else:
            needed -= size * short.initial
            spreads[short.expiry] += Leg(-size, *short[1:3]), Leg(size, *other[1:3])
            spare[other] -= size
    days = sorted(spreads)
    for leg, size in spare.items():
        if size > 0 and (place := bisect_right(days, leg.expiry)):
            spreads[days[place - 1]].append(Leg(size, *leg[1:3]))
    return needed + sum(map(_greatest_loss, spreads.values()))


def _greatest_loss(spread: list[Leg]) -> float:
    """At intrinsic value, walking the index up from zero through each strike."""
    payoff = sum(leg.size * leg.strike for leg in spread if leg.right < 0)
    slope = -sum(leg.size for leg in spread if leg.right < 0)
    level = loss = 0.0
    for leg in sorted(spread, key=lambda leg: leg.strike):
        payoff += slope * (leg.strike - level)
        level, slope, loss = leg.strike, slope + leg.size, max(loss, -payoff)
    return loss


def _by_expiry(legs: list[Leg]) -> list[list[Leg]]:
    expiries = defaultdict(list)
    for leg in legs:
        expiries[leg.expiry].append(leg)
    return list(expiries.values())
