from backtester import Market, Strategy


class TrendFollower(Strategy):
    """Buys a new high in the front TX, and rolls it until a trailing stop takes it out."""

    window: int = 40
    trail: float = 250  # points

    def on_close(self, market: Market) -> None:
        closes = market.continuous("TX", self.window)
        if self.portfolio.is_flat and len(closes) == self.window and closes[-1] >= closes.max():
            self.hold_front("TX", 1, trailing_stop=self.trail)
