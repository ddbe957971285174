from backtester import Strategy


class PutSpread(Strategy):
    width: int = 200

    def on_close(self, market):
        if self.portfolio.is_flat:
            puts = market.chain("TXO").expiring(min_days=10).puts
            short = puts.at_delta(-0.3)
            long = puts.at_strike(short.strike - self.width)
            self.order({short: -1, long: 1}, all_or_none=True)


from backtester import backtest
from data_feeds import simulate

result = backtest(PutSpread(width=300), simulate(days=120), cash=300_000)
print(result.trades)
