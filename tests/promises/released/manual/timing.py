from backtester import Strategy, backtest
from backtester.volatility import iv_indices, model_free_index
from data_feeds import simulate


class Indices(Strategy):
    def on_close(self, market):
        chain = market.chain("TXO")
        indices = iv_indices(chain, market.rate(365), horizon=22)
        self.record(put=indices.put, call=indices.call, vix=model_free_index(chain, days=30))


print(backtest(Indices, simulate(days=20)).records.tail())
