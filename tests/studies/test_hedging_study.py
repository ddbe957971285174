from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel

from backtester import ConfigError, DataError
from backtester.cli.main import main
from backtester.research import wiring
from backtester.research.config import Config
from backtester.research.studies import hedging
from backtester.research.studies.hedging import runs, together
from backtester.research.studies.hedging.runs import StudyKeys, per_option, run_methods
from benchmarks import hedging as benchmark
from benchmarks.hedging_loop import EVERYTHING
from tests.conftest import ROOT

CONFIGS = ROOT / "configs"
SHORT = ("data.simulate.days=103", "period.start=2016-03-01", "strategy.params.days_left=3..12")


def configured(*sets):
    return Config.read(CONFIGS / "hedging_study.yaml", None, [*SHORT, *sets])


def study(*sets, **options):
    return hedging.make(configured(*sets), options)


@cache
def store():
    return wiring.load_store(configured())


def run(*sets):
    return wiring.run_config(configured(*sets), store())


@pytest.fixture(scope="module")
def document():
    return study("strategy.params.lots=3", "account.interest=true")


def test_tables_3_and_4_follow_from_single_runs(document):
    pnl, sharpe, by_expiry = {}, {}, {}
    for name in ("historical", "fourier", "implied"):
        trades = run(f"strategy.params.volatility={name}", "account.interest=true").trades
        money = trades["net_pnl"] + trades["interest"]
        groups = money.groupby(trades["days_left"])
        pnl[name], sharpe[name] = groups.mean(), groups.mean() / groups.std()
        by_expiry[name] = money.groupby(trades["expiry"]).mean()
    tests = document["Paired tests"].query("rule == 'delta' and among == 'volatilities'")
    tests = tests.set_index(["measure", "volatility"]).sort_index()
    best_of_rules = document["Each rule at its best"].set_index(["measure", "rule"])
    for title, measure, curves in [("Mean P&L", "pnl", pnl), ("Sharpe ratio", "sharpe", sharpe)]:
        means = pd.DataFrame(curves).mean()
        best = means.idxmax()
        assert document[title].loc["delta"].to_dict() == pytest.approx(means.to_dict())
        assert best_of_rules.loc[(measure, "delta"), "volatility"] == best
        for name in means.index.drop(best):
            row = tests.loc[(measure, name)]
            expected = ttest_rel(curves[best], curves[name], alternative="greater")
            assert (row["t"], row["p"]) == pytest.approx((expected.statistic, expected.pvalue))
            if measure == "pnl":
                expected = ttest_rel(by_expiry[best], by_expiry[name], alternative="greater")
                assert row["p_by_expiry"] == pytest.approx(expected.pvalue)


def test_unsettled_sales_are_left_out_and_counted(document):
    result, table = run(), document["Premium and costs"]
    assert set(table["books"]) == {len(result.trades)}
    assert set(table["left_out"]) == {len(result.open_books)} != {0}
    assert f"still open at the end ({len(result.open_books)} times)" in document.warnings[0]
    assert table.notna().all(axis=None) and document["By days left"].notna().all(axis=None)


def test_the_document_is_labelled_and_passes_on_the_runs_warnings(document):
    text = document.to_text(width=100)
    assert "SIMULATED" in text and "Beside the paper" not in text
    assert any(
        "under 500 closes" in each and "in 3 of 9 methods" in each for each in document.warnings
    )
    assert sum(len(section.charts) for section in document.sections) == 4


@pytest.mark.parametrize(
    "sets",
    [
        ("account.interest=true", "strategy.params.right=both"),
        ("strategy.params.hedge_with=MTX", "strategy.params.lots=9", "strategy.params.band=0.05"),
    ],
)
def test_methods_in_one_run_get_what_each_would_alone(sets, monkeypatch):
    config = configured(*sets, "period.end=2016-04-12")
    keys = StudyKeys(rules=["adjusted_delta", "delta_gamma"], volatilities=["fourier", "implied"])
    shared = run_methods(config, keys, store())
    monkeypatch.setattr(runs, "groups", lambda methods, *_: [[each] for each in methods])
    alone = run_methods(config, keys, store())
    pd.testing.assert_frame_equal(shared.books, alone.books, rtol=0, atol=1e-6)
    assert shared.left_out == alone.left_out
    own = [each for each in shared.warnings if len(each[0]) == 1]
    assert own and all(each in alone.warnings for each in own)


