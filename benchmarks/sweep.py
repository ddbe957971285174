"""A short and a long sweep on two local workers against one, timed as whole commands."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

from benchmarks.harness import Figure

ENTRY = Path(__file__).parent.parent / "run_backtest.py"
HORIZONS = list(range(10, 50))
THRESHOLDS = [1.25 + step / 16 for step in range(16)]


def measure() -> list[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _sweep(folder, HORIZONS[:1], THRESHOLDS[::4], 1)  # compiles the kernels
        # Starting up and reporting take about ten seconds, which a second worker cannot shorten.
        return [
            _speed_up(folder, "short", THRESHOLDS[::4]),
            _speed_up(folder, "long", THRESHOLDS, at_least=1.7),
        ]


def _speed_up(
    folder: Path, length: str, thresholds: list[float], at_least: float | None = None
) -> Figure:
    (one, expected), (two, cells) = (
        _sweep(folder, HORIZONS, thresholds, workers) for workers in (1, 2)
    )
    if cells != expected:
        raise AssertionError("Two workers gave other results than one.")
    detail = f"{len(HORIZONS) * len(thresholds)} cells of 750 days: {one:.1f} s and {two:.1f} s"
    return Figure(f"{length} sweep: speed of two workers over one", one / two, detail, at_least)


def _sweep(
    folder: Path, horizons: list[int], thresholds: list[float], workers: int
) -> tuple[float, bytes]:
    grid = {"strategy.params.horizon": horizons, "strategy.params.threshold": thresholds}
    config = {"data": {"simulate": {"seed": 7}}, "account": {"cash": 10_000_000}}
    config |= {"strategy": {"class": "strategies.IvSpikeTiming"}, "sweep": {"grid": grid}}
    (folder / "grid.yaml").write_text(yaml.safe_dump(config), encoding="utf-8")
    words = [str(ENTRY), "sweep", "grid.yaml", "--out", "out", "--workers", str(workers)]
    started = time.perf_counter()
    subprocess.run([sys.executable, *words], cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started, (folder / "out" / "cells.csv").read_bytes()
