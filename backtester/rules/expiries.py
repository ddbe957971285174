"""What an expiry code means: its last trading day, and when it settles."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

from backtester.errors import DataError
from backtester.rules.calendar import Calendar
from backtester.rules.days import to_date, to_day
from backtester.rules.products import Product

_CODE = re.compile(r"(\d{4})(\d{2})(?:([WF])([1-5]))?")
_WEDNESDAY, _FRIDAY, _SATURDAY = 2, 4, 5


@dataclass(frozen=True, slots=True)
class Expiry:
    code: str
    nominal: date  # before any move for a holiday
    last_trading_day: date
    settlement_day: date
    settles_in_morning: bool
    is_monthly: bool

    def __str__(self) -> str:
        return self.code


def nominal_date(product: Product, code: str) -> date:
    """The day that `202607`, `202607W5`, `202607F4` or `2026-07-17` names, holidays aside."""
    try:
        parts = _CODE.fullmatch(code)
        if parts is None:
            named = date.fromisoformat(code)
            # Cboe dated its monthly expiries on the Saturday until 2015.
            if named.weekday() == _SATURDAY and product.expiry_rule == "third_friday":
                return named - timedelta(1)
            return named
        year, month = int(parts[1]), int(parts[2])
        if parts[3] is None:
            return _monthly_date(product.expiry_rule, year, month)
        return _nth(year, month, _WEDNESDAY if parts[3] == "W" else _FRIDAY, int(parts[4]))
    except (ValueError, OverflowError):
        raise DataError(
            f"{product.name}: '{code}' is not an expiry. Write a month (202607), a weekly code "
            "(202607W5, 202607F4) or a date (2026-07-17)."
        ) from None


def resolve(product: Product, code: str, calendar: Calendar, settled: date | None = None) -> Expiry:
    """The expiry's days. `settled`, the day of its official settlement, outranks the rule."""
    nominal = nominal_date(product, code)
    style = product.settles.on(nominal)
    day = _moved_for_holidays(product, code, nominal, calendar)
    last, settles = day, day
    if style == "next_open":
        settles = to_day(settled) if settled else calendar.on_or_after(day + 1)
        last = day if day < settles else settles - 1
    elif settled:
        last = settles = to_day(settled)
    if style == "open":
        last = calendar.on_or_before(settles - 1)
    monthly = _is_monthly(product, code, nominal)
    return Expiry(code, nominal, to_date(last), to_date(settles), style != "close", monthly)


def _moved_for_holidays(product: Product, code: str, nominal: date, calendar: Calendar) -> int:
    day = to_day(nominal)
    if product.exchange.holiday_moves_expiry_later:
        return calendar.on_or_after(day)
    if product.expiry_rule == "vix" and _CODE.fullmatch(code):
        friday = day + 30
        if calendar.not_a_holiday(friday) != friday:
            day -= 1
    return calendar.not_a_holiday(day)


def _is_monthly(product: Product, code: str, nominal: date) -> bool:
    if parts := _CODE.fullmatch(code):
        return parts[3] is None
    # A dated expiry may already have been moved by a day for a holiday.
    days_late = (nominal - _monthly_date(product.expiry_rule, nominal.year, nominal.month)).days
    return days_late in (0, 1 if product.exchange.holiday_moves_expiry_later else -1)


def _monthly_date(rule: str, year: int, month: int) -> date:
    if rule == "vix":
        return _nth(year + month // 12, month % 12 + 1, _FRIDAY, 3) - timedelta(30)
    return _nth(year, month, _WEDNESDAY if rule == "third_wednesday" else _FRIDAY, 3)


def _nth(year: int, month: int, weekday: int, n: int) -> date:
    first = date(year, month, 1)
    return first + timedelta((weekday - first.weekday()) % 7 + 7 * (n - 1))
