import numpy as np
import pandas as pd
import pytest
from statsmodels.regression.linear_model import OLS

from backtester import DataError
from backtester.volatility import fit_dynamic

LEVEL, SHAPE = [0.06, 0.9, 0.8, -0.5], [0.0, 0.3, -0.04]


def history(days=60, noise=0.0):
    random = np.random.default_rng(5)
    level, spot, frames = 0.7, 20.0, []
    for day in pd.bdate_range("2024-01-01", periods=days):
        move = random.normal(0, 0.05)
        spot *= np.exp(move)
        level = np.dot(LEVEL, [1, level, max(move, 0), max(-move, 0)]) + random.normal(0, noise)
        z = np.tile(np.r_[-1, -0.5, np.linspace(-0.02, 0.02, 8), 0.5, 1, 2], 2)
        years = np.repeat([0.05, 0.3], len(z) // 2)
        iv = level * np.exp(np.polyval(SHAPE[::-1], z) + random.normal(0, noise, len(z)))
        columns = {"strike": spot * np.exp(z * level * years**0.5), "years": years, "iv": iv}
        known = {"date": day, "spot": spot, "forward": spot, "z": z, "planted": level}
        frames.append(pd.DataFrame(columns | known))
    return pd.concat(frames, ignore_index=True)


def test_planted_coefficients_are_recovered_in_any_row_order():
    table = history()
    model = fit_dynamic(table.sample(frac=1, random_state=0))
    assert model.level.tolist() == pytest.approx(LEVEL, abs=1e-6)
    assert model.shape.tolist() == pytest.approx(SHAPE, abs=1e-6)

    before, last = (day for _, day in list(table.groupby("date"))[-2:])
    move = np.log(last.spot.iloc[0] / before.spot.iloc[0])
    level = model.at_the_money(before.planted.iloc[0], move)
    np.testing.assert_allclose(
        model.iv(last.strike, last.years, last.forward, level), last.iv, 1e-5
    )


def test_both_parts_agree_with_statsmodels():
    table = history(noise=0.02).rename(columns={"planted": "at_the_money"})
    model, daily = fit_dynamic(table), table.groupby("date").first()
    moves, levels = np.diff(np.log(daily.spot)), daily.at_the_money.to_numpy()
    terms = [moves**0, levels[:-1], np.maximum(moves, 0), np.maximum(-moves, 0)]
    level = OLS(levels[1:], np.column_stack(terms)).fit()
    shape = OLS(np.log(table.iv / table.at_the_money), np.vander(table.z, 3, True)).fit()
    assert [*model.level, model.level_adjusted_r2] == pytest.approx(
        [*level.params, level.rsquared_adj]
    )
    assert [*model.shape, model.shape_adjusted_r2] == pytest.approx(
        [*shape.params, shape.rsquared_adj]
    )


def test_a_crash_far_beyond_the_sample_leaves_volatilities_positive():
    model = fit_dynamic(history())
    values = model.iv([1e-3, 20, 1e5], 0.1, 20, model.at_the_money(0.5, -5))
    assert ((values > 0) & (values < 4)).all()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (history(5), "needs 6 days of usable quotes and has 5"),
        (history(8).drop(columns="spot"), "needs a spot column"),
        (history(8).assign(spot=np.nan), "positive spot"),
        (history(8).drop(columns="date"), "need a date column"),
    ],
)
def test_too_little_history_is_named(table, message):
    with pytest.raises(DataError, match=message):
        fit_dynamic(table)
