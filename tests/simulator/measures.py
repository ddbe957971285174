"""What the tests measure on a simulated market, using only its public tables."""

from functools import cache

import numpy as np
import pandas as pd

from backtester.pricing import black76_greeks, black76_iv
from backtester.rules.calendar import Calendar
from backtester.rules.catalogue import products
from backtester.rules.days import to_day
from backtester.rules.expiries import resolve
from data_feeds.simulator import simulate

PRODUCTS = products()
RATE = 0.01
market = cache(simulate)


def expiries(data, product, codes):
    days = data.ticks.days if data.ticks else data.index["date"].dt.date.unique()
    calendar = Calendar(PRODUCTS[product].exchange, np.array([to_day(day) for day in days]))
    return {code: resolve(PRODUCTS[product], code, calendar) for code in set(codes)}


def with_ivs(data, option, future):
    """The options that have a future of their month, with the IV of their settlement price."""
    futures = data.futures[data.futures["product"] == future]
    forwards = futures[["date", "expiry"]].assign(forward=futures["settlement"])
    rows = data.options[data.options["product"] == option].merge(forwards)
    settles = {c: e.settlement_day for c, e in expiries(data, option, rows["expiry"]).items()}
    rows["days"] = (pd.to_datetime(rows["expiry"].map(settles)) - rows["date"]).dt.days
    terms = rows["forward"], rows["strike"], rows["days"] / 365, RATE, rows["right"] == "C"
    return rows.assign(
        iv=black76_iv(rows["settlement"], *terms),
        moneyness=np.log(rows["strike"] / rows["forward"]),
    )


def trades_with_ivs(data):
    """The pair market's option trades, each priced on the latest trade of its month's future."""
    ticks = pd.concat(data.ticks.read(day) for day in data.ticks.days)
    futures = ticks[ticks["strike"].isna()].rename(columns={"price": "forward"})
    futures = futures.assign(product=futures["product"].map({"TX": "TXO", "TE": "TEO"}))
    trades = pd.merge_asof(
        ticks[ticks["strike"].notna()],
        futures[["time", "product", "expiry", "forward"]],
        on="time",
        by=["product", "expiry"],
    )
    settles = {c: e.settlement_day for c, e in expiries(data, "TXO", trades["expiry"]).items()}
    left = pd.to_datetime(trades["expiry"].map(settles)) + pd.Timedelta("09:15:00") - trades["time"]
    trades["days"] = left / pd.Timedelta(days=1)
    terms = trades["forward"], trades["strike"], trades["days"] / 365, RATE
    trades["iv"] = black76_iv(trades["price"], *terms, trades["right"] == "C")
    greeks = black76_greeks(*terms, trades["iv"], trades["right"] == "C")
    trades["vega"], trades["delta"] = greeks.vega, greeks.delta
    return trades.assign(hour=(trades["time"] - pd.Timedelta(minutes=45)).dt.floor("h"))


def hourly_ivs(trades):
    """Kuo, Chen and Chen's series: near the money, in one month, weighted by vega and volume."""
    kept = trades[(trades["strike"] / trades["forward"]).between(0.95, 1.05) & (trades["days"] > 6)]
    month = kept["expiry"].astype(int)
    kept = kept[month == month.groupby(kept["hour"]).transform("min")].dropna()
    weight = kept["vega"] * kept["volume"]
    keys = [kept["hour"], kept["product"]]
    return (
        ((kept["iv"] * weight).groupby(keys).sum() / weight.groupby(keys).sum()).unstack().dropna()
    )


def t_statistic(sample):
    return np.mean(sample) / np.std(sample, ddof=1) * np.sqrt(len(sample))
