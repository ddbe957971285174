"""FinMind's TaiwanOptionDaily and TaiwanFuturesDaily: TAIFEX's figures, without bid or ask."""

from data_feeds.layouts.taifex_daily import read_quotes
from data_feeds.tables.layout import Layout

_REQUIRED = {
    "date": "date",
    "expiry": "contract_date",
    "open": "open",
    "high": "max",
    "low": "min",
    "close": "close",
    "volume": "volume",
    "settlement": "settlement_price",
}
_OPTIONAL = {"open_interest": "open_interest", "session": "trading_session"}

OPTIONS = Layout(
    "FinMind options",
    read_quotes,
    {**_REQUIRED, "product": "option_id", "strike": "strike_price", "right": "call_put"},
    _OPTIONAL,
    holds="options",
)
FUTURES = Layout(
    "FinMind futures",
    read_quotes,
    {**_REQUIRED, "product": ("futures_id", "future_id")},
    _OPTIONAL,
    holds="futures",
)
