"""Random orders on a simulated market, checked against sums made from the fills alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backtester import Store, Strategy, backtest
from data_feeds import simulate

HOW = [{}, {}, {"at": "open"}, {"at": "close"}, {"all_or_none": True}, {"until_filled": True}]


class RandomOrders(Strategy):
    seed: int = 0

    def on_start(self, market):
        self.random = np.random.default_rng(self.seed)
        self.books = self.open_books([f"book {n}" for n in range(20)])

    def on_open(self, market):
        self.on_close(market)

    def on_close(self, market):
        random = self.random
        chain = market.chain(str(random.choice(["TXO", "TXO", "TX", "MTX", "TAIEX"])))
        chain = chain[chain.price > 0]
        if len(chain):
            legs = chain[random.integers(len(chain), size=random.integers(1, 30))]
            how = dict(HOW[random.integers(len(HOW))])
            if random.random() < 0.3:
                how[str(random.choice(["limit", "stop"]))] = legs.price * random.uniform(0.98, 1.02)
            book = "main" if random.random() < 0.3 else random.choice(self.books, len(legs))
            self.order(legs, random.integers(-3, 4, len(legs)), book=book, **how)
        if random.random() < 0.3:
            self.close([None, "main", self.books[:10]][random.integers(3)])


@pytest.fixture(scope="module")
def store():
    return Store(simulate(seed=3, days=45))


@settings(max_examples=25)
@given(
    seed=st.integers(0, 10**6),
    fills=st.sampled_from(["ideal", "realistic"]),
    margin=st.sampled_from(["none", "taifex"]),
    interest=st.booleans(),
)
def test_money_is_conserved(store, seed, fills, margin, interest):
    result = backtest(RandomOrders(seed=seed), store, fills=fills, margin=margin, interest=interest)
    daily, fills, marks = result.equity, result.fills, result.marks
    parts = (
        daily["realised"] + daily["unrealised"] + daily["interest"] - daily["fees"] - daily["tax"]
    )
    assert daily["equity"].to_numpy() == pytest.approx(5e6 + parts, abs=1e-4)

    paid = fills["quantity"] * fills["price"] * fills["multiplier"] + fills["fee"] + fills["tax"]
    worth = marks["quantity"] * marks["mark"] * marks["multiplier"]
    paid, worth = (
        x.groupby(t["date"]).sum().reindex(daily.index, fill_value=0)
        for x, t in ((paid, fills), (worth, marks))
    )
    pnl = (worth - paid.cumsum()).to_numpy()
    assert (daily["equity"] - daily["interest"] - 5e6).to_numpy() == pytest.approx(pnl, abs=1e-4)

    books = result.trades.set_index("book")["net_pnl"].to_dict()
    books |= result.open_books.set_index("book")["net_pnl"].to_dict()
    assert sum(books.values()) == pytest.approx(pnl[-1], abs=1e-4)
    assert result.attribution("book")["total"].to_dict() == pytest.approx(books, abs=1e-4)
    assert result.attribution()["total"].cumsum().to_numpy() == pytest.approx(pnl, abs=1e-4)

    ordered = result.orders["quantity"] - result.orders["unfilled"]
    assert ordered.abs().sum() == fills.loc[fills["cause"] != "expiry", "quantity"].abs().sum()


def test_a_hundred_thousand_books_match_one(store):
    class Many(Strategy):
        count: int

        def on_close(self, market):
            if market.date == store.dates[0]:
                books = self.open_books([str(n) for n in range(self.count)])
                self.sell(market.chain("TXO").expiring().calls.at_the_money(), book=books)

    one, many = (backtest(Many(count=n), store, fills="ideal", margin="none") for n in (1, 100_000))
    assert many.trades["net_pnl"].tolist() == one.trades["net_pnl"].tolist() * 100_000