@pytest.mark.parametrize(
    ("change", "count"),
    [
        ("fills=ideal", 1),
        ("fills=realistic", 9),
        ("margin=exchange", 9),
        ("costs={class: 'mine.py:Fees'}", 9),
        ("strategy.class=tests.studies.test_hedging_study.OneCall", 9),
    ],
)
def test_methods_share_a_run_only_if_their_books_cannot_affect_each_other(change, count):
    config, methods = configured(change), [(f"rule {n}", "implied") for n in range(9)]
    assert len(together.groups(methods, wiring.build_strategy(config), config, store())) == count


def test_partial_sales_are_measured_for_each_lot_sold():
    result = run("fills=realistic", "strategy.params.lots=50")
    sales = result.fills.query("product == 'TXO' and cause == 'trade'").groupby(
        "book", observed=True
    )
    lots = -sales["quantity"].sum()[result.trades["book"]].to_numpy()
    books = per_option(result.read_table("first_sales").query("not is_open").reset_index())
    assert lots.min() < lots.max() == 50
    assert books["pnl"].to_numpy() == pytest.approx(result.trades["net_pnl"].to_numpy() / lots)
    once = (sales.size() == 1)[result.trades["book"]].to_numpy()
    prices = sales["price"].first()[result.trades["book"]].to_numpy()
    assert books["premium"].to_numpy()[once] == pytest.approx(50 * prices[once])


def test_one_method_on_one_book_has_no_sharpe_and_no_test():
    sets = ("strategy.params.days_left=5", "period.end=2016-03-20", "strategy.params.min_price=0")
    sets += ("strategy.class=tests.studies.test_hedging_study.OneCall",)
    document = study(*sets, rules=["delta"], volatilities=["surface"])
    assert document["Premium and costs"]["books"].tolist() == [1]
    assert np.isnan(document["Sharpe ratio"].iloc[0, 0]) and document["Paired tests"].empty
    assert "nan" not in document.to_text() and document.to_html()


class OneCall(benchmark.HedgedShortOptions):
    def pick(self, chain):
        return super().pick(chain).at_the_money()


@pytest.mark.parametrize(
    ("sets", "options", "error", "message"),
    [
        ((), {"rules": ["gamma"]}, ConfigError, "study.rules.0: cannot use 'gamma'"),
        ((), {"volatilities": []}, ConfigError, "study.volatilities"),
        ((), {"rule": "delta"}, ConfigError, "Did you mean 'rules'"),
        (("strategy={class: strategies.IvSpikeTiming}",), {}, ConfigError, "hedging study needs"),
        (("period.end=2016-03-04",), {}, DataError, "no sale reached settlement"),
    ],
)
def test_bad_configs(sets, options, error, message):
    with pytest.raises(error, match=message):
        study(*sets, **options)


def test_all_nine_methods_equal_a_plain_loop_on_real_txo(market_data, monkeypatch):
    monkeypatch.setenv("BACKTEST_MARKET_DATA", str(market_data))
    period = {"start": "2004-02-02", "end": "2004-05-31"}
    config = benchmark.study_config().changed({"period": period}, "the test")
    data = wiring.load_data(config)
    books = run_methods(config, StudyKeys(), benchmark.Store(data)).books
    assert len(books) > 10_000
    # This raises unless every book agrees to the cent.
    benchmark.time_loop(
        benchmark.loop_tables(data), pd.Timestamp(period["start"]), books, EVERYTHING
    )


def test_the_spx_config_runs_from_the_command_line(market_data, tmp_path, capsys):
    files = [
        market_data / "us" / name for name in ("SPX_2018.csv", "SPX_History.csv", "DGS3MO.csv")
    ]
    flags = [f"--data={file}" for file in files]
    assert main(["study", str(CONFIGS / "hedging_spx.yaml"), *flags, f"--out={tmp_path}/spx"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "No official final settlement price" in text and "second option was not listed" in text
    assert "173.77" in text and "SIMULATED" not in text
    assert (tmp_path / "spx" / "report.html").is_file()
