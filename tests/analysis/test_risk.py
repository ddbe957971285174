"""Risk, benchmark and cost figures, against empyrical, SciPy and sums worked by hand."""

import empyrical
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from backtester import BacktestError, Result
from tests.markets import DAYS as WEEKS
from tests.markets import close_all, future, index, market, option, play, trade

DAYS = pd.bdate_range("2022-01-03", periods=301)


@pytest.fixture(scope="module")
def held():
    """A future that follows its index loosely, held from the second day."""
    moves = np.random.default_rng(1).standard_t(4, (2, len(DAYS))) * 0.007
    spot, own = 15_000 * np.exp(np.cumsum([moves[0], 0.8 * moves[0] + 0.4 * moves[1]], axis=1))
    data = market(futures=future(own, expiry="202403", days=DAYS), index=index(spot, days=DAYS))
    result = play(data, {("open", 0): trade()}, start=DAYS[1])
    return result, pd.Series(spot, DAYS, name="spot")


def test_risk_figures_agree_with_empyrical_and_scipy(held):
    result, returns = held[0], held[0].returns
    expected = {
        "var_95": -empyrical.value_at_risk(returns, 0.05),
        "es_95": -empyrical.conditional_value_at_risk(returns, 0.05),
        "var_99": -empyrical.value_at_risk(returns, 0.01),
        "es_99": -empyrical.conditional_value_at_risk(returns, 0.01),
        "skew": stats.skew(returns, bias=False),
        "kurtosis": stats.kurtosis(returns, bias=False),
        "max_drawdown": -empyrical.max_drawdown(returns),
        # A year is calendar time here, and the 300 days span 420.
        "calmar": empyrical.calmar_ratio(returns, annualization=300 * 365.25 / 420),
    }
    assert {name: result.stats[name] for name in expected} == pytest.approx(expected)
    months = result.monthly_returns.drop(columns="Year").to_numpy().ravel()[:14]
    assert months == pytest.approx(empyrical.aggregate_returns(returns, "monthly").to_numpy())
    years = empyrical.aggregate_returns(returns, "yearly").to_numpy()
    assert result.monthly_returns["Year"].to_numpy() == pytest.approx(years)


def test_the_interval_of_the_pnl_is_near_students_for_independent_days(held):
    pnl = held[0].equity["equity"].diff().fillna(0)
    ends = np.array(stats.ttest_1samp(pnl, 0).confidence_interval()) * len(pnl)
    found = [held[0].stats["pnl_low"], held[0].stats["pnl_high"]]
    assert found == pytest.approx(ends, abs=0.1 * np.ptp(ends))


def test_the_benchmark_is_the_index_and_agrees_with_empyrical(held):
    result, spot = held
    pair = result.returns, spot.pct_change().iloc[1:]
    expected = {
        "beta": empyrical.beta(*pair),
        "alpha": empyrical.alpha(*pair),
        "up_capture": empyrical.up_capture(*pair),
        "down_capture": empyrical.down_capture(*pair),
        "benchmark_return": spot.iloc[-1] / spot.iloc[0] - 1,
    }
    assert {name: result.stats[name] for name in expected} == pytest.approx(expected)
    assert set(result.benchmark["name"]) == {"TAIEX (price index, no dividends)"}


def test_a_series_a_file_or_a_run_may_be_the_benchmark(held, tmp_path):
    result, spot = held
    spot.rename_axis("DATE").to_csv(tmp_path / "mine.csv", date_format="%m/%d/%Y")
    for given in (spot, spot.tz_localize("Asia/Taipei")[::-1], tmp_path / "mine.csv"):
        assert result.against(given).stats["beta"] == pytest.approx(result.stats["beta"])
    loaded = Result.load(result.against(result).save(tmp_path / "run"))
    for each in (loaded, result.against(tmp_path / "run")):
        figures = [each.stats[name] for name in ("beta", "alpha", "up_capture")]
        assert figures == pytest.approx([1, 0, 1])


def test_a_series_of_the_data_may_be_the_benchmark():
    series = pd.DataFrame({"date": WEEKS[:4], "name": "BXM", "value": [50, 51, 49.98, 50.4798]})
    data = market(futures=future([100, 104, 99.84, 101.8368]), series=series)  # twice its moves
    result = play(data, {("close", 0): trade()}, cash=20_000, benchmark="bxm")
    assert (result.stats["beta"], set(result.benchmark["name"])) == (pytest.approx(2), {"BXM"})


def test_a_benchmark_with_gaps_is_compared_over_the_same_spans(held):
    result = held[0]
    assert result.against(result.equity["equity"].iloc[::5]).stats["beta"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("benchmark", "words"),
    [
        ("TAIEXX", "Did you mean 'TAIEX'"),
        (pd.Series([0.01, -0.02], DAYS[:2]), r"give \(1 \+ returns\).cumprod"),
        (pd.Series([1.0, 2.0]), "indexed by date"),
        (pd.Series([1.0, 2.0], DAYS[:2]), "Give one that covers the run"),
        ([1, 2], "cannot use list"),
    ],
)
def test_a_bad_benchmark_is_refused_before_the_run(benchmark, words):
    data = market(futures=future([1, 2]), index=index([1, 2]))
    with pytest.raises(BacktestError, match=words):
        play(data, {"start": lambda s, m: pytest.fail("it ran")}, benchmark=benchmark)


def test_drawdowns_and_worst_days_by_hand():
    levels = [100, 110, 104, 99, 108, 111, 111, 90, 95]  # from Monday the 4th
    result = play(market(futures=future(levels)), {("close", 0): trade()}, cash=20_000)
    deepest, other = result.drawdowns.to_dict("records")
    assert [deepest["depth"], other["depth"]] == pytest.approx([21 / 111, 11 / 110])
    assert [other[name].day for name in ("peak", "trough", "recovered")] == [5, 7, 11]
    assert (other["loss"], other["days"], other["days_to_recover"]) == (2_200, 6, 4)
    assert (deepest["peak"].day, deepest["recovered"], deepest["days"]) == (12, pd.NaT, 2)
    assert result.worst_days(2)["pnl"].tolist() == [-21 * 200, -6 * 200]
    assert result.benchmark.empty


def test_what_costs_do_on_quotes():
    quotes = {"bid": [48, 28], "ask": [52, 34]}
    data = market(options=option([50, 30], 18_000, "P", **quotes), futures=future([18_000] * 2))
    steps = {("close", 0): trade("TXO", -2), ("close", 1): close_all}
    result = play(data, steps, fills={"at_seen_price": True}, costs={"commission": 25, "tax": 0})
    expected = {"pnl_at_mid": 1_900, "gross_pnl": 1_400, "net_pnl": 1_300, "cost_per_lot": 150}
    expected |= {"break_even_cost": 475, "break_even_fee": 350}
    assert {name: result.stats[name] for name in expected} == expected
    costs = {"commission": 350, "tax": 0}
    assert play(data, steps, fills={"at_seen_price": True}, costs=costs).metrics["net_pnl"] == 0


@pytest.mark.parametrize(("how", "ticks"), [({}, 4), ({"stop": 95}, 4), ({"limit": 105}, 2)])
def test_without_quotes_the_spread_is_the_slippage(how, ticks):
    data = market(futures=future([100, 100, 100], high=106, low=94, volume=9_000))
    steps = {("close", 0): trade(), ("close", 1): trade(lots=-1, **how)}
    result = play(data, steps, fills={"slippage_ticks": 2})
    assert result.costs["spread"].tolist() == result.trade_log["spread"].tolist() == [ticks * 200]
