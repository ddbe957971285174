"""The runs that `check` makes, and what it concludes from them."""

from collections.abc import Sequence

import pandas as pd

from backtester.errors import BacktestError
from backtester.market.data import MarketData
from backtester.market.store import Store
from backtester.progress import progress
from backtester.reports.document import Document, Section
from backtester.research import wiring
from backtester.research.checking.altered import Alteration
from backtester.research.checking.cuts import Hours, default_cuts, parse_cut, stamps
from backtester.research.checking.decisions import Change, Decisions
from backtester.research.checking.foresight import suspects
from backtester.research.checking.held import held_data
from backtester.research.checking.reads import Reads, sort_accesses
from backtester.research.checking.watch import Watch
from backtester.research.config import Config
from backtester.research.own_code import OwnCode

PASSED, LOOK_AHEAD, READS_DATA = "PASSED", "LOOK-AHEAD", "READS THE DATA ITSELF"
NOT_DETERMINISTIC, NOT_TESTED = "NOT DETERMINISTIC", "NOT TESTED"
TOO_GOOD = "TOO GOOD TO BE TRUE"
STEPS = (0.03, 0.003, 0.0003)  # a strategy that fails on one size of move gets the next
Verdict = tuple[str, str]  # with its explanation


class Examination:
    def __init__(self, config: Config, at: Sequence[str]) -> None:
        self._config, self._own = config, OwnCode(config)
        self._data = wiring.load_data(config)
        with config.blamed():
            self._store = Store(self._data)
        self._hours, period = Hours(self._store), config.keys.period
        self._cuts = sorted({parse_cut(text, self._hours, period.start, period.end) for text in at})
        self._watch, self._held = Watch(self._own), held_data(config, self._own, self._data)
        self._suspects, self._series_read = suspects(self._store), set[str]()
        self._tested: list[dict[str, object]] = []
        self._warnings: list[str] = []

    def report(self) -> tuple[str, Document]:
        failure = None
        try:
            verdict, explanation = self._examine()
        except BacktestError as error:
            failure = error
        faults, doubts, dated = self._reads()
        if faults:
            verdict = READS_DATA
            explanation = (
                f"{'; '.join(faults)}. Market data that does not come from the engine can hold "
                "the future. Use the hooks' 'market' argument, as in market.history(...)."
            )
        elif failure:
            raise failure
        elif verdict == PASSED:
            verdict, explanation = self._beyond_altering(dated) or (verdict, explanation)
        finding = pd.DataFrame({"verdict": [verdict], "finding": [explanation]})
        sections = [Section("Verdict", table=finding, in_text=False)]
        if self._tested:
            sections.append(Section("Cuts", table=pd.DataFrame(self._tested)))
        warnings = [f"{doubt}, which may hold the future; check cannot tell" for doubt in doubts]
        warnings += [each.finding for each in self._suspects if each.finding not in explanation]
        title = f"{self._config.keys.name}: {verdict}"
        simulated = self._data.simulated
        return verdict, Document(title, explanation, simulated, warnings + self._warnings, sections)

    def _reads(self) -> Reads:
        opened = sort_accesses(self._watch.accesses.values(), self._config)
        return Reads(*(ours + theirs for ours, theirs in zip(opened, self._held, strict=True)))

    def _beyond_altering(self, dated: list[str]) -> Verdict | None:
        """What a strategy that passed may still know of the future."""
        if used := [each.finding for each in self._suspects if each.key in self._series_read]:
            return TOO_GOOD, (
                f"{'. '.join(used)}. Its values were probably not known by the dates that it "
                "gives. Date each by when it was published, or give that as its time."
            )
        if dated:
            return NOT_TESTED, (
                f"{'; '.join(dated)}. That is a table with dates, which check cannot alter, so "
                "its use was not tested; no order changed with later prices. Load it as a series "
                "(table: series under data.tables), and read it with market.latest(name)."
            )
        return None

    def _examine(self) -> Verdict:
        real = self._run(self._data)
        if self._reads()[0]:
            return READS_DATA, ""
        if change := real.first_change(self._run(self._data)):
            return _not_deterministic(change)
        cuts = self._cuts or default_cuts(stamps(real.orders["time"]), self._hours)
        for cut, sign in progress([(c, s) for c in cuts for s in (1, -1)], "altered runs"):
            if verdict := self._try_cut(real, cut, sign):
                return verdict
        if not cuts or not (compared := real.count(cuts[-1])):
            when = f"up to {self._hours.text(cuts[-1])}" if cuts else "before the data's last close"
            return NOT_TESTED, (
                f"The strategy placed no orders {when}, so there was nothing to compare. Choose a "
                "period, parameters or --at under which it trades."
            )
        if any(row["outcome"] != "no change" for row in self._tested):
            return NOT_TESTED, "The strategy failed on altered prices. The warnings say how."
        return PASSED, (
            f"No order, fill or refusal changed when the prices after it were altered. Orders "
            f"compared: {compared:,}. This is evidence and not proof: only the cuts below "
            "were tried."
        )

    def _try_cut(self, real: Decisions, cut: int, sign: int) -> Verdict | None:
        when, direction = self._hours.text(cut), "up" if sign > 0 else "down"
        row = {"cut": when, "later prices": direction, "orders up to it": real.count(cut)}
        self._tested.append(row)
        errors = []
        for step in STEPS:
            data = Alteration(self._store, cut, sign * step).of(self._data)
            try:
                change = real.first_change(self._run(data, cut), cut)
                break
            except BacktestError as error:
                errors.append(" ".join(str(error).split()))
        else:
            row["outcome"] = "run failed"
            self._warnings.append(f"With prices {direction} after {when}: {errors[-1]}")
            return None
        if errors:
            self._warnings.append(
                f"Prices {direction} after {when} moved by only {step:.2%} a step, because a "
                f"larger move failed: {errors[0]}"
            )
        row["outcome"] = "changed" if change else "no change"
        if change is None:
            return None
        # Two runs of a random strategy can agree by chance, so the change has to repeat.
        for again in (self._data, data) * 3:
            expected = None if again is self._data else change
            if (found := real.first_change(self._run(again, cut), cut)) != expected:
                return _not_deterministic(found or change)
        return LOOK_AHEAD, (
            f"The first change is {change.what}. On the real prices: {change.before}. With the "
            f"prices after {when} moved {direction}: {change.after}."
        )

    def _run(self, data: MarketData, cut: int | None = None) -> Decisions:
        config, store = self._config, Store(data)
        store.series_read = self._series_read
        if cut is not None:
            config = config.changed({"period.end": self._hours.trading_day(cut)}, "--at")

        def work() -> Decisions:
            strategy = wiring.build_strategy(config)
            # on_end can place no order, and may write files that altered prices would spoil.
            for each in wiring.each_of(strategy):
                vars(each)["on_end"] = lambda market: None
            return Decisions.of(wiring.run_config(config, store, strategy=strategy))

        with self._own.imported_afresh():
            return self._watch.during(work)


def _not_deterministic(change: Change) -> Verdict:
    return NOT_DETERMINISTIC, (
        f"Two runs on the same prices differ, first in {change.what}: {change.before}, and then "
        f"{change.after}. Look-ahead cannot be told from that. Seed any random numbers in "
        "on_start, and keep no state between runs."
    )
