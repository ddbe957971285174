"""Dates, times and expiry codes as files spell them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime, timedelta

ROC_OFFSET = 1911  # year 1 of the Republic of China was 1912
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_FIRST_ROC_YEAR = 79  # anything smaller is more likely a short Western year
_EXCEL_EPOCH = date(1899, 12, 30)
_PARTS = re.compile(r"(?:民國)?(\d{1,4}) ?[-/.年] ?(\d{1,2}) ?[-/.月] ?(\d{1,4})日?")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?\d{4}\b")
_DIGITS = re.compile(r"(\d{5,8})(?:[.,]0+)?")
_GROUPED = re.compile(r"\d{2,3}(?:[,. ']\d{3}){1,2}")
_EXPONENT = re.compile(r"(\d)[.,](\d+)[eE]\+?(\d\d?)")
_NAMED = re.compile(
    r"(?:[a-z]+,? )??(?:(\d{1,2})[- ]?([a-z]{3})[a-z]*|([a-z]{3})[a-z]*\.? (\d{1,2}))"
    r"[-, ]{0,2}(\d{4})"
)
_CLOCK = re.compile(
    r"(?:^|[ T])(上午|下午)? ?(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([AP]M)? ?"
    r"(Z|UTC|[-+]\d\d:?\d\d)?$",
    re.IGNORECASE,
)
_CODE = re.compile(r"((?:19|2[01])\d\d)[-/]?(0[1-9]|1[0-2]) ?([WF][1-5])?(?:[.,]0+)?")
_GIVE_FORMAT = "or list the file under data.tables with a date_format such as '%d/%m/%Y'."


def proven_orders(texts: Iterable[str]) -> set[str]:
    """The orders, `mdy` and `dmy`, that some date with its year last can only be in."""
    orders = set()
    for words in texts:
        if parts := _YEAR_LAST.match(words):
            first, second = int(parts[1]), int(parts[2])
            if first > 12 >= second:
                orders.add("dmy")
            elif second > 12 >= first:
                orders.add("mdy")
    return orders


def split_clock(words: str) -> tuple[str, float | None, str | None]:
    """The date's text, the seconds since midnight and the zone, where each is given."""
    clock = _CLOCK.search(words) if ":" in words else None
    if clock is None:
        return words, None, None
    hour, minute, second = int(clock[2]), int(clock[3]), float(clock[4] or 0)
    if hour > 23 or minute > 59 or second >= 60:
        raise ValueError("is not a time of day. Write it like 13:45:00.")
    if half := clock[1] or clock[5]:
        hour = hour % 12 + 12 * (half.upper() in ("下午", "PM"))
    return words[: clock.start()].rstrip(" ,"), hour * 3600 + minute * 60 + second, clock[6]


@dataclass(frozen=True)
class DateStyle:
    order: str | None = None  # of a date with its year last
    roc: bool = False  # whether a short year that comes first is a Republic-of-China year
    pattern: str | None = None  # the user's own, for strptime

    def day(self, words: str) -> date:
        if self.pattern and (exact := self._by_pattern(words)):
            return _plausible(exact.date())
        words, seconds, zone = split_clock(words)
        if seconds and zone and zone.upper() in ("Z", "UTC", "+00:00", "+0000"):
            raise ValueError("is a time in UTC, not a trading day. Write the exchange's date.")
        if self.pattern and (exact := self._by_pattern(words)):
            return _plausible(exact.date())
        if self.pattern and not re.fullmatch(r"\d{4}-\d\d-\d\d", words):
            raise ValueError(f"does not fit date_format '{self.pattern}'. Correct one of them.")
        parts = self._parts(_as_digits(words))
        try:
            named = date(*parts)
        except ValueError:
            raise ValueError("is not a day of the calendar. Correct it.") from None
        return _plausible(named)

    def moment(self, words: str) -> datetime:
        if self.pattern and (exact := self._by_pattern(words)):
            _plausible(exact.date())
            return exact
        day_words, seconds, zone = split_clock(words)
        if seconds is None:
            raise ValueError("is not a date with a time. Write it like 2026-07-15 13:45:00.")
        moment = datetime.fromordinal(self.day(day_words).toordinal()) + timedelta(seconds=seconds)
        if zone is None:
            return moment
        return datetime.fromisoformat(moment.isoformat() + zone.upper().replace("UTC", "Z"))

    def expiry(self, words: str) -> str:
        """A month or weekly code, two of them for a spread, or an ISO date."""
        legs = [_CODE.fullmatch(leg.strip()) for leg in words.upper().split("/")]
        if len(legs) == 2 and all(legs):
            return "/".join(_code(leg) for leg in legs if leg)
        if code := _CODE.fullmatch(_as_digits(words).upper()):
            return _code(code)
        if re.fullmatch(r"\d{0,7}|\d+[A-Za-z]\d*", words) and not re.fullmatch(r"[34]\d{4}", words):
            raise ValueError("is not an expiry. Write 202607, 202607W5, 202607F4 or 2026-07-17.")
        return self.day(words).isoformat()

    def _by_pattern(self, words: str) -> datetime | None:
        try:
            return datetime.strptime(words, self.pattern or "")
        except ValueError:
            return None

    def _parts(self, words: str) -> tuple[int, int, int]:
        if parts := _PARTS.fullmatch(words):
            first, second, last = map(int, parts.groups())
            if len(parts[1]) == 4:
                return first, second, last
            if len(parts[3]) == 4:
                return self._year_last(first, second, last)
            if first >= (_FIRST_ROC_YEAR if self.roc or "年" in words else 100):
                return first + ROC_OFFSET, second, last
            raise ValueError(f"has a two-digit year. Save it with four digits, {_GIVE_FORMAT}")
        if digits := _DIGITS.fullmatch(words):
            whole = int(digits[1])
            if len(digits[1]) == 5:  # Excel's count of days
                return (_EXCEL_EPOCH + timedelta(whole)).timetuple()[:3]
            year = whole // 10_000
            if len(digits[1]) == 8 or (self.roc and _FIRST_ROC_YEAR <= year < 190):
                return year + ROC_OFFSET * (len(digits[1]) < 8), whole // 100 % 100, whole % 100
        named = _NAMED.fullmatch(words.lower())
        if named and (named[2] or named[3]) in MONTHS:
            return int(named[5]), MONTHS.index(named[2] or named[3]) + 1, int(named[1] or named[4])
        raise ValueError(f"is not a date. Write it like 2026-07-15, {_GIVE_FORMAT}")

    def _year_last(self, first: int, second: int, year: int) -> tuple[int, int, int]:
        if self.order is None and first != second:
            raise ValueError(
                "could have the day or the month first, and the file does not settle which. "
                f"Save dates like 2026-07-15, {_GIVE_FORMAT}"
            )
        return (year, first, second) if self.order == "mdy" else (year, second, first)


def _as_digits(words: str) -> str:
    """Undo a spreadsheet's number format (20,210,723 or 2.0210723E+07) if no digit was lost."""
    if _GROUPED.fullmatch(words):
        return re.sub(r"\D", "", words)
    parts = _EXPONENT.fullmatch(words)
    if parts and len(parts[2]) >= int(parts[3]) > 4 and not parts[2][int(parts[3]) :].strip("0"):
        return parts[1] + parts[2][: int(parts[3])]
    return words


def _code(parts: re.Match[str]) -> str:
    return f"{parts[1]}{parts[2]}{parts[3] or ''}"


def _plausible(day: date) -> date:
    if not 1885 <= day.year < 2200:
        raise ValueError(f"is in the year {day.year}. Correct it.")
    return day
