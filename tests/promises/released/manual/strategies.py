from backtester import Strategy, backtest
from data_feeds import simulate


class ShortStraddle(Strategy):
    days: int = 20

    def on_close(self, market):
        if self.portfolio.is_flat:
            chain = market.chain("TXO").expiring(min_days=self.days)
            self.sell(chain.at_the_money(), all_or_none=True)


data = simulate(seed=7, days=120)
result = backtest(ShortStraddle(days=10), data, cash=500_000)
print(result)
print(result.trades)


class IronCondor(Strategy):
    short_delta: float = 0.25
    width: int = 200
    take_profit: float = 0.5  # shares of the credit
    stop_loss: float = 1.0

    def on_close(self, market):
        held = self.portfolio.positions()
        self.record(delta=held.total("delta"))
        if self.portfolio.is_flat:
            chain = market.chain("TXO").expiring(min_days=20)
            put, call = chain.at_delta(-self.short_delta), chain.at_delta(self.short_delta)
            low = chain.puts.at_strike(put.strike - self.width)
            high = chain.calls.at_strike(call.strike + self.width)
            self.order({low: 1, put: -1, call: -1, high: 1}, all_or_none=True)
        elif held:
            gain = self.portfolio.pnl() / -held.cost.sum()
            if not -self.stop_loss < gain < self.take_profit:
                self.tag("main", exit="profit" if gain > 0 else "loss")
                self.close(all_or_none=True)


class Calendar(Strategy):
    def on_close(self, market):
        held = self.portfolio.positions()
        if held and held.contracts.days.min() <= 5:
            self.close(all_or_none=True)  # it rolls at the first close after this fills
        elif self.portfolio.is_flat:
            calls = market.chain("TXO").monthly.calls
            near = calls.expiring(min_days=15).at_the_money()
            far = calls.expiring(min_days=15, skip=1).at_strike(near.strike, within=0)
            self.order({near: -1, far: 1}, all_or_none=True)


condor, calendar = (backtest(each, data, cash=500_000) for each in (IronCondor, Calendar))


from backtester import Hedger


class SellEveryPut(Strategy):
    def on_start(self, market):
        self.hedger = Hedger(self, rule="delta", volatility="implied")

    def on_close(self, market):
        chain = market.chain("TXO").puts
        puts = chain[chain.traded & (chain.trading_days == 10) & (chain.price > 20)]
        self.sell(puts, book=self.open_books(puts, strike=puts.strike))
        self.hedger.rebalance(market)

    def on_expiry(self, market, expired, final_price):
        self.hedger.settle(market, expired)


hedged = backtest(SellEveryPut, data, fills="ideal", margin="none")
print(hedged.trades.groupby("strike")["net_pnl"].mean())


from datetime import timedelta


class HourlyIv(Strategy):
    def on_start(self, market):
        self.schedule(self.measure, every=timedelta(hours=1))

    def measure(self, market):
        trades = market.trades("TXO", within=timedelta(hours=1))
        trades = trades[trades.iv > 0]
        if len(trades):
            self.record(iv=trades.iv.mean())


hourly = backtest(HourlyIv, simulate(market="pair", days=3))


import pandas as pd

from backtester import MarketData, compare


class BuyOnce(Strategy):
    def on_close(self, market):
        if self.portfolio.is_flat:
            self.buy(market.chain("MTX").expiring())


futures = pd.DataFrame(
    {
        "date": ["2024-03-04", "2024-03-05", "2024-03-06"],
        "product": "MTX",
        "expiry": "202403",
        "open": [19000, 19020, 19050],
        "close": [19010, 19040, 19100],
        "volume": 50_000,
    }
)
mine = backtest(BuyOnce, MarketData(futures=futures), costs="none")
assert mine.metrics["net_pnl"] == (19100 - 19021) * 50  # the next open, plus a tick

print(compare([result, condor, calendar]))
