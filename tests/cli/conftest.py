from dataclasses import dataclass

import pytest

from backtester.cli.main import main

STRATEGY = """
from backtester import Strategy

class Mine(Strategy):
    product: str = "TX"
    lots: int = 1
    book: str = "main"

    def on_close(self, market):
        self.record(**{self.book: 1 / self.lots})
        if self.portfolio.is_flat:
            self.buy(market.chain(self.product).expiring(min_days=5), self.lots, book=self.book)
"""
CONFIG = """name: mine
data:
  simulate: {seed: 7, days: 60}
account:
  cash: 1000000
strategy:
  class: mine.py:Mine
  params: {lots: 1}
"""


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def project(tmp_path, monkeypatch):
    """The current folder, holding mine.py and mine.yaml."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(STRATEGY)
    (tmp_path / "mine.yaml").write_text(CONFIG)
    return tmp_path


@pytest.fixture
def command(capsys):
    def run(*words):
        return Outcome(main(list(map(str, words))), *capsys.readouterr())

    return run
