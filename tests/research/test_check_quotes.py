from dataclasses import replace

import pandas as pd
import pytest

from backtester import Strategy, check
from data_feeds import load, simulate


class Scalps(Strategy):
    lots: int = 1

    def on_start(self, market):
        self.schedule(self.trade, every=pd.Timedelta(hours=2))

    def side(self, market, call):
        return 1 if round(call.ask[0] * 10) % 2 else -1

    def trade(self, market):
        call = market.chain("SPXW").calls[:1]
        self.order(call, self.lots * self.side(market, call))


@pytest.fixture(scope="module")
def from_files(tmp_path_factory):
    data = simulate(market="zero_dte", days=2, strikes=12)
    path = tmp_path_factory.mktemp("quotes") / "all.parquet"
    pd.concat(map(data.quotes.read, data.quotes.days)).to_parquet(path, index=False)
    return replace(data, quotes=load(tables=[{"path": path, "table": "quotes"}]).quotes)


def test_an_honest_strategy_passes_on_streamed_quotes(from_files):
    checked = check(Scalps, from_files, at="2023-01-03T11:30")
    assert (checked.verdict, checked.warnings) == ("PASSED", [])


@pytest.mark.parametrize(
    "derive",
    [
        lambda quotes: quotes,
        lambda quotes: quotes.read(quotes.days[1]),
        lambda quotes: quotes.read(quotes.days[1])["underlying"].shift(-24),
    ],
)
def test_quotes_held_outside_the_engine_do_not_pass(from_files, derive):
    held = derive(from_files.quotes)

    class Holds(Scalps):
        def side(self, market, call):
            return int(held is not None)

    assert check(Holds, from_files, at="2023-01-03T11:30").verdict == "READS THE DATA ITSELF"
