"""Several strategies in one account."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import backtester
from backtester import ConfigError, Result, Store, Strategy, StrategyError, backtest
from configs.trend_follower import TrendFollower
from data_feeds import simulate
from strategies import HedgedShortOptions, IvSpikeTiming
from tests.markets import FREE, Script, close_all, future, market, ticks, trade, warned


class SizedStraddle(Strategy):
    """It reads all that a portfolio shows, so any leak from its neighbour changes its trades."""

    days: int = 10

    def on_close(self, market):
        own, straddle = self.portfolio, market.chain("TXO").expiring(min_days=self.days)
        lots = own.position(market.chain("TX")[0])
        self.record(
            equity=own.equity, cash=own.cash, pnl=own.pnl(), free=own.margin.free, lots=lots
        )
        if own.is_flat:
            self.sell(straddle.at_the_money(), own.equity / 1e5)
            self.buy(market.chain("TX").expiring(min_days=self.days), own.cash / 1e6)
        elif (market.now - own.opened()).days > 6:
            self.close()


@pytest.fixture(scope="module")
def store():
    return Store(simulate(days=70))


@pytest.mark.parametrize(
    "other",
    [
        lambda: SizedStraddle(days=20),
        lambda: IvSpikeTiming(plan="buy_and_hold"),
        lambda: HedgedShortOptions(volatility="implied", days_left=[5, 12]),
        lambda: TrendFollower(window=5),
    ],
)
def test_under_ideal_fills_the_account_is_the_sum_of_their_own_runs(store, other):
    settings = {"fills": "ideal", "margin": "none", "interest": 0.03}
    both = backtest({"a": (SizedStraddle, 0.25), "b": other()}, store, cash=4e6, **settings)
    alone = {
        "a": backtest(SizedStraddle, store, cash=1e6, **settings),
        "b": backtest(other(), store, cash=3e6, **settings),
    }
    parts = both.strategies.pivot(index="date", columns="strategy", values="equity")
    for name, run in alone.items():
        assert len(run.fills)
        np.testing.assert_allclose(parts[name], run.equity["equity"], rtol=1e-9)
        own = both.trades[both.trades["book"].str.startswith(f"{name}/")]
        np.testing.assert_allclose(own["net_pnl"], run.trades["net_pnl"], atol=1e-4)
    np.testing.assert_allclose(parts.sum(axis=1), both.equity["equity"], rtol=1e-9)
    seen = both.records.filter(like="a/").rename(columns=lambda name: name[2:]).dropna()
    pd.testing.assert_frame_equal(seen, alone["a"].records, atol=1e-4)


def together(data, first, second, **settings):
    scripts = {"a": Script(steps=first), "b": Script(steps=second)}
    return backtest(scripts, data, **{**FREE, **settings}), *scripts.values()


def test_they_share_the_volume_and_the_margin():
    steps, data = {("close", 0): trade(lots=6)}, market(futures=future([20_000] * 2, volume=100))
    result, *_ = together(data, steps, steps, fills="realistic")
    assert result.fills[["book", "quantity"]].to_numpy().tolist() == [["a/main", 6], ["b/main", 4]]
    result, a, b = together(data, steps, steps, margin={"levels": {"TX": 100_000}}, cash=1e6)
    assert [(len(s.seen("fill")), len(s.seen("unfilled"))) for s in (a, b)] == [(1, 0), (0, 1)]


def test_each_closes_and_cancels_only_its_own():
    first = {("close", 0): lambda s, m: (trade()(s, m), trade(limit=50, until_filled=True)(s, m))}
    second = {("close", 1): lambda s, m: (s.cancel(), close_all(s, m), s.close("main"))}
    result, *_ = together(market(futures=future([100, 100, 50])), first, second)
    assert result.positions[["book", "quantity"]].to_numpy().tolist() == [["a/main", 2]]
    assert warned(result, "b: The strategy placed no orders") == 1
    with pytest.raises(StrategyError, match="another strategy's"):
        together(
            market(futures=future([1])), {"close": trade()}, {"close": lambda s, m: s.close(0)}
        )


def test_each_has_its_own_subscriptions_and_bars():
    data = market(
        ticks=[
            ticks((f"2024-03-04 09:0{n}", 100, 1), product=p)
            for n, p in enumerate(["TX", "MTX"] * 2)
        ]
    )
    first = {"start": lambda s, m: s.subscribe("TX")}
    second = {"start": lambda s, m: s.subscribe("MTX", bars=timedelta(minutes=30))}
    _, a, b = together(data, first, second)
    heard = [[f"{now:%M}" for now, _ in s.seen(hook)] for s in (a, b) for hook in ("trade", "bar")]
    assert heard == [["00", "02"], [], ["01", "03"], ["15"]]


def test_a_liquidation_closes_everyones_positions_and_tells_each_of_its_own():
    data, levels = market(futures=future([20_000, 18_000, 18_000])), {"levels": {"TX": 200_000}}
    steps = {("close", 0): trade()}
    result, a, b = together(data, steps, steps, margin=levels, cash=850_000)
    assert result.positions.empty
    assert [[len(order.book) for _, order in s.seen("fill")] for s in (a, b)] == [[1, 1], [1, 1]]
    assert [len(s.seen("liquidation")) for s in (a, b)] == [1, 1]


CONFIG = {
    "data": {"simulate": {"days": 40}},
    "strategies": [
        {
            "name": "hold",
            "class": "strategies.IvSpikeTiming",
            "params": {"plan": "buy_and_hold"},
            "share": 0.5,
        },
        {"name": "straddle", "class": SizedStraddle, "share": 0.3},
    ],
    "fills": "ideal",
}


def test_a_config_lists_them_and_the_report_gives_the_parts(tmp_path):
    result = backtester.run(CONFIG, overrides={"strategies.hold.params.lots": 2})
    assert result.config["strategies"]["hold"]["params"]["lots"] == 2
    for each in (result, Result.load(result.save(tmp_path / "run"))):
        parts = each.strategies.groupby("strategy", sort=False)["pnl"].sum()
        assert list(parts.index) == ["hold", "straddle", "(not shared out)"]
        assert parts.sum() == pytest.approx(result.metrics["net_pnl"])
        assert "Correlations of daily P&L" in str(each)


def test_they_can_be_checked():
    data = simulate(days=15)
    assert backtester.check(
        {"a": (SizedStraddle(days=5), 0.5), "b": SizedStraddle}, data, fills="ideal"
    ).passed


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strategies.hold.share": 0.8}, "shares come to 1.1"),
        ({"strategies.hold.params.plam": 1}, "strategies.hold.params.plam.*Did you mean 'plan'"),
        ({"strategies.hold.shar": 1}, "Did you mean 'share'"),
        ({"strategy.class": "strategies.IvSpikeTiming"}, "either 'strategy' or 'strategies'"),
        ({"strategies": [{"class": "a.B"}]}, "a name of its own"),
    ],
)
def test_mistakes_name_their_place(changes, message):
    with pytest.raises(ConfigError, match=message):
        backtester.run(CONFIG, overrides=changes)


PAIR = {"a": (SizedStraddle, 0.4), "b": (TrendFollower, 0.5)}


def test_a_sweep_reaches_one_strategy_by_its_name(store):
    swept = backtester.sweep(PAIR, store, {"a.days": [10, 40], "b.share": [0.5]}, workers=1, **FREE)
    alone = [
        backtest(PAIR | {"a": (SizedStraddle(days=days), 0.4)}, store, **FREE).metrics["net_pnl"]
        for days in (10, 40)
    ]
    assert swept.cells["net_pnl"].tolist() == pytest.approx(alone)
    assert alone[0] != alone[1]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"days": [10, 20]}, r"as in strategies\.a\.params\.KEY"),
        ({"strategies.aa.params.days": [10, 20]}, "check the name. Choose from: a, b"),
        ({"b.share": [0.5, 0.7]}, "the shares come to 1.1"),
    ],
)
def test_a_grid_that_misses_its_strategy_is_told_how_to_reach_it(store, grid, message):
    with pytest.raises(ConfigError, match=message):
        backtester.sweep(PAIR, store, grid, workers=1)
