"""Lengths of time and ends of time ranges, as options give them."""

import re
from datetime import UTC, datetime

from socwelfare import checks
from socwelfare.errors import InputError
from socwelfare.importers.log import Log

SECONDS = {"s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "w": 604800.0}
_SPAN = re.compile(r"(\d+\.?\d*(?:e[+-]?\d+)?|\.\d+) ?(s|min|m|h|d|w)?", re.ASCII)


def span(value: float | str, option: str, in_seconds: bool = True, scale: float = 1.0) -> float:
    """Text such as 15m, or a bare number, which is multiplied by `scale`."""
    if not isinstance(value, str):
        return checks.number(value, option) * scale
    if not (match := _SPAN.fullmatch(value.strip().lower()[:50])):
        raise InputError(
            f"{option} must be a number or like 15m, 2h, 3d, not {checks.shown(value)}"
        )
    if match[2] and not in_seconds:
        raise InputError(f"{option} is {value!r}, but the times are bare numbers; give --time-unit")
    return checks.number(float(match[1]) * SECONDS.get(match[2], scale), option)


def moment(value: float | str, option: str, log: Log) -> float:
    """A time on the log's clock, from that clock, a date, or +span after the first arrival."""
    if isinstance(value, str) and value.startswith("+"):
        first = min((request.arrival for request in log.requests), default=0.0)
        return first + span(value[1:], option, log.in_seconds, log.scale)
    if not isinstance(value, str) or not re.match(r"\d{4}-\d\d-\d\d", value):
        return span(value, option, log.in_seconds, log.scale)
    if log.epoch is None:
        raise InputError(f"{option} is a date, but this log has none; give a number or +span")
    try:
        date = datetime.fromisoformat(value)
    except ValueError as error:
        raise InputError(f"{option} {value!r} is not a date: {error}") from None
    return date.replace(tzinfo=date.tzinfo or UTC).timestamp() - log.epoch
