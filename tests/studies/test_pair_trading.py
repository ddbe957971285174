import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import ttest_1samp

from backtester import ConfigError
from backtester.cli.main import main
from backtester.research import wiring
from backtester.research.config import Config
from backtester.research.studies.pair_trading import make

CONFIG = Path(__file__).parents[2] / "configs" / "pair_study.yaml"
GRID = {
    "lookbacks": [10, 20],
    "thresholds": [100],
    "exits": ["converged", "reversion_time"],
    "hedges": ["vega", "as_printed"],
}
RULE = {"lookback": 20, "threshold": 100, "exit": "reversion_time", "hedge": "vega"}
ROW = tuple(RULE.values())


def config(days=20, **changes):
    changes = {"data.simulate.days": days, "data.simulate.teo_trades": 60, **changes}
    return Config.read(CONFIG).changed(changes, "test")


def alone(given):
    given = given.changed({f"strategy.params.{key}": value for key, value in RULE.items()}, "test")
    return wiring.run_config(given, wiring.load_store(given))


def pnl(result, column):
    return np.concatenate([result.trades[column], result.open_books[column]])


@pytest.fixture(scope="module")
def study():
    return make(config(), GRID)


@pytest.fixture(scope="module")
def run():
    return alone(config())


def test_a_rule_among_others_earns_what_it_does_alone(study, run):
    net, row = pnl(run, "net_pnl"), study["Table 5: after costs"].loc[ROW]
    assert row["pairs"] == len(net) > 10
    expected = (net.mean(), ttest_1samp(net, 0).statistic, (net > 0).mean(), net.mean() / 1e6)
    assert tuple(row[["mean", "t", "hits", "on capital"]]) == pytest.approx(expected)


def test_a_unit_costs_the_papers_100_dollars_each_way(study, run):
    assert run.trades["costs"].tolist() == pytest.approx((200 * run.trades["lots"]).tolist())
    per_lot = pnl(run, "gross_pnl") / pnl(run, "lots")
    assert study["Table 4: before costs"].loc[ROW, "mean"] == pytest.approx(per_lot.mean())


def test_net_cost_is_the_premium_paid_at_entry(study, run):
    pairs = study["Pairs"]
    first = pairs[(pairs[list(RULE)] == list(ROW)).all(axis=1)].iloc[0]
    premium = run.fills[:2].eval("quantity * price * multiplier").sum()
    assert first["net_cost"] == pytest.approx(premium)


def test_the_two_directions_add_up(study, run):
    rows = study["Table 6: by direction"].loc["reversion_time"].loc["vega"]
    assert rows.index.tolist() == ["TXO", "TEO"]
    assert (rows["pairs"] * rows["mean"]).sum() == pytest.approx(pnl(run, "net_pnl").sum())


def test_the_series_tables_describe_the_data(study, run):
    ivs, table = run.records[["iv_TXO", "iv_TEO"]].dropna(), study["Table 3: implied volatilities"]
    assert table.loc["mean", ["TXO IV", "TEO IV"]].tolist() == pytest.approx(ivs.mean().tolist())
    residual = np.linalg.lstsq(ivs[["iv_TEO"]], ivs["iv_TXO"], rcond=None)[1][0]
    mean, sd, count = table.loc[["mean", "sd", "count"], "spread"]
    assert (count - 1) * sd**2 + count * mean**2 == pytest.approx(residual)
    # 100 buckets, less the first and the one across January's roll.
    assert study["Table 1: futures returns"].loc["count", "TX"] == 98
    assert study["Beside the paper"].loc["their correlation", "here"] == pytest.approx(
        0.94, abs=0.03
    )
    assert "robust p-value" in study["Table 3: common factor and mean reversion"].index


def test_it_is_labelled_and_fits_a_terminal(study):
    text = study.to_text(width=100)
    assert "SIMULATED" in text
    assert "the paper's mode" in text
    assert sum(line.startswith("rule ") for line in text.splitlines()) == 2


def test_with_realistic_fills_rules_do_not_compete_for_prints():
    given = config(10, fills="realistic")
    grid = {**GRID, "lookbacks": [20], "hedges": ["vega"]}
    mean = make(given, grid)["Table 5: after costs"].loc[ROW, "mean"]
    assert mean == pytest.approx(pnl(alone(given), "net_pnl").mean())


def test_too_little_data_gives_empty_tables_and_the_reason(tmp_path, capsys):
    words = ["--set", "data.simulate.days=1", "--out", str(tmp_path / "out"), "--format", "json"]
    assert main(["study", str(CONFIG), *words]) == 0
    document = json.loads(capsys.readouterr().out)
    assert {row["pairs"] for row in document["tables"]["Table 5: after costs"]} == {0}
    assert "The ADF test needs" in str(document["warnings"])
    assert "Too few buckets" in str(document["warnings"])


def test_it_runs_on_daily_closes():
    daily = {"data.simulate.daily": True, "strategy.params.prices": "closes"}
    document = make(config(40, **daily), {**GRID, "lookbacks": [10]})
    assert document["Table 3: implied volatilities"].loc["count", "ratio"] == 40
    assert (document["Table 5: after costs"]["pairs"] > 0).all()


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"exits": ["a"]}, "study.exits"),
        ({}, {"lookbacks": []}, "study.lookbacks"),
        ({"strategy": {"class": "strategies.IvSpikeTiming"}}, {}, "runs strategies.VolatilityPair"),
    ],
)
def test_bad_keys_are_named(changes, options, message):
    with pytest.raises(ConfigError, match=message):
        make(config(**changes), options)
