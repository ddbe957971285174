"""Cboe's rules in money, written apart from the model, and applied by trying everything."""

from functools import cache
from itertools import combinations

import numpy as np

SPOT = 5_000


def settles(option):
    return option.expiry, option.product == "SPXW"


def alone(lot):
    share = 0.20 if lot.product == "VIX" else 0.15
    out = max(lot.right * (lot.strike - SPOT), 0)
    floor = 0.10 * (SPOT if lot.right > 0 else lot.strike)
    return 0 if lot.lots > 0 else 100 * (lot.price + max(share * SPOT - out, floor))


def greatest_loss(options):
    levels = [0, *(option.strike for option in options), 10 * SPOT]
    payoffs = [sum(o.lots * max(o.right * (at - o.strike), 0) for o in options) for at in levels]
    return 100 * max(0, -min(payoffs))


def together(lots):
    shorts = [lot for lot in lots if lot.lots < 0]
    if len(lots) == 1:
        return alone(lots[0])
    if len({settles(lot) for lot in shorts}) != 1:
        return np.inf
    if len(lots) == len(shorts) == 2 and lots[0].right != lots[1].right:
        larger, smaller = sorted(lots, key=lambda lot: (-round(alone(lot), 6), lot.price))
        return alone(larger) + 100 * smaller.price
    covered = all(sum(lot.lots for lot in lots if lot.right == right) >= 0 for right in (1, -1))
    first, last = min(map(settles, lots)), max(map(settles, lots))
    lasts = first == settles(shorts[0]) and (first == last or lots[0].product != "VIX")
    return greatest_loss(lots) if covered and lasts else np.inf


def brute_force(positions, most_legs=99):
    """The least margin over every way of dividing the single lots into groups."""
    charge = cache(together)

    @cache
    def least(lots):
        if not lots:
            return 0
        best, others = np.inf, range(1, len(lots))
        for count in range(min(len(lots), most_legs)):
            for chosen in combinations(others, count):
                needed = charge((lots[0], *(lots[i] for i in chosen)))
                if needed < best:
                    rest = tuple(lots[i] for i in others if i not in chosen)
                    best = min(best, needed + least(rest))
        return best

    return least(
        tuple(p._replace(lots=p.lots // abs(p.lots)) for p in positions for _ in range(abs(p.lots)))
    )
