"""Checks of single values, shared by files and the Python interface."""

import difflib
import reprlib
from collections.abc import Collection, Mapping
from datetime import date, time, timedelta
from numbers import Integral, Real
from typing import Any

from socwelfare import limits
from socwelfare.errors import InputError


def shown(value: object) -> str:
    """A value for a message, cut short if it is long."""
    if isinstance(value, str):
        return repr(value if len(value) <= 80 else value[:77] + "...")
    if isinstance(value, float):
        return repr(float(value))
    if isinstance(value, date | time | timedelta):
        return repr(str(value))
    return reprlib.repr(value)


def number(value: Any, field: str, *, positive: bool = False) -> float:
    """A finite number that is not negative."""
    kind = type(value)
    if kind is not float and kind is not int and (kind is bool or not isinstance(value, Real)):
        raise InputError(f"{field} must be a number, not {shown(value)}")
    if limits.SMALLEST <= value <= limits.LARGEST or (value == 0 and not positive):
        return float(value) + 0.0
    if value <= 0:
        least = "above 0" if positive else "0 or more"
        raise InputError(f"{field} must be {least}, not {shown(value)}")
    raise InputError(
        f"{field} must be a finite number from {limits.SMALLEST:g} to {limits.LARGEST:g}"
        f"{'' if positive else ', or 0'}, not {shown(value)}"
    )


def whole(value: Any, field: str, *, least: int = 0) -> int:
    """A whole number. 24.0 counts, as some programs write integers so."""
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not is_whole:
        raise InputError(f"{field} must be a whole number, not {shown(value)}")
    if value < least:
        raise InputError(f"{field} must be {least} or more, not {shown(value)}")
    return int(value)


def text(value: object, field: str) -> str:
    """A name: text that is not empty and that can be written to a file."""
    if not isinstance(value, str) or not value:
        raise InputError(f"{field} must be text that is not empty, not {shown(value)}")
    if not value.isascii() and any("\ud800" <= letter <= "\udfff" for letter in value):
        raise InputError(f"{field} holds half of a Unicode character: {shown(value)}")
    return str(value)


def suggestion(word: object, choices: Collection[str]) -> str:
    """The end of a message about a word that is not among the choices."""
    close = difflib.get_close_matches(str(word)[:80].strip().lower(), list(choices)[:1000], n=1)
    if close:
        return f"did you mean {close[0]!r}?"
    listed = list(choices)
    return "choose from " + ", ".join(listed[:20]) + (", ..." if len(listed) > 20 else "")


def choice(value: object, field: str, choices: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {field} {shown(value)}; {suggestion(value, choices)}")
    return value


def record(value: object, required: Collection[str], optional: Collection[str]) -> dict[str, Any]:
    """A mapping with every required key and no unknown one."""
    if not isinstance(value, Mapping):
        raise InputError(f"expected an object with keys, not {shown(value)}")
    for key in value:
        if key not in required and key not in optional:
            raise InputError(f"unknown key {shown(key)}; {suggestion(key, [*required, *optional])}")
    for key in required:
        if key not in value:
            raise InputError(f"the key {key!r} is missing")
    return dict(value)


def format_version(value: object, newest: int) -> None:
    """Refuse a stored format that this release cannot read."""
    if whole(value, "format", least=1) > newest:
        raise InputError(
            f"format {shown(value)} is newer than this release reads ({newest}); upgrade socwelfare"
        )
