from backtester import Market, Strategy


class ShortStraddle(Strategy):
    """Sells the at-the-money call and put, and holds them to expiry."""

    days: int = 20
    lots: int = 1

    def on_close(self, market: Market) -> None:
        if self.portfolio.is_flat:
            chain = market.chain("TXO").expiring(min_days=self.days)
            self.sell(chain.at_the_money(), self.lots, all_or_none=True)
