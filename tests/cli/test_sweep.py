import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from backtester.research import wiring

CONFIGS = Path(__file__).parents[2] / "configs"
STRATEGY = """
from backtester import Strategy

class Mine(Strategy):
    lots: int = 1
    hold: int = 5
    note: str = ""

    def on_start(self, market):
        self.day = 0

    def on_close(self, market):
        self.day += 1
        if self.portfolio.is_flat:
            self.order(market.chain("TX").expiring(min_days=12), self.lots)
        elif self.day % self.hold == 0:
            self.close()
"""
GRID = "{strategy.params.lots: [1, -1], strategy.params.hold: [3, 5], fills: [ideal, realistic]}"
LOTS, HOLD = "strategy.params.lots", "strategy.params.hold"


@pytest.fixture
def sweep(project, command):
    (project / "mine.py").write_text(STRATEGY)
    base = (project / "mine.yaml").read_text()

    def run(grid, *words, more=""):
        text = f"{base}sweep:\n  grid: {grid}\n  {more}\n"
        (project / "grid.yaml").write_text(text, encoding="utf-8")
        return command("sweep", "grid.yaml", "--workers", 1, "--out", "out", *words)

    return run


def table(name):
    return pd.read_csv(f"out/{name}.csv")


def test_a_cell_is_the_run_with_its_settings(sweep, command):
    assert sweep(GRID).code == 0
    command("mine.yaml", "--set", f"{LOTS}=-1", "--set", f"{HOLD}=3", "--out", "one")
    alone = json.loads(Path("one/summary.json").read_text())["metrics"]
    cells = table("cells").set_index([LOTS, HOLD, "fills"])
    cell = cells.loc[-1, 3, "realistic"]
    assert len(cells) == 8
    for name in ("net_pnl", "sharpe", "sharpe_low", "sharpe_high", "trades"):
        assert cell[name] == pytest.approx(alone[name], rel=1e-12)
    trades = pd.read_csv("one/trades.csv")["net_pnl"]
    assert cell["trade_ratio"] == pytest.approx(trades.mean() / trades.std())
    assert not Path(".out.cells").exists()


def test_spread_and_effects_follow_from_the_cells(sweep):
    outcome = sweep(GRID)
    cells, effects = table("cells"), table("effect-of-each-key").set_index(["key", "value"])
    means = cells.groupby("fills")["sharpe"].mean()
    realistic = effects.loc["fills", "realistic"]
    assert realistic["mean_change"] == pytest.approx(means["realistic"] - means["ideal"])
    assert realistic["sharpe"] == sorted(cells.query("fills == 'realistic'")["sharpe"])[1]
    spread = table("spread-of-results").set_index("cell")["sharpe"]
    assert (spread["worst"], spread["best"]) == (cells["sharpe"].min(), cells["sharpe"].max())
    best = cells.loc[cells["sharpe"].idxmax()]
    assert "{sharpe:.2f} [{sharpe_low:.2f}, {sharpe_high:.2f}]".format(**best) in outcome.out
    assert "SIMULATED" in outcome.out
    assert "(8 of 8 cells" in outcome.out
    assert "heatmap" in Path("out/report.html").read_text(encoding="utf-8")
    judged = table("overfitting").set_index("among")
    assert judged["cells"].to_dict() == {"all cells": 8, "fills=ideal": 4, "fills=realistic": 4}
    assert judged["sharpe"]["all cells"] == pytest.approx(best["sharpe"])


def test_walk_forward_joins_the_runs_of_the_earlier_winners(sweep, command):
    grid = f"{{{LOTS}: [1, -1], fills: [ideal, realistic]}}"
    assert sweep(grid, more="walk_forward: {train_days: 20, test_days: 10}").code == 0
    returns = {}
    for lots in (1, -1):
        command("mine.yaml", "--set", f"{LOTS}={lots}", "--out", "one")
        equity = pd.read_csv("one/equity.csv")["equity"]
        returns[lots] = equity / equity.shift(fill_value=1_000_000) - 1
    returns, joined = pd.DataFrame(returns), []
    for start in range(20, 60, 10):
        before = returns.iloc[start - 20 : start]
        joined += returns[(before.mean() / before.std()).idxmax()].iloc[start : start + 10].tolist()
    curve = table("walk-forward-curve")["fills=realistic"]
    assert curve.tolist() == pytest.approx(np.cumprod(np.add(joined, 1)) - 1)


def test_a_window_longer_than_the_data_is_reported(sweep):
    outcome = sweep(f"{{{HOLD}: [3, 5]}}", more="walk_forward: {}")
    assert "leaves none of the 60 days" in " ".join(outcome.out.split())


def test_a_failed_cell_is_reported_and_the_rest_go_on(sweep):
    dates = "period.start: [2016-01-04, 2016-03-01], period.end: [2016-02-01, 2016-04-01]"
    outcome = sweep(f"{{{HOLD}: [0, 5], {dates}}}")
    assert outcome.code == 0
    assert len(table("cells")) == 3
    reasons = table("failed-cells").set_index("cell")["reason"]
    assert "mine.py, line 16" in reasons.iloc[0]
    assert "ZeroDivisionError" in reasons.iloc[0]
    assert "no data" in reasons["hold=5, period.start=2016-03-01, period.end=2016-02-01"]
    assert "5 of 8 cells failed" in outcome.out


