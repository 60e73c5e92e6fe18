"""One cell as a date. What takes a whole column to settle is in `clock.py`."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Any, NamedTuple

ORDERS = ("dmy", "mdy", "ymd")
_LONGEST = 80
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
_STAMP = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\ )?
    (?P<first>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?:[-/\ ]|\.\ ?)
    (?P<second>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?(?:[-/\ ]|[.,]\ ?)
    (?P<third>\d{1,4})\.?
    (?:(?:t|,?\ |\ at\ )(?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<seconds>\d\d(?:[.,]\d+)?))?
       \ ?(?:(?P<half>[ap])\.?m\.?)?)?
    \ ?(?P<zone>z|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?|utc|gmt)?""",
    re.VERBOSE | re.ASCII,
)
_COMPACT = re.compile(r"\d{8}t\d{4}[\d.]*(?:z|[+-][\d:]+)?", re.ASCII)


class Stamp(NamedTuple):
    """A cell's meaning under each order that makes it a date, and whether the order is needed."""

    readings: dict[str, datetime]
    numeric: bool = False
    short_year: bool = False
    has_time: bool = True


@dataclass(frozen=True)
class DateAndTime:
    """A timestamp that a table keeps in two cells. It shows as they do."""

    day: Any
    time_of_day: Any
    days_later: int = 0

    def __str__(self) -> str:
        return f"{self.day} {self.time_of_day}".strip()


def _zone(text: str | None) -> tzinfo | None:
    if not text:
        return None
    match = re.search(r"([+-])(\d\d?):?(\d\d)?$", text)
    if not match:
        return UTC
    offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
    return timezone(-offset if match[1] == "-" else offset)


def _reading(match: re.Match[str], order: str) -> datetime | None:
    parts = dict(zip(order, match.group("first", "second", "third"), strict=True))
    try:
        year, hour = int(parts["y"]), int(match["hour"] or 0)
        if len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2:
            return None
        if len(parts["y"]) == 2:
            year += 2000 if year < 69 else 1900
        if match["half"]:
            if not 1 <= hour <= 12:
                return None
            hour = hour % 12 + 12 * (match["half"] == "p")
        minute = int(match["minute"] or 0)
        seconds = float((match["seconds"] or "0").replace(",", "."))
        if minute > 59 or seconds >= 61 or hour * 3600 + minute * 60 + seconds > 86400:
            return None
        month = _MONTHS.get(parts["m"]) or int(parts["m"])
        day = datetime(year, month, int(parts["d"]), tzinfo=_zone(match["zone"]))
        return day + timedelta(hours=hour, minutes=minute, seconds=seconds)
    except (ValueError, OverflowError):
        return None


def spelled_out(value: Any) -> str | None:
    """A date written as one number, such as 20260304 or 202603040930, in ISO form."""
    digits = str(value).removesuffix(".0")
    if not re.fullmatch(r"(19|20)[0-9]{6}([0-9]{2}){0,3}", digits):
        return None
    day = f"{digits[:4]}-{digits[4:6]}-{digits[6:8]}"
    text = f"{digits[:8]}T{digits[8:]:0<6}" if digits[8:] else day
    return text if parse_stamp(text) else None


def is_day_number(number: float) -> bool:
    """Whether a spreadsheet would show it as a date from 1995 to 2050."""
    return 34_700 < number < 54_800


def from_day_number(number: float) -> datetime:
    return datetime(1899, 12, 30) + timedelta(seconds=round(number * 86400))


def parse_day(value: Any) -> Stamp | None:
    """A cell that stands beside a time of day. There, 20260304 and 46085 are dates too."""
    digits = str(value).removesuffix(".0")
    if re.fullmatch("[0-9]{5}", digits) and is_day_number(int(digits)):
        return parse_stamp(from_day_number(int(digits)))
    return parse_stamp(spelled_out(value) or value)


def time_of_day(value: Any) -> datetime | None:
    """A cell such as 7:21 PM, on the first of a month. 24:00 is on the second."""
    is_clock = re.match(r"\d\d?:\d\d", str(value))
    stamp = parse_stamp(f"2000-01-01 {value}") if is_clock else None
    return stamp and stamp.readings["ymd"]


def _joined(cells: DateAndTime) -> Stamp | None:
    day, clock = parse_day(cells.day), time_of_day(cells.time_of_day)
    if day is None or clock is None:
        return None
    later = timedelta(days=cells.days_later + clock.day - 1)
    try:
        readings = {
            order: datetime.combine(at.date(), clock.time(), clock.tzinfo or at.tzinfo) + later
            for order, at in day.readings.items()
        }
    except OverflowError:
        return None
    return day._replace(readings=readings, has_time=True)


def parse_stamp(value: Any) -> Stamp | None:
    """A cell as a timestamp, or None if it is not one."""
    if isinstance(value, DateAndTime):
        return _joined(value)
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        return Stamp({"ymd": moment}, has_time=moment.time() != time())
    return _parse_text(value) if isinstance(value, str) and len(value) <= _LONGEST else None


@lru_cache(maxsize=4096)
def _parse_text(value: str) -> Stamp | None:
    text = " ".join(value.lower().split())
    if _COMPACT.fullmatch(text):
        try:
            return Stamp({"ymd": datetime.fromisoformat(text.upper())})
        except ValueError:
            return None
    # As `date` prints it, with the year last: Wed Mar 4 09:30:00 2026.
    text = re.sub(r"^(.*[a-z] \d\d?) (\d\d:[\d:]+)( utc| gmt|) (\d{4})$", r"\1 \4 \2\3", text)
    if not (match := _STAMP.fullmatch(text)):
        return None
    named = match["first"].isalpha() or match["second"].isalpha()
    year_first = len(match["first"]) == 4 and match["first"].isdigit()
    orders = ("ymd",) if year_first else ORDERS
    readings = {order: moment for order in orders if (moment := _reading(match, order))}
    numeric = not named and not year_first
    short_year = numeric and len(match["third"]) <= 2
    return Stamp(readings, numeric, short_year, bool(match["hour"])) if readings else None
