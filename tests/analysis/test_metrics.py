import statistics

import pandas as pd
import pytest
from scipy import stats

from backtester.analysis.metrics import monthly_returns
from tests.markets import close_all, future, market, play, trade

GAINS = [10, -30, 5, 40]  # points a day, at 200 a point


@pytest.fixture(scope="module")
def result():
    days = pd.bdate_range("2024-02-28", periods=4)
    data = market(futures=future([100 + gain for gain in GAINS], open=100, days=days))
    return play(data, {"open": trade(), "close": close_all}, cash=100_000)


def test_account_figures(result):
    returns = [2_000 / 100_000, -6_000 / 102_000, 1_000 / 96_000, 8_000 / 97_000]
    mean, sd = statistics.mean(returns), statistics.stdev(returns)
    expected = {
        "net_pnl": 5_000,
        "total_return": 0.05,
        "annual_return": 1.05 ** (365.25 / 6) - 1,  # Wednesday to Monday
        "volatility": sd * 252**0.5,
        "sharpe": mean / sd * 252**0.5,
        "sortino": mean / (-returns[1] / 2) * 252**0.5,
        "max_drawdown": 6 / 102,
    }
    assert {name: result.metrics[name] for name in expected} == pytest.approx(expected)


def test_trade_figures(result):
    assert (result.metrics["trades"], result.metrics["hit_ratio"]) == (4, 0.75)
    assert result.metrics["trade_t"] == pytest.approx(stats.ttest_1samp(GAINS, 0).statistic)


def test_monthly_returns(result):
    row = monthly_returns(result.equity, 100_000).loc[2024].dropna()
    assert row.to_dict() == pytest.approx({"Feb": -0.04, "Mar": 9 / 96, "Year": 0.05})


def test_ruin_gives_no_sharpe_ratio():
    ruined = play(market(futures=future([100, 50, 200])), {("close", 0): trade()}, cash=5_000)
    assert pd.isna(ruined.metrics["sharpe"])
    assert "undefined" in repr(ruined)
