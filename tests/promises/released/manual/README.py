from backtester import Strategy


class ShortStraddle(Strategy):
    days: int = 20

    def on_close(self, market):
        if self.portfolio.is_flat:
            chain = market.chain("TXO").expiring(min_days=self.days)
            self.sell(chain.at_the_money())


from backtester import backtest
from data_feeds import simulate

result = backtest(ShortStraddle(days=30), simulate(seed=7), cash=500_000)
print(result)
result.save("runs/straddle")
