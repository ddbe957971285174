"""Kernels whose types are checked only once. The other tests run with those checks on."""

import subprocess
import sys

from tests.conftest import ROOT

RUN = """
from backtester import backtest, compiled
from backtester.broker import ledger_kernels
from data_feeds import simulate
from strategies import OptionRules

data = simulate(days=80)
rules = {"structure": "short_strangle", "days": 30, "delta": 0.2, "exit": {"profit": 0.5}}
go_direct, results = compiled._go_direct, []
for compiled._go_direct in (lambda dispatcher: None, go_direct):
    results.append(backtest(OptionRules(options="TXO", **rules), data, fills="ideal"))
    print(type(ledger_kernels.post).__name__, len(results[-1].trades) > 2)
print(all(getattr(results[0], n).equals(getattr(results[1], n)) for n in ("equity", "marks")))
"""


def test_a_run_is_the_same_without_the_checks():
    done = subprocess.run([sys.executable, "-c", RUN], cwd=ROOT, capture_output=True, text=True)
    expected = ["function True", "builtin_function_or_method True", "True"]
    assert done.stdout.splitlines() == expected, done.stderr
