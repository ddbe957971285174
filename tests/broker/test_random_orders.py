"""What must hold under random orders and cancellations from every hook, on simulated data."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest

from backtester import Strategy, backtest
from data_feeds import simulate

PRICES = ["open", "high", "low", "close", "settlement", "bid", "ask", "price"]
FORMS = {
    "daily": {"form": "daily", "days": 30},
    "nights": {"form": "daily", "nights": True, "days": 16},
    "bars": {"form": "bars", "days": 4, "bar_minutes": 15},
    "ticks": {"form": "ticks", "days": 4},
    "mixed": {"form": ["daily", "ticks"], "nights": True, "days": 4},
}


class Restless(Strategy):
    seed: int = 0

    def on_start(self, market):
        self.dice, self.placed = np.random.default_rng(self.seed), []
        self.schedule(self.act, every=timedelta(hours=2), session="both")

    def act(self, market, chance=1.0):
        dice = self.dice
        if dice.random() > chance:
            return
        if (roll := dice.random()) < 0.15 and self.portfolio.orders:
            self.cancel(self.portfolio.orders[dice.integers(len(self.portfolio.orders))])
        elif roll < 0.22:
            self.close(str(dice.integers(3)), all_or_none=dice.random() < 0.3)
        else:
            self.place(market, dice)

    def place(self, market, dice):
        chain = market.chain(dice.choice(["TX", "TX", "MTX", "TXO"])).expiring(min_trading_days=2)
        if not (chain := chain[chain.mark > 20]):
            return
        legs = chain[dice.choice(len(chain), min(len(chain), dice.integers(1, 3)), replace=False)]
        how = {"book": str(dice.integers(3)), "at": dice.choice([None] * 6 + ["open", "close"])}
        if kind := dice.choice(["", "limit", "limit", "stop"]):
            how[kind] = np.maximum(legs.mark + dice.normal(0, 40, len(legs)), 1)
        how |= {"all_or_none": dice.random() < 0.2, "until_filled": dice.random() < 0.2}
        self.placed.append(self.order(legs, dice.choice([-3, -1, 1, 2], len(legs)), **how))

    def on_open(self, market):
        self.act(market)

    def on_close(self, market):
        for _ in range(3):
            self.act(market)

    def on_fill(self, market, order):
        self.act(market, 0.6)

    def on_unfilled(self, market, order):
        self.act(market, 0.3)

    def on_bar(self, market, bar):
        self.act(market, 0.02)

    def on_trade(self, market, trade):
        self.act(market, 0.01)


@cache
def data_of(form):
    return simulate(3, "fair", futures_trades=100, option_trades=10, **FORMS[form])


def outcome(data, seed):
    fills = {"latency": seed % 2, "slippage_ticks": 0}
    return backtest(Restless(seed=seed), data, fills=fills, cash=3_000_000)


@cache
def result_of(form, seed):
    return outcome(data_of(form), seed)


def tables(data):
    for name in ("futures", "options", "index", "bars", "ticks"):
        if (table := getattr(data, name)) is not None:
            if not isinstance(table, pd.DataFrame):
                table = pd.concat(map(table.read, table.days), ignore_index=True)
            yield name, table


def traded(result):
    fills = result.fills
    return fills[(fills["cause"] != "expiry") & (fills["price"] > 0)]


runs = pytest.mark.parametrize(("form", "seed"), [(f, seed) for f in FORMS for seed in range(2)])


@runs
def test_prices_are_whole_ticks_and_keep_their_limits(form, seed):
    result = result_of(form, seed)
    fills = traded(result).merge(result.orders[["order", "contract", "limit"]])
    assert len(fills) > 10
    bands = np.array([0.1, 0.5, 1, 5, 10])[np.searchsorted([10, 50, 500, 1000], fills["price"])]
    ticks = fills["price"] / np.where(fills["product"] == "TXO", bands, 1)
    assert np.allclose(ticks, ticks.round(), rtol=0, atol=1e-6)
    assert not (np.sign(fills["quantity"]) * (fills["price"] - fills["limit"]) > 0).any()


@runs
def test_lots_ordered_are_filled_or_accounted_for(form, seed):
    result, leg = result_of(form, seed), ["order", "contract"]
    orders = result.orders.groupby(leg, observed=True)[["quantity", "unfilled"]].sum()
    done = result.fills.groupby(leg, observed=True)["quantity"].sum().reindex(orders.index)
    assert (done.fillna(0) + orders["unfilled"] == orders["quantity"]).all()
    orders = result.orders
    assert (orders["unfilled"] / orders["quantity"]).between(0, 1).all()
    assert orders["reason"][orders["unfilled"] != 0].notna().all()


@pytest.mark.parametrize("seed", range(2))
def test_no_fill_is_better_than_the_days_prices(seed):
    rows = pd.concat([data_of("daily").futures, data_of("daily").options])
    prices = rows[["high", "low", "bid", "ask", "settlement"]]
    rows = rows.assign(top=prices.max(axis=1), bottom=prices.min(axis=1))
    result, key = result_of("daily", seed), ["date", "product", "strike", "right"]
    fills = traded(result).astype({"product": str, "right": object})
    rows = rows.astype({"product": str, "right": object}).sort_values("expiry")
    spans = rows.groupby(key, dropna=False).agg({"top": "max", "bottom": "min"}).reset_index()
    fills = fills.merge(spans, on=key)
    assert len(fills) == len(traded(result))
    assert np.where(
        fills["quantity"] > 0, fills["price"] >= fills["bottom"], fills["price"] <= fills["top"]
    ).all()


@runs
def test_later_prices_change_nothing_earlier(form, seed):
    data, before = data_of(form), result_of(form, seed)
    day = before.equity.index[len(before.equity) // 2]
    cut = day + pd.Timedelta("13:45:00" if data.options is not None else "11:00:00")
    changed = {}
    for name, table in tables(data):
        is_later = (
            table["time"].dt.tz_localize(None) > cut if "time" in table else table["date"] > day
        )
        shift = 50 * is_later
        changed[name] = table.assign(**{c: table[c] + shift for c in PRICES if c in table})
    after = outcome(replace(data, **changed), seed)

    def rows(result, until):
        fills = result.fills[result.fills["time"].dt.tz_localize(None) <= until]
        return fills[["time", "order", "contract", "quantity", "price"]].to_numpy().tolist()

    assert rows(before, cut) == rows(after, cut) != []
    assert rows(before, pd.Timestamp.max) != rows(after, pd.Timestamp.max)
