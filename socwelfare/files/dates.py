"""Timestamps in tables. The order of day and month is settled for a whole file, never guessed."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from socwelfare import checks
from socwelfare.errors import InputError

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


def _zone(text: str | None) -> tzinfo | None:
    if not text:
        return None
    found = re.search(r"([+-])(\d\d?):?(\d\d)?$", text)
    if not found:
        return UTC
    offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    return timezone(-offset if found[1] == "-" else offset)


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
        minute, seconds = (
            int(match["minute"] or 0),
            float((match["seconds"] or "0").replace(",", ".")),
        )
        if minute > 59 or seconds >= 61 or hour * 3600 + minute * 60 + seconds > 86400:
            return None
        month = _MONTHS.get(parts["m"]) or int(parts["m"])
        day = datetime(year, month, int(parts["d"]), tzinfo=_zone(match["zone"]))
        return day + timedelta(hours=hour, minutes=minute, seconds=seconds)
    except (ValueError, OverflowError):
        return None


def parse_stamp(value: Any) -> Stamp | None:
    """A cell as a timestamp, or None if it is not one."""
    if isinstance(value, date):
        whole = (
            value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)
        )
        return Stamp({"ymd": whole})
    if not isinstance(value, str) or len(value) > _LONGEST:
        return None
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
    readings = {order: found for order in orders if (found := _reading(match, order))}
    numeric = not named and not year_first
    short_year = numeric and len(match["third"]) <= 2
    return Stamp(readings, numeric, short_year) if readings else None


def time_zone(name: str | None) -> tzinfo | None:
    """A zone by its name, such as Europe/Amsterdam."""
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError):
        raise InputError(
            f"unknown timezone {checks.shown(name)}; give one like Europe/Oslo"
        ) from None


class Calendar:
    """Reads one file's timestamps as Unix times. `cells` are all of them, each with its row."""

    def __init__(
        self, cells: Iterable[tuple[int, Any]], order: str | None = None, zone: str | None = None
    ) -> None:
        self._zone, self.assumptions = time_zone(zone), list[str]()
        self._stamps: dict[Any, Stamp] = {}
        # The first cell of each kind, for messages.
        self._seen: dict[str, str] = {}
        for row, value in cells:
            if (
                isinstance(value, str | date)
                and value not in self._stamps
                and (stamp := parse_stamp(value))
            ):
                self._stamps[value] = stamp
                for kind in self._kinds(stamp):
                    self._seen.setdefault(kind, f"{str(value)!r} in row {row}")
        self._order = (
            self._settled_order() if order is None else checks.choice(order, "date order", ORDERS)
        )
        self._check_zones()

    def _kinds(self, stamp: Stamp) -> list[str]:
        readings = list(stamp.readings.values())
        kinds = ["with offset" if readings[0].tzinfo else "without offset"]
        if stamp.short_year:
            kinds.append("short year")
        if not stamp.numeric and len(set(readings)) > 1:
            kinds.append("named month")
        if stamp.numeric:
            possible = [order for order in ("dmy", "mdy") if order in stamp.readings]
            if len(possible) == 1:
                kinds += possible
            elif possible and stamp.readings["dmy"] != stamp.readings["mdy"]:
                kinds.append("either")
        return kinds

    def _settled_order(self) -> str:
        seen, advice = self._seen, "give --date-order dmy, mdy or ymd"
        if "named month" in seen:
            self.assumptions.append(f"the year comes last in {seen['named month']}")
        if "short year" in seen:
            raise InputError(f"the date {seen['short year']} has no four-digit year; {advice}")
        if "dmy" in seen and "mdy" in seen:
            raise InputError(
                f"{seen['dmy']} has the day first, but {seen['mdy']} the month; {advice}"
            )
        if "dmy" in seen or "mdy" in seen:
            order = "dmy" if "dmy" in seen else "mdy"
            self.assumptions.append(f"dates are in the order {order}, as {seen[order]} shows")
            return order
        if unclear := seen.get("either"):
            raise InputError(f"the date {unclear} may have the day or the month first; {advice}")
        return "dmy"

    def _check_zones(self) -> None:
        seen = self._seen
        if "without offset" in seen and self._zone:
            self.assumptions.append(
                f"times are in {self._zone}; in a repeated hour, the first is meant"
            )
        elif "without offset" in seen and "with offset" in seen:
            raise InputError(
                f"{seen['with offset']} has a UTC offset, but {seen['without offset']} has none; "
                "give --timezone"
            )
        elif "without offset" in seen:
            self.assumptions.append("times have no offset, so no clock change is allowed for")

    def seconds(self, value: Any) -> float | None:
        """A cell's Unix time, or None if it is not a timestamp."""
        stamp = self._stamps.get(value) if isinstance(value, str | date) else None
        if stamp is None:
            return None
        moment = stamp.readings.get(self._order)
        if moment is None and not stamp.numeric:
            moment = next(iter(stamp.readings.values()))
        if moment is None:
            return None
        # A plain datetime, as pandas' own refuses an hour that a clock change repeats.
        plain = datetime.combine(moment.date(), moment.time(), moment.tzinfo or self._zone or UTC)
        return plain.timestamp()
