from backtester import Strategy, backtest
from data_feeds import simulate


class Skew(Strategy):
    def on_close(self, market):
        surface = market.chain("TXO").surface("svi")
        years = 30 / 365
        low, high = surface.iv([0.95, 1.05], years, forward=1)
        self.record(at_the_money=surface.at_the_money(years), skew=low - high)


print(backtest(Skew, simulate(days=20)).records.tail())


from backtester.volatility import fit_surface

quotes = {"strike": [90, 95, 100, 105, 110], "iv": [0.26, 0.23, 0.21, 0.2, 0.2]}
surface = fit_surface({**quotes, "years": 0.25, "forward": 100}, "smile")
print(surface.coefficients, surface.iv(97, 0.25), surface.price(97, 0.25, is_call=False))
