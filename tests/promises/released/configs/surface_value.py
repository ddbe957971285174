from backtester import Market, Strategy
from backtester.volatility import SurfaceModel


class SurfaceValue(Strategy):
    """Sells the put that is dearest against the surface, buys the cheapest, and holds both."""

    model: SurfaceModel = "smile_time"
    days: int = 20
    edge: float = 1.0  # index points that the pair must offer, after crossing both spreads

    def on_close(self, market: Market) -> None:
        if not self.portfolio.is_flat:
            return
        chain = market.chain("TXO")
        puts = chain.expiring(min_days=self.days).puts
        puts = puts[(puts.moneyness < 1) & puts.traded & (puts.bid > 0) & (puts.ask > 0)]
        if len(puts) < 2:
            return
        fair = chain.surface(self.model).price(puts.strike, puts.years, puts.is_call)
        dear, cheap = puts.bid - fair, fair - puts.ask
        if dear.max() + cheap.max() > self.edge:
            self.order({puts[dear.argmax()]: -1, puts[cheap.argmax()]: 1}, all_or_none=True)