def test_a_sweep_whose_cells_all_fail_writes_nothing(sweep):
    outcome = sweep(f"{{{HOLD}: [0], {LOTS}: [1, 2]}}")
    assert (outcome.code, Path("out").exists()) == (2, False)
    assert "All 2 cells failed" in outcome.err


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        (f"{{{LOTS}: [0]}}", "never traded"),
        (f"{{{LOTS}: [400, -400], margin: [none], fills: [ideal]}}", "lost everything"),
        ("{period.end: [2016-01-08, 2016-03-01]}", "the 5 days that they share"),
        ("{period: [{end: 2016-01-08}, {start: 2016-03-01}]}", "the 0 days that they share"),
    ],
)
def test_odd_cells_are_explained(sweep, grid, words):
    outcome = sweep(grid, more="walk_forward: {train_days: 20}")
    assert outcome.code == 0
    assert words in " ".join(outcome.out.split())


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ("{strategy.params.lotz: [1, 2]}", "Did you mean 'lots'"),
        ("{fils: [ideal]}", "Did you mean 'fills'"),
        ("{fills: [ideal, relistic]}", "Did you mean 'realistic'"),
        ("{costs.comission: [1, 2]}", "Did you mean 'commission'"),
        ("{data.simulate.sed: [1, 2]}", "Did you mean 'seed'"),
        (f"{{{LOTS}: [1, many]}}", "cannot use 'many'"),
        ("{fills: ideal}", "Give a list"),
        ("{fills: []}", "Give a list"),
        ("{fills: [ideal, ideal]}", "has ideal twice"),
        ("{name: [a, b]}", "changes no result"),
        ("{}", "is empty"),
        (f"{{{LOTS}: {[*range(101)]}, {HOLD}: {[*range(100)]}}}", "10,100 cells, and the limit"),
        (str({f"k{n}": [1, 2] for n in range(200)}), "more than 10^15 cells"),
    ],
    ids=lambda text: text[:30],
)
def test_mistakes_are_refused_once_before_any_cell_runs(sweep, monkeypatch, grid, words):
    monkeypatch.setattr("backtester.research.sweeping.sweep.run_locally", pytest.fail)
    outcome = sweep(grid)
    assert outcome.code == 2
    assert outcome.err.count(words) == 1
    assert "grid.yaml, line 10" in outcome.err


def test_other_refusals(sweep, command):
    assert "sweep: is missing" in command("sweep", "mine.yaml").err
    assert "Did you mean 'fills'" in sweep(GRID, more=f"heat_map: [fils, {LOTS}]").err
    assert "Did you mean 'test_days'" in sweep(GRID, more="walk_forward: {test_day: 5}").err
    assert "give 1 or more" in sweep(GRID, "--workers", 0).err


def test_set_fixes_a_key_or_replaces_its_values(sweep):
    sweep(GRID, "--set", "fills=ideal", "--set", f"sweep.grid.{HOLD}=[4]")
    settings = table("cells")[[LOTS, HOLD, "fills"]].to_numpy().tolist()
    assert settings == [[1, 4, "ideal"], [-1, 4, "ideal"]]


def test_data_is_loaded_once(sweep, monkeypatch):
    loads, load = [], wiring.load_store
    monkeypatch.setattr(wiring, "load_store", lambda config: loads.append(1) or load(config))
    assert sweep(GRID).code == 0
    assert len(loads) == 1


def test_a_grid_over_the_data_gives_each_cell_its_own(sweep):
    sweep("{fills: [ideal, realistic], data.simulate.seed: [7, 8]}")
    assert table("cells")["net_pnl"].nunique() == 4


def test_values_stay_text(sweep):
    outcome = sweep("{strategy.params.note: ['=1+1', '<script>x</script>']}", "--format", "json")
    assert len(json.loads(outcome.out)["tables"]["Cells"]) == 2
    assert "<script>x" not in Path("out/report.html").read_text(encoding="utf-8")
    assert table("cells")["strategy.params.note"][0] == "'=1+1"


def test_the_real_sweep_holds_the_reference_cell(market_data, project, command):
    """An independent calculation gives 21 trades and 281 points of NT$200."""
    fixed = ["horizon=22", "threshold=2", "roll_days=5", "price=close"]
    sets = [*(f"strategy.params.{each}" for each in fixed), "fills=ideal"]
    words = ["--data", market_data / "taiwan-2002-2006", *(f"--set={each}" for each in sets)]
    command("sweep", CONFIGS / "sweep_timing_2003_2005.yaml", *words, "--workers=1", "--out=out")
    cells = table("cells").set_index("costs")
    assert cells.loc["none", ["trades", "net_pnl", "open_books"]].tolist() == [21, 281 * 200, 0]
    assert cells["net_pnl"]["taifex"] == pytest.approx(281 * 200 - cells["costs_paid"]["taifex"])
