from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from statsmodels.regression.linear_model import OLS

from backtester import ConfigError, DataError, backtest
from backtester.research import wiring
from backtester.research.config import Config
from backtester.research.studies import timing
from data_feeds import simulate
from strategies import IvSpikeTiming

CONFIG = Path(__file__).parents[2] / "configs" / "timing_study.yaml"
SHORT = ("data.simulate.days=170", "period.end=2003-05-30")
RETURNS = "Table 7: returns by plan"


def study(*sets):
    config = Config.read(CONFIG, None, sets)
    options = {key: value for key, value in config.keys.study.items() if key != "paper"}
    return timing.make(config, options)


@pytest.fixture(scope="module")
def simulated():
    return study(*SHORT, "study.indices=[put, mean, model_free]", "strategy.params.lots=2")


@pytest.fixture(scope="module")
def logs():
    records = backtest(IvSpikeTiming, simulate(seed=7, start="2002-11-01", days=170)).records
    return np.log(records.set_axis(pd.to_datetime(records.index.date)))


def assert_agrees_with_statsmodels(row, x, y):
    fit = OLS(y.loc[x.index].to_numpy(), np.vander(x, 2, True)).fit()
    expected = [len(x), *fit.params, *fit.tvalues, fit.pvalues[1], fit.rsquared, fit.rsquared_adj]
    names = ["days", "intercept", "slope", "intercept t", "t", "p", "R2", "adjusted R2"]
    assert row[names].tolist() == pytest.approx(expected)


def test_table_2_agrees_with_statsmodels(simulated, logs):
    table, changes = simulated["Table 2: returns on index changes"], logs.diff()
    x = changes.loc["2003-01-02":"2003-05-30", "iv_put"]
    assert_agrees_with_statsmodels(table.loc["same day", "put", 22], x, changes.spot)
    assert_agrees_with_statsmodels(table.loc["next day", "put", 22], x, changes.spot.shift(-1))


@pytest.mark.parametrize(
    ("title", "sds"),
    [("Table 4: after spikes, horizon 22", 1.5), ("Table 6: after dips, horizon 22", -1)],
)
def test_returns_after_extremes_start_k_days_later_and_last_n(simulated, logs, title, sds):
    x, daily = logs.iv_mean.diff(), logs.spot.diff()
    scores = (x - x.rolling(22).mean()) / x.rolling(22).std()
    days_3_and_4 = daily.shift(-3) + daily.shift(-4)
    extremes = x[scores / sds > 1].loc["2003-01-02":"2003-05-30"]
    assert_agrees_with_statsmodels(simulated[title].loc["mean", 3, 2], extremes, days_3_and_4)


def test_every_signal_is_traded_to_its_end(simulated):
    trades = simulated[RETURNS]["trades"]
    spikes = simulated["Table 4: after spikes, horizon 22"].loc[("put", 1, 1), "days"]
    assert trades["contrarian, 22"] == spikes > 0
    assert trades["buy_and_hold"] == simulated["Table 1a: levels of the indices"]["days"].max()
    assert simulated.simulated
    assert max(map(len, simulated.to_text(width=100).splitlines())) <= 100


def test_a_threshold_that_nothing_meets_leaves_empty_rows():
    document = study("data.simulate.days=60", "period=", "strategy.params.threshold=9")
    assert document[RETURNS]["trades"].tolist()[:4] == [0] * 4
    assert "Table 8" in document.to_html()


@pytest.mark.parametrize(
    ("setting", "error", "message"),
    [
        ("period.end=2003-01-03", DataError, "needs 5 daily changes of each index"),
        ("study.horizons=[1]", ConfigError, "study.horizons"),
        ("study.subperiods.flat.end=2000-01-01", ConfigError, "not before the start"),
        ("strategy={class: 'my_strategy.py:ShortStraddle'}", ConfigError, "cannot use ShortStr"),
    ],
)
def test_bad_settings_are_named(setting, error, message):
    with pytest.raises(error, match=message):
        study("data.simulate.days=60", setting)


def test_real_data_gives_the_figures_of_an_independent_calculation(taiwan, monkeypatch):
    monkeypatch.setattr(wiring, "load_store", lambda config: taiwan)
    document = study()
    levels = document["Table 1a: levels of the indices"].xs(22, level="horizon")
    assert levels["days"].tolist() == [746] * 3
    assert levels["skewness"].tolist() == pytest.approx([1.38, 0.27, 0.92], abs=5e-3)
    correlations = document["Table 1b: correlations"].xs(22, level="horizon")
    assert correlations["return"].tolist() == pytest.approx([-0.281, -0.063, -0.341], abs=5e-4)
    assert correlations.loc["put", "call"] == pytest.approx(-0.438, abs=5e-4)
    plans = document[RETURNS]
    assert plans["trades"].tolist() == [12, 21, 12, 21, 746]
    assert plans["ratio"].tolist() == pytest.approx([0.252, 0.068, 0.159, 0.18, 0.109], abs=5e-4)
    assert document["Table 8: ratios by period"]["trades"].tolist()[6::5] == [7, 4]


def test_the_real_rebound_on_day_five_rests_on_one_spike(taiwan):
    logs = np.log(backtest(IvSpikeTiming, taiwan, end="2006-01-31").records)
    x = logs.iv_put.diff()
    spikes = x[x > x.rolling(22).mean() + 2 * x.rolling(22).std()].loc["2003":"2005"]
    others = spikes[spikes.index.strftime("%Y-%m-%d") != "2004-03-22"]
    day_five = logs.spot.diff().shift(-5)
    slopes = [np.polyfit(days, day_five[days.index], 1)[0] for days in (spikes, others)]
    assert slopes == pytest.approx([0.057, 0], abs=5e-4)
