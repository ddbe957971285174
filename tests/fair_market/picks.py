"""What the strategies trade, and what they can work out from the prices they are shown."""

import numpy as np

from backtester.pricing import black76

VOLATILITY, DAYS_A_YEAR = 0.2, 248  # the fair market's own, which the strategies may know


def front(market, product="TX"):
    return market.chain(product).expiring(min_trading_days=2)


def thin_options(market):
    """Far enough in the money to trade a few times a day, and to move like the future."""
    chain = front(market, "TXO")
    depth = direction(chain) * (level(market) - chain.strike)
    return chain[(depth > 200) & (depth < 450) & (chain.mark > 0)]


def traded_thin_options(market):
    options = thin_options(market)
    return options[options.close > 0]


def at_the_money(market):
    chain = front(market, "TXO")
    chain = chain.at_strike(level(market)) if chain and level(market) > 0 else chain[:0]
    return chain[chain.mark > 0]


def level(market):
    """The front future's latest trade, which is the same in every form."""
    future = front(market)
    return future.price[0] if future else np.nan


def direction(options):
    return np.where(options.is_call, 1, -1)


def worth(market, options):
    years = (options.trading_days + 0.35) / DAYS_A_YEAR
    return black76(level(market), options.strike, years, 0, VOLATILITY, options.is_call)


def ticks_from(price, ticks):
    """An option's price on its grid, moved by some ticks."""
    tick = np.array([0.1, 0.5, 1, 5, 10])[np.searchsorted([10, 50, 500, 1000], price, "right")]
    return np.maximum(np.round((np.rint(price / tick) + ticks) * tick, 1), 0.1)


def index_tip(market):
    """How far the index's open, at 09:00, is from the future's, at 08:45."""
    index, future = market.chain("TAIEX"), front(market)
    return np.nan_to_num(index.open[0] - future.open[0]) if index and future else 0.0


def options_tip(market):
    """How far the market had moved from the future's price by the thin options' first trades."""
    options = thin_options(market)
    options = options[options.open > 0]
    if not options:
        return 0.0
    return np.mean(direction(options) * (options.open - worth(market, options)))


def tip(market):
    return int(np.sign(options_tip(market) or index_tip(market)))
