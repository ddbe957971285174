from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from backtester import ConfigError, DataError, Store
from backtester.cli.main import main
from backtester.pricing import black76
from backtester.research import wiring
from backtester.research.config import Config
from backtester.research.studies import surface
from data_feeds import simulate
from tests.markets import future, index, market, option

CONFIG = Path(__file__).parents[2] / "configs" / "surface_study.yaml"
SCORES = "Fit and next-day error"


def study(*sets, data=None, **options):
    return surface.make(Config.read(CONFIG, data, sets), {"options": "VIX", **options})


@pytest.fixture
def study_of(monkeypatch):
    def run(data, **options):
        monkeypatch.setattr(wiring, "load_store", lambda config: Store(data))
        return study(**{"options": "TXO", **options})

    return run


def flat_market(volatilities, spots, strikes=(19_000, 20_000, 21_000)):
    """Calls of 2024-06-19, each day at one volatility; None is a day with no option price."""
    years = (107 - np.array([0, 1, 2, 3, 4, 7, 8, 9, 10, 11, 14, 15])[: len(spots)] - 1 / 96) / 365
    volatilities = np.array(volatilities, float)
    options = [
        option(black76(spots, k, years, 0, volatilities, True), k, "C", expiry="202406")
        for k in strikes
    ]
    return market(options=options, futures=future(spots, expiry="202406"), index=index(spots))


def test_the_simulated_vix_market_has_the_papers_shape():
    document = study("data.simulate.days=15")
    assert document.simulated
    assert (document["The smile's shape"]["share"] > 0.95).all()
    pooled = document["Pooled coefficients"]["adjusted R2"]
    assert pooled["smile_time"] > pooled["smile"] + 0.2
    errors = document[SCORES]["next price"]
    assert errors["svi"] < errors["smile_time"] < errors["smile"] < errors["constant"]
    assert document["Filters"]["quotes"].sum() == len(simulate(market="vix", days=15).options)
    kept = document["Filters"].loc["kept", "quotes"]
    assert document["IV by moneyness and maturity"]["quotes"].sum() == kept


def test_next_day_errors_use_yesterdays_surface_and_skip_gaps(study_of):
    document = study_of(flat_market([0.2, 0.23, None, 0.4, 0.39], [20_000] * 5))
    scores = document[SCORES]
    assert scores["fit IV"].tolist() == pytest.approx([0] * 8, abs=1e-6)
    assert scores["next IV"].tolist() == pytest.approx([(0.03 + 0.01) / 2] * 8, abs=1e-6)
    assert any("A day had no usable quote" in warning for warning in document.warnings)


MOVES = np.array([0, 1, -2, 0.5, -1, 2, -0.5, 1.5, -1.5, 1, -1, 0.5]) / 100
SPOTS = 20_000 * np.exp(MOVES.cumsum())
LEVELS = 0.2 + np.cumsum(np.where(MOVES > 0, -0.3, -1.2) * MOVES)


def test_a_planted_response_to_rises_and_falls_is_found(study_of):
    document = study_of(flat_market(LEVELS, SPOTS))
    response = document["Response to rises and falls"]["IV points"]
    assert response.tolist() == pytest.approx([-0.3, 1.2, 0.9], abs=1e-4)
    assert document[SCORES].loc["dynamic", "next IV"] == pytest.approx(0, abs=1e-5)


def test_the_dynamic_model_does_not_learn_from_the_days_it_forecasts(study_of):
    shocked = LEVELS + np.r_[np.zeros(11), 0.1]
    error = study_of(flat_market(shocked, SPOTS))[SCORES].loc["dynamic", "next IV"]
    assert error == pytest.approx(0.1 / 2, abs=1e-5)


@pytest.mark.parametrize("strikes", [(20_000,), (19_000, 21_000)])
def test_one_day_with_one_expiry_and_hardly_a_strike_still_reports(study_of, strikes):
    document = study_of(flat_market([0.2], [20_000], strikes))
    assert document["One day's surface"]["at the money"].tolist() == pytest.approx([0.2], abs=1e-6)
    assert "two days in a row" in document.to_text(width=1000)
    assert "Smiles" in document.to_html()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"options": "TX"}, ConfigError, "no daily TX options. Choose from: TXO"),
        ({"plot_day": "2020-01-01"}, ConfigError, "from 2024-03-04 to 2024-03-05"),
        ({"models": ["sabr"]}, ConfigError, "study.models"),
        ({"moneyness_edges": [1, 0]}, ConfigError, "rising order"),
        ({"filters": {"min_days": 400}}, DataError, "no usable quote.*under 400 days: 6"),
    ],
)
def test_bad_settings_are_named(study_of, options, error, message):
    with pytest.raises(error, match=message):
        study_of(flat_market([0.2, 0.2], [20_000] * 2), **options)


def test_the_command_saves_the_plots_and_tables(tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["study", str(CONFIG), "--set", "data.simulate.days=12", "--out", str(out)]) == 0
    assert max(map(len, capsys.readouterr().out.splitlines())) <= 100
    page = (out / "report.html").read_text(encoding="utf-8")
    assert all(title in page for title in ("Smiles", "Term structure", "Surface", "SIMULATED"))
    assert len(pd.read_csv(out / "fit-and-next-day-error.csv")) == 9


def test_on_real_spx_svi_fits_and_forecasts_best(market_data):
    folder = market_data / "us"
    document = study(data=[folder / "spx-2019-07", *folder.glob("DGS*.csv")], options="SPX")
    assert document[SCORES][["fit IV", "next IV", "next price"]].idxmin().tolist() == ["svi"] * 3
    assert document["The smile's shape"]["true in"].iloc[0] == 0
