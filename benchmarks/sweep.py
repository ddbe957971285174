"""A sweep of 1,000 managed strangles, timed as a whole command on one worker and on two.

`OptionRules` sells a 45-day strangle each week, and closes it on profit, loss or days left. The
grid is ten deltas, five profit targets, four loss limits and five counts of days left, with default
fills, costs and margin, over 2003 to 2005. The data is TAIFEX's files for 2002 to 2006 if
BACKTEST_MARKET_DATA names the folder of exchange files, and is otherwise simulated.

A cell costs the one-worker command's time, from start-up to saved report, over 1,000. A single run
is `backtest` on a prepared `Store`. A machine's speed drifts over minutes, so the two take turns:
every two seconds the command's processes are stopped, with its clock, while one cell is run singly
here, once to warm up and once to be timed. Those cells are spread over the grid, and must give the
sweep's P&L. The two-worker command is timed in the same way, and must give the same table.

Memory is read from Linux's /proc while two workers run. The proportional set size (PSS) divides a
page among the processes that share it, so shared data counts at most once in the sum over the
workers. This process and the command have the same pages mapped, and bear their part.
"""

import os
import re
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from itertools import count, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml

from backtester import Store, backtest
from backtester.research import wiring
from backtester.research.config import Config
from benchmarks.harness import COMMAND, Figure
from strategies import OptionRules

CASH, START, END = 3_000_000, "2003-01-02", "2005-12-30"
FIXED = {"options": "TXO", "structure": "short_strangle", "days": 45, "enter": {"every": "week"}}
GRID: dict[str, list[float]] = {
    "delta": [0.08, 0.1, 0.12, 0.14, 0.16, 0.18, 0.2, 0.24, 0.28, 0.32],
    "exit.profit": [0.25, 0.4, 0.5, 0.6, 0.75],
    "exit.loss": [1, 1.5, 2, 3],
    "exit.days_left": [3, 7, 14, 21, 28],
}
CELLS = list(product(*GRID.values()))
STRIDE = 37  # between the cells that are run singly


class Memory(NamedTuple):
    """In megabytes, summed over the workers."""

    whole: float = 0.0  # PSS
    data: float = 0.0  # PSS of the mapped cache
    data_unshared: float = 0.0  # its resident size, which counts a page in every worker


class Timing(NamedTuple):
    seconds: float  # of the whole command
    single: float  # the mean of the single runs beside it
    cells: pd.DataFrame
    memory: Memory

    @property
    def cost(self) -> float:
        """Of a cell, in single runs."""
        return self.seconds / len(self.cells) / self.single


def measure() -> list[Figure]:
    with tempfile.TemporaryDirectory() as name:
        file = write_config(Path(name))
        store = wiring.load_store(Config.read(file))
        for number in range(0, len(CELLS), STRIDE):  # compiles the kernels
            _single_run(store, number)
        one, two = _sweep(file, store, 1), _sweep(file, store, 2)
    cells, memory = one.cells, two.memory
    pd.testing.assert_frame_equal(cells, two.cells, check_exact=True)
    label = f"{len(cells):,} cells of {cells['days'][0]:,} "
    label += f"{'simulated' if store.simulated else 'real'} days"
    costs = f"{label}: {one.seconds / len(cells) * 1000:.0f} ms against {one.single * 1000:.0f} ms"
    times = " and ".join(f"{t.seconds:.1f} s beside {t.single * 1000:.0f} ms" for t in (one, two))
    figures = [
        Figure("a cell / a single run", one.cost, costs, at_most=1.2),
        Figure("speed of two workers over one", one.cost / two.cost, times, at_least=1.7),
    ]
    if memory.whole:
        detail = f"of it {memory.data:.1f} MB is data, which unshared is {memory.data_unshared:.1f}"
        figures.append(Figure("two workers' memory (PSS), MB", memory.whole, detail))
    return figures


def write_config(folder: Path) -> Path:
    data: dict[str, Any] = {"simulate": {"seed": 7, "start": "2002-01-02", "days": 1242}}
    if real := os.environ.get("BACKTEST_MARKET_DATA"):
        data = {"paths": [str(Path(real, "taiwan-2002-2006").absolute())]}
    config = {
        "data": data,
        "period": {"start": START, "end": END},
        "account": {"cash": CASH},
        "strategy": {"class": "strategies.OptionRules", "params": FIXED},
        "sweep": {"grid": {f"strategy.params.{key}": values for key, values in GRID.items()}},
    }
    (folder / "grid.yaml").write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
    return folder / "grid.yaml"


def _single_run(store: Store, number: int) -> tuple[int, float, float]:
    """The cell's number, its time and its P&L."""
    delta, profit, loss, days_left = CELLS[number]
    exit = {"profit": profit, "loss": loss, "days_left": days_left}
    strategy = OptionRules(**FIXED, delta=delta, exit=exit)
    started = time.perf_counter()
    result = backtest(strategy, store, start=START, end=END, cash=CASH)
    return number, time.perf_counter() - started, result.metrics["net_pnl"]


def _sweep(file: Path, store: Store, workers: int) -> Timing:
    words = [*COMMAND, "sweep", file.name, "--out", "out", "--workers", str(workers)]
    singles, memory, stopped, started = [], Memory(), 0.0, time.perf_counter()
    command = subprocess.Popen(words, cwd=file.parent, stdout=subprocess.DEVNULL, process_group=0)
    try:
        for number in count(0, STRIDE):
            with suppress(subprocess.TimeoutExpired):
                command.wait(2)
                break
            os.killpg(command.pid, signal.SIGSTOP)
            since = time.perf_counter()
            _single_run(store, number % len(CELLS))
            singles.append(_single_run(store, number % len(CELLS)))
            with suppress(OSError):  # another system, or a worker that has just ended
                memory = max(memory, _memory(command.pid))
            stopped += time.perf_counter() - since
            os.killpg(command.pid, signal.SIGCONT)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(command.pid, signal.SIGKILL)
    seconds = time.perf_counter() - started - stopped
    assert command.returncode == 0
    cells, (numbers, times, pnl) = pd.read_csv(file.parent / "out/cells.csv"), np.transpose(singles)
    np.testing.assert_allclose(cells["net_pnl"][numbers.astype(int)], pnl, 0, 0.005)
    return Timing(seconds, float(times.mean()), cells, memory)


def _memory(parent: int) -> Memory:
    whole = data = unshared = 0
    for listing in Path(f"/proc/{parent}/task").glob("*/children"):
        for child in listing.read_text().split():
            if "popen_loky" not in Path(f"/proc/{child}/cmdline").read_text():
                continue
            pattern = r"^\w+-\w+ (.*)\n(?:.*\n)*?Rss: *(\d+) kB\nPss: *(\d+)"
            maps = Path(f"/proc/{child}/smaps").read_text()
            for mapped, resident, share in re.findall(pattern, maps, re.MULTILINE):
                whole += int(share)
                if "/tables/" in mapped:
                    data, unshared = data + int(share), unshared + int(resident)
    return Memory(whole / 1024, data / 1024, unshared / 1024)
