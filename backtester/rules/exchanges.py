"""Where and when each exchange trades."""

from dataclasses import dataclass
from datetime import time


@dataclass(frozen=True)
class Exchange:
    name: str
    zone: str
    currency: str
    opens: time
    closes: time
    expiry_closes: time
    morning_settlement: time
    night_opens: time
    night_closes: time
    calendar: str  # its name in exchange_calendars
    holiday_moves_expiry_later: bool
    price_source: str  # "close", or "mid" where closes are too stale to use
    index_opens: time  # the index closes at `expiry_closes`
    night_follows_close: bool  # Friday's night is Monday's; otherwise Sunday's is
    has_half_days: bool


EXCHANGES = {
    "TAIFEX": Exchange(
        name="TAIFEX",
        zone="Asia/Taipei",
        currency="TWD",
        opens=time(8, 45),
        closes=time(13, 45),
        expiry_closes=time(13, 30),
        morning_settlement=time(9, 15),
        night_opens=time(15),
        night_closes=time(5),
        calendar="XTAI",
        holiday_moves_expiry_later=True,
        price_source="close",
        index_opens=time(9),
        night_follows_close=True,
        has_half_days=False,
    ),
    "CBOE": Exchange(
        name="CBOE",
        zone="America/New_York",
        currency="USD",
        opens=time(9, 30),
        closes=time(16, 15),
        expiry_closes=time(16),
        morning_settlement=time(9, 30),
        night_opens=time(20, 15),
        night_closes=time(9, 15),
        calendar="XNYS",
        holiday_moves_expiry_later=False,
        price_source="mid",
        index_opens=time(9, 30),
        night_follows_close=False,
        has_half_days=True,
    ),
}
