import json

import pandas as pd
import pytest

from backtester import ConfigError, backtest, check, copy_examples, run, study, sweep
from backtester.cli.main import main
from configs.my_strategy import ShortStraddle
from data_feeds import simulate
from tests.conftest import ROOT

STARTER = ROOT / "configs" / "my_strategy.yaml"
SHORT = {"data.simulate.days": 60}


def test_a_config_with_overrides_is_the_backtest_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data, days = simulate(seed=7, days=60), {"strategy.params.days": 5}
    alone = backtest(ShortStraddle(days=5), data, cash=500_000, fills="ideal").metrics
    keys = {"strategy": {"class": ShortStraddle, "params": {"days": 5}}}
    assert run(STARTER, overrides=SHORT | days, fills="ideal").metrics == alone
    assert run(str(STARTER), data, overrides=days | {"fills": "ideal"}).metrics == alone
    assert run(keys, data, cash=500_000, fills="ideal").metrics == alone
    assert not list(tmp_path.iterdir())
    swept = sweep(STARTER, grid={"days": [5, 10]}, overrides=SHORT, fills="ideal", workers=1)
    assert swept.cells["net_pnl"][0] == swept.result(days=5).metrics["net_pnl"] == alone["net_pnl"]
    assert check(STARTER, at="2016-01-05", overrides=SHORT).passed


def test_a_run_on_data_in_memory_cannot_be_repeated_on_other_data(tmp_path):
    data = simulate(seed=8, days=10)
    saved = run(STARTER, data).save(tmp_path / "run") / "config.yaml"
    with pytest.raises(ConfigError, match="in_memory"):
        run(saved)
    assert run(saved, data).metrics["net_pnl"] == run(STARTER, data).metrics["net_pnl"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: run(STARTER, overrides={"fils": 1}), "overrides: fils: .* mean 'fills'"),
        (lambda: run(STARTER, overrides=["fills=ideal"]), "dotted keys"),
        (lambda: run(STARTER, days=5), "strategy.params.days"),
        (lambda: run("nowhere.yaml"), "no such config"),
        (lambda: study("timming"), "Did you mean 'timing'"),
        (lambda: study("timing", horizon=[10]), "Did you mean 'horizons'"),
        (lambda: study(STARTER), "study.paper: is missing"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ConfigError, match=message):
        call()


def test_a_study_is_what_the_command_saves(tmp_path):
    config = ROOT / "configs" / "surface_study.yaml"
    sets = ["--set=data.simulate.days=12", "--set=study.models=[svi]"]
    assert main(["study", str(config), *sets, "--out", str(tmp_path / "command")]) == 0
    data = simulate(seed=7, market="vix", days=12)
    saved = study("surface", data, options="VIX", models=["svi"]).save(tmp_path / "python")
    tables = sorted((tmp_path / "command").glob("*.csv"))
    assert len(tables) > 3
    for table in tables:
        pd.testing.assert_frame_equal(pd.read_csv(saved / table.name), pd.read_csv(table))
    assert json.loads((saved / "summary.json").read_text())["kind"] == "study"


def test_examples_are_copied_once(tmp_path):
    assert tmp_path / "my_strategy.yaml" in copy_examples(tmp_path)
    assert copy_examples(tmp_path) == []
