"""Showing and ranking by any figure, in sweeps and comparisons."""

import pytest

from backtester import ConfigError, backtest, compare, run, sweep
from backtester.cli.main import main
from tests.conftest import ROOT
from tests.research.test_sweep import Holds


def test_a_sweep_works_out_the_figures_it_is_asked_for_and_no_others(data, frame):
    settings = {"benchmark": frame.set_index("date")["close"], "stress": {"spot": -0.2}}
    grid, more = {"lots": [2, 1, 3]}, ["stress_loss", "beta"]
    swept = sweep(Holds, data, grid, workers=1, rank_by=more[0], show=more[1], **settings)
    alone = backtest(Holds(lots=2), data, **settings)
    assert list(swept.cells) == ["lots", *alone.metrics, *more, "error"]
    assert swept.cells.loc[0, more].tolist() == [alone.stats[name] for name in more]
    assert alone.stats["beta"] > 0
    assert swept["Spread of results"]["strategy.params.lots"].tolist() == [3, 3, 2, 2, 1]
    assert swept["Effect of each key"]["share_better"].tolist()[1:] == [1, 0]
    assert "'Worst stress loss', where lower is better" in " ".join(swept.to_text().split())
    assert swept.result(lots=2).stats["beta"] == alone.stats["beta"]


def test_a_comparison_ranks_and_keeps_its_baseline(data, tmp_path, capsys):
    runs = [backtest(Holds(lots=lots), data, name=f"x{lots}") for lots in (2, 3, 1)]
    ranked = compare(runs, show="calmar, premium_kept", rank_by="es_95")
    assert list(ranked["Results"].index) == ["x1", "x2", "x3"]
    assert ranked["Results"].loc["x3", "calmar"] == runs[1].stats["calmar"]
    assert list(ranked["Against the baseline"].index) == ["x3", "x1"]
    folders = [str(each.save(tmp_path / each.name)) for each in runs[1:]]
    assert main(["compare", *folders, "--rank-by", "worst_day", "--show", "skew"]) == 0
    printed = capsys.readouterr().out
    assert printed.index("x1") < printed.index("x3") < printed.index("Skew")


def test_an_unknown_figure_is_refused_before_anything_runs(data):
    with pytest.raises(ConfigError, match=r"rank_by: no figure 'calmer'\. Did you mean 'calmar'"):
        sweep(Holds, data, {"lots": [1]}, rank_by="calmer")
    with pytest.raises(ConfigError, match=r"sweep\.show: no figure 'var'"):
        sweep(ROOT / "configs" / "sweep_timing.yaml", overrides={"sweep.show": ["var"]})


def test_a_configs_benchmark_is_found_beside_it(data, frame, tmp_path):
    frame[["date", "open", "close"]].to_csv(tmp_path / "mine.csv", index=False)
    (tmp_path / "a.yaml").write_text("benchmark: mine.csv")
    result = run(tmp_path / "a.yaml", data, overrides={"strategy.class": Holds})
    assert result.benchmark["level"].tolist() == frame["close"].tolist()
    assert result.config["benchmark"] == str(tmp_path / "mine.csv")
    assert result.config["benchmark"] in result.inputs
