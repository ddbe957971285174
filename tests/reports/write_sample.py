"""Run as a module, this writes saved/format-2 anew. Stop once that format is released."""

import shutil

from backtester import Strategy, backtest
from data_feeds import simulate
from tests.conftest import ROOT


class Kept(Strategy):
    def on_close(self, market):
        self.record(spot=market.spot("TXO"))
        if self.portfolio.is_flat:
            self.sell(market.chain("TXO").expiring(min_days=5).at_the_money())
            self.tag("main", idea="=straddle")


if __name__ == "__main__":
    folder = ROOT / "tests" / "reports" / "saved" / "format-2"
    shutil.rmtree(folder)
    backtest(Kept, simulate(seed=7, days=20), name="format-2").save(folder)
    (folder / "report.html").unlink()  # five megabytes, of which nothing is read
