"""What makes a command start quickly, and what it says when it cannot."""

import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numba import njit

import data_feeds
from backtester import compiling
from backtester.broker import ledger_kernels
from backtester.caches import kept_arrays
from backtester.cli import rehearsal
from data_feeds._kept_simulation import kept_simulation


def twice(x):
    return 2 * x


def test_compiling_our_own_code_is_announced_once(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(compiling._announcer, "is_done", False)
    njit(twice)(1)
    assert capsys.readouterr().err == ""  # a user's function
    monkeypatch.setattr(twice, "__module__", compiling.__name__)
    njit(twice)(1)
    njit(twice)(1.0)
    assert capsys.readouterr().err == compiling.NOTICE + "\n"


def test_the_rehearsal_starts_once_with_the_compiling_and_trades(monkeypatch):
    started = []
    for name, value in {
        "always": True,
        "is_done": False,
        "meanwhile": lambda: started.append(1),
    }.items():
        monkeypatch.setattr(compiling._announcer, name, value)
    monkeypatch.setattr(twice, "__module__", compiling.__name__)
    njit(twice)(1)
    njit(twice)(1.0)
    assert started == [1]
    assert rehearsal.rehearse() == 3


def test_the_rehearsal_starts_early_only_until_the_ledger_is_compiled(monkeypatch, tmp_path):
    started = []
    monkeypatch.setattr(rehearsal, "start", lambda: started.append(1))
    rehearsal.rehearse()
    rehearsal.start_if_first()
    assert not started
    monkeypatch.setattr(ledger_kernels.pnl, "_cache", SimpleNamespace(cache_path=tmp_path))
    rehearsal.start_if_first()
    assert started == [1]


def test_linear_algebra_is_still_there_after_being_put_off(monkeypatch):
    name = "scipy.linalg.cython_blas"
    monkeypatch.delitem(sys.modules, name, raising=False)
    compiling.put_off_linear_algebra()
    assert name not in sys.modules or hasattr(sys.modules[name], "__pyx_capi__")


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    """Gives the number of times that the arrays had been made, when they were."""
    monkeypatch.setenv("BACKTEST_CACHE", str(tmp_path / "cache"))
    calls = []

    def make():
        calls.append(1)
        return [np.full(500, 7), len(calls)]

    def fetch(name):
        sevens, count = kept_arrays("kind", name, make)
        assert sevens.tolist() == [7] * 500
        return count

    return fetch


def test_kept_arrays_are_made_again_only_for_another_name_or_after_damage(fetch, tmp_path):
    assert [fetch("24/7"), fetch("24/7")] == [1, 1]
    (file,) = (tmp_path / "cache" / "kind").iterdir()
    file.write_bytes(file.read_bytes().replace(b"\x07" + bytes(7), b"\x08" + bytes(7), 1))
    assert [fetch("24/7"), fetch("24/7"), fetch("other")] == [2, 2, 3]


def test_a_cache_that_cannot_be_written_is_done_without(fetch, tmp_path):
    (tmp_path / "cache").write_text("a file, not a folder")
    assert [fetch("name"), fetch("name")] == [1, 2]


@pytest.mark.parametrize("market", ["taiex", "black_scholes"])
def test_a_configs_simulated_market_comes_back_from_the_cache_as_it_was(market, monkeypatch):
    settings = {"market": market, "days": 3, "seed": 21}
    monkeypatch.setattr("data_feeds._kept_simulation._MOST_KEPT", 1)
    other, made = kept_simulation(settings | {"seed": 22}), kept_simulation(settings)
    assert not other.index.equals(made.index)
    monkeypatch.setattr(data_feeds, "simulate", None, raising=False)
    kept = kept_simulation(settings)
    for name, field in vars(made).items():
        if isinstance(field, pd.DataFrame):
            pd.testing.assert_frame_equal(getattr(kept, name).astype(object), field.astype(object))
        else:
            assert (getattr(kept, name) or None) == (field or None)
