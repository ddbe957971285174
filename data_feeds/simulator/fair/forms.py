"""The fair market's trades as each kind of table."""

import numpy as np
import pandas as pd

from backtester.arrays import Array, Ints
from backtester.rules.days import MINUTE
from data_feeds.simulator.fair.path import INDEX_CLOSES, INDEX_OPENS
from data_feeds.simulator.fair.quoting import SMALLEST_PRICE, bids_and_asks, snapshots
from data_feeds.simulator.fair.trading import Session, Trading

Tables = dict[str, pd.DataFrame]

_RANGE = {"open": "first", "high": "max", "low": "min", "close": "last"}


def common(trading: Trading) -> Tables:
    """What comes with every form: the index's daily rows, final prices and the rate."""
    path, dates = trading.path, trading.path.schedule.dates
    first, last = (path.step_at(path.midnights + time) for time in (INDEX_OPENS, INDEX_CLOSES))
    levels = path.levels[first[:, None] + np.arange(last[0] - first[0] + 1)]
    prices = levels[:, 0], levels.max(axis=1), levels.min(axis=1), levels[:, -1]
    index = {"date": dates, "product": "TAIEX", **dict(zip(_RANGE, prices, strict=True))}
    over = trading.board[trading.board["expires_today"]].drop_duplicates(["product", "expiry"])
    finals = over[["product", "expiry"]].reset_index(drop=True)
    return {
        "index": pd.DataFrame(index),
        "settlements": finals.assign(price=path.levels[over["expires"]], date=dates[over["day"]]),
        "rates": pd.DataFrame({"date": dates[:1], "days": 365, "rate": 0.0, "currency": "TWD"}),
    }


def daily(trading: Trading) -> Tables:
    rows = pd.concat([_daily_rows(trading, session) for session in trading.sessions])
    rows = rows.sort_values("date", kind="stable")
    is_option = rows["strike"].notna()
    return {
        "options": rows[is_option].reset_index(drop=True),
        "futures": rows[~is_option].drop(columns=["strike", "right"]).reset_index(drop=True),
    }


def bars(trading: Trading) -> Tables:
    """A contract has no bar where it had no trade."""
    length, parts = trading.path.settings.bar_minutes * MINUTE, []
    for session in trading.sessions:
        trades = session.trades
        opens = session.opens[trades["row"]]
        number = np.maximum(-((opens - trades["time"]) // length), 1)
        parts.append(_ranges(trades.assign(time=opens + number * length), ["row", "time"]))
    return {"bars": _in_time_order(trading, pd.concat(parts).reset_index())}


def ticks(trading: Trading) -> Tables:
    return {"ticks": _in_time_order(trading, pd.concat([s.trades for s in trading.sessions]))}


def quotes(trading: Trading) -> Tables:
    parts = [snapshots(trading, session) for session in trading.sessions]
    return {"quotes": _in_time_order(trading, pd.concat(parts))}


def _daily_rows(trading: Trading, session: Session) -> pd.DataFrame:
    row = np.arange(len(trading.board))
    traded = _ranges(session.trades, ["row"]).reindex(row)
    value = trading.value(row, session.closes)
    columns = {
        "date": trading.path.schedule.dates[trading.board["day"]],
        **_names(trading, row),
        **{name: traded[name].to_numpy() for name in _RANGE},
        "volume": traded["volume"].fillna(0).to_numpy(np.int64),
        "settlement": np.maximum(value, SMALLEST_PRICE) if session.name == "day" else np.nan,
    }
    bid, ask = bids_and_asks(trading, session, row, value, trading.random(session.name, 5))
    rows = pd.DataFrame({**columns, "bid": bid, "ask": ask})
    if trading.path.settings.nights:
        rows["session"] = session.name
    return rows[session.usual_trades > 0]


def _ranges(trades: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    prices = {name: ("price", how) for name, how in _RANGE.items()}
    return trades.groupby(keys, sort=False).agg(**prices, volume=("volume", "sum"))


def _in_time_order(trading: Trading, prints: pd.DataFrame) -> pd.DataFrame:
    prints = prints.sort_values("time", kind="stable")
    columns = {name: prints[name].to_numpy() for name in prints}
    time, row = columns.pop("time").astype("datetime64[ns]"), columns.pop("row")
    return pd.DataFrame({"time": time, **_names(trading, row), **columns})


def _names(trading: Trading, row: Ints) -> dict[str, Array]:
    board = trading.board
    right = board["is_call"].map({True: "C", False: "P"}).where(board["strike"].notna())
    columns = {**{name: board[name] for name in ("product", "expiry", "strike")}, "right": right}
    return {name: column.array.take(row) for name, column in columns.items()}
