from datetime import time

from backtester import Market, Strategy


class ZeroDteCondor(Strategy):
    """Sells a same-day iron condor at ten, with a target and a stop on its net price."""

    delta: float = 0.2
    width: int = 20
    profit: float = 0.5  # shares of the credit
    loss: float = 1.5

    def on_start(self, market: Market) -> None:
        self.schedule(self.enter, at=time(10))

    def enter(self, market: Market) -> None:
        chain = market.chain("SPXW").expiring()
        put, call = chain.at_delta(-self.delta), chain.at_delta(self.delta)
        low = chain.puts.at_strike(put.strike - self.width)
        high = chain.calls.at_strike(call.strike + self.width)
        price = (low + high).mid.sum() - (put + call).mid.sum()  # negative, for a credit
        if price < 0:
            self.order(
                {low: 1, put: -1, call: -1, high: 1},
                net_limit=0.85 * price,
                take_profit=(1 - self.profit) * price,
                stop_loss=(1 + self.loss) * price,
            )
