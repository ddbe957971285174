"""The rules written again as an ordinary strategy, with none of the toolkit."""

import numpy as np

from backtester import Strategy


class ByHand(Strategy):
    legs: dict
    every: str = "week"
    max_open: int = 1000
    profit: float = np.inf
    loss: float = np.inf
    days_left: int = -1

    def on_start(self, market):
        self.premiums, self.periods = {}, set()

    def on_close(self, market):
        for book, premium in self.premiums.items():
            if held := self.portfolio.positions(book):
                gain = round(self.portfolio.pnl(book) / premium, 9)
                fired = {
                    "loss": gain <= -self.loss,
                    "profit": gain >= self.profit,
                    "days_left": held.contracts.days.min() <= self.days_left,
                }
                for key in [key for key in fired if fired[key]][:1]:
                    self.tag(book, exit=key)
                    self.close(book)
        open_books = len(set(self.portfolio.positions().book))
        period = market.date.strftime({"week": "%G%V", "month": "%Y%m"}.get(self.every, "%F"))
        is_due = not open_books if self.every == "flat" else period not in self.periods
        self.periods.add(period)
        if is_due and open_books < self.max_open and (picked := self.pick(market)):
            book = self.open_book(str(market.date), exit="expired")
            self.order(picked, book=book, all_or_none=True)
            if held := self.portfolio.positions(book):
                self.premiums[book] = abs(held.cost.sum()) or np.nan

    def pick(self, market):
        expiries = market.chain("TXO").by_expiry()
        expiries = [each for each in expiries if each.days[0] > max(self.days_left, 0)]
        found, their_expiry = {}, {}
        for name, leg in self.legs.items():
            if "days" in leg:
                expiry = min(expiries, key=lambda e, leg=leg: abs(e.days[0] - leg["days"]))
            else:
                expiry = their_expiry[leg["from"]]
            side = expiry.calls if leg["right"] == "call" else expiry.puts
            if "delta" in leg:
                one = side.at_delta(leg["delta"], within=0.05)
            elif "moneyness" in leg:
                one = side.at_moneyness(leg["moneyness"], within=0.01)
            elif "premium" in leg:
                one = side[[np.nanargmin(abs(side.price - leg["premium"]))]]
            else:
                one = side.at_strike(found[leg["from"]].strike + leg["offset"], within=0)
            if not (one and one.price[0] > 0):
                return None
            found[name], their_expiry[name] = one, expiry
        return {found[name]: leg["lots"] for name, leg in self.legs.items()}
