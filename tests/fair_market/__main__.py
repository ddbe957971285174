"""Prints each strategy's gain on the simulated fair market: `python -m tests.fair_market`."""

import argparse

from tabulate import tabulate

from tests.fair_market.plain import PLAIN
from tests.fair_market.trial import COMPARED_DAYS, FORMS, SEED, SIGNIFICANT, Trial, strategies


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--days", type=int, help="for every form; by default, as in the tests")
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    parser.add_argument("--only", nargs="+", default=[""], help="parts of strategies' names")
    given = parser.parse_args()
    days = {"days": given.days} if given.days else {}
    table, gains = {}, []

    def show(strategy, column, gain):
        gains.append(gain.t >= SIGNIFICANT)
        row = table.setdefault(strategy, {"strategy": strategy.__name__})
        row[column] = f"{gain}{' *' * int(gains[-1])}"

    for form in given.forms:
        trial = Trial(form, given.seed, **days)
        wanted = [s for s in strategies(form) if any(part in s.__name__ for part in given.only)]
        for strategy in wanted:
            show(strategy, form, trial.gain(strategy))
            if FORMS[form]["form"] != "daily":
                show(strategy, f"{form}, at once", trial.gain_at_once(strategy))
    if "ticks" in given.forms:
        ticks = Trial("ticks", given.seed, days=given.days or COMPARED_DAYS)
        for form in ("daily", "bars"):
            coarse = Trial(form, given.seed, days=given.days or COMPARED_DAYS)
            for strategy in (s for s in PLAIN if s in table):
                flattery = coarse.gain(strategy).over(ticks.gain(strategy))
                show(strategy, f"{form} over ticks", flattery)
    print(tabulate(table.values(), headers="keys"))
    print(f"\nSimulated. Points gained a lot, before fees. * marks t >= {SIGNIFICANT:g}.")
    return int(any(gains))


if __name__ == "__main__":
    raise SystemExit(main())
