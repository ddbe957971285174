"""The reference figures come from an independent calculation on TAIFEX's 2002-2006 files."""

import numpy as np
import pandas as pd
import pytest

from backtester import backtest
from strategies import IvSpikeTiming

SIGNALS = """2003-02-06 2003-04-24 2003-05-29 2003-07-15 2003-10-02 2003-10-13 2003-11-06 2003-12-17
2004-01-27 2004-03-19 2004-03-22 2004-04-30 2004-05-05 2004-05-17 2004-07-16 2004-07-20 2004-10-14
2005-01-14 2005-03-01 2005-04-18 2005-11-30"""


def run(store, fills="ideal", **params):
    strategy = IvSpikeTiming(last_signal="2005-12-30", **params)
    period = {"start": "2003-01-02", "end": "2006-01-31"}
    return backtest(strategy, store, **period, fills=fills, costs="none", margin="none")


def trade_returns(result):
    fills = result.fills
    signed = -fills["quantity"] * np.log(fills["price"])
    return signed.groupby(fills["book"], observed=True).sum()


@pytest.fixture(scope="module")
def first_plan(taiwan):
    return run(taiwan)


@pytest.fixture(scope="module")
def indices(first_plan):
    records = first_plan.records
    return records.set_axis(records.index.strftime("%Y-%m-%d")).loc[:"2005-12-30"]


@pytest.mark.parametrize(
    ("day", "put", "call"),
    [
        ("2003-01-02", 0.276195, 0.126933),
        ("2004-03-22", 0.755749, 0.202246),
        ("2004-11-11", 0.213518, 0.193523),
        ("2005-12-30", 0.170033, 0.196603),
    ],
)
def test_index_values(indices, day, put, call):
    assert indices.loc[day, ["iv_put", "iv_call"]].tolist() == pytest.approx([put, call], abs=1e-6)


def test_index_statistics(taiwan, indices):
    ivs = indices[["iv_put", "iv_call", "iv_mean"]]
    from_the_eve = backtest(IvSpikeTiming, taiwan, start="2002-12-31", end="2005-12-30").records
    changes = np.log(from_the_eve).diff().corr()
    assert len(indices) == 746
    assert ivs.mean().tolist()[:2] == pytest.approx([0.232, 0.207], abs=5e-4)
    assert ivs.skew().tolist() == pytest.approx([1.38, 0.27, 0.92], abs=5e-3)
    assert changes["spot"].tolist()[:3] == pytest.approx([-0.281, -0.063, -0.341], abs=5e-4)
    assert changes.loc["iv_put", "iv_call"] == pytest.approx(-0.438, abs=5e-4)


def test_signal_dates(first_plan):
    assert first_plan.trades["signal"].astype(str).tolist() == SIGNALS.split()


@pytest.mark.parametrize(
    ("plan", "horizon", "trades", "points", "mean", "sd", "ratio"),
    [
        ("momentum_then_contrarian", 22, 21, 281, 0.0028, 0.0404, 0.068),
        ("momentum_then_contrarian", 10, 12, 471, 0.0082, 0.0325, 0.252),
        ("contrarian", 22, 21, 1063, 0.0082, 0.0458, 0.180),
        ("contrarian", 10, 12, 546, 0.0072, 0.0453, 0.159),
        ("buy_and_hold", 22, 746, None, 0.0044, 0.0404, 0.109),
    ],
)
def test_plans(taiwan, plan, horizon, trades, points, mean, sd, ratio):
    result = run(taiwan, plan=plan, horizon=horizon)
    returns = trade_returns(result)
    assert len(result.trades) == trades
    assert points is None or result.trades["net_pnl"].sum() == points * 200
    assert [returns.mean(), returns.std()] == pytest.approx([mean, sd], abs=5e-5)
    assert returns.mean() / returns.std() == pytest.approx(ratio, abs=5e-4)


@pytest.mark.parametrize(
    ("choice", "ratio"),
    [({"price": "settlement"}, 0.150), ({"clock": "trading"}, 0.186), ({"roll_days": 6}, 0.137)],
)
def test_small_choices_move_the_ratio(taiwan, choice, ratio):
    returns = trade_returns(run(taiwan, **choice))
    assert returns.mean() / returns.std() == pytest.approx(ratio, abs=5e-4)


def test_nobody_can_sell_into_the_limit_down_of_2004_03_22(taiwan, first_plan):
    realistic, day = run(taiwan, fills="realistic"), pd.Timestamp("2004-03-22")
    assert first_plan.fills.loc[first_plan.fills["date"] == day, "price"].tolist() == [6352]
    assert realistic.fills[realistic.fills["date"] == day].empty
    reported = "Not filled: the price was locked limit-down (2004-03-22, sell 1 TX 200404)"
    assert any(
        w.first.startswith("2004-03-22, sell 1 TX 200404") and w.message in reported
        for w in realistic.warnings
    )
