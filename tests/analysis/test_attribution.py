import pytest

from backtester import Strategy, backtest
from data_feeds import simulate
from tests.markets import FREE, future, market, play, trade


class HedgedCall(Strategy):
    def on_close(self, market):
        if self.portfolio.is_flat:
            self.sell(market.chain("TXO").expiring(min_days=45).calls.at_the_money(), 10)
        elif self.portfolio.positions().contracts.days.min() < 10:
            self.close()
        self.order("TAIEX", -self.portfolio.positions().total("delta"))


@pytest.fixture(scope="module")
def hedged():
    data = simulate(market="black_scholes", days=120, volatility=0.1, implied_volatility=0.15)
    return backtest(HedgedCall, data, **FREE)


def test_the_greeks_explain_a_delta_hedged_book(hedged):
    daily = hedged.attribution()
    explained = daily[["delta", "gamma", "vega", "theta"]].abs().to_numpy().sum()
    assert daily["residual"].abs().sum() < 0.05 * explained
    assert daily["total"].sum() == pytest.approx(hedged.metrics["net_pnl"])


def test_theta_pays_for_gamma_as_the_volatilities_say(hedged):
    totals = hedged.attribution().sum()
    assert -totals["gamma"] / totals["theta"] == pytest.approx((0.1 / 0.15) ** 2, rel=0.3)


def test_a_books_days_sum_to_its_row(hedged):
    book = hedged.trades["book"][1]
    by_day, row = hedged.attribution(book=book).sum(), hedged.attribution("book").loc[book]
    assert by_day.to_dict() == pytest.approx(row.to_dict(), abs=1e-6)
    assert row["total"] == pytest.approx(hedged.trades["net_pnl"][1])


def test_a_future_is_all_delta_and_costs():
    result = play(market(futures=future([10_000, 10_010])), {("close", 0): trade()}, costs="taifex")
    totals = result.attribution().sum()
    assert totals[totals != 0].to_dict() == {"delta": 2_000, "costs": -90, "total": 1_910}
    assert result.greeks["delta"].tolist() == [20_000, 20_020]
