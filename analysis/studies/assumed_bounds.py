"""A study's `bounds`: the ι and υ that its policies assume, and their names in the results."""

import re
from collections.abc import Iterable

from socwelfare import checks
from socwelfare.errors import InputError
from socwelfare.instance.bounds import Bounds, assumed_bounds

PAST, JOBS = "past", "jobs"
CHOICES = f'a pair such as [1, 4], "{PAST}" or "{JOBS}"'
_NUMBER = r"([0-9]+(?:\.[0-9]+)?(?:e[+-][0-9]+)?)"
_PAIR = re.compile(f"{_NUMBER} to {_NUMBER}")


def _is_bounds(given: object) -> bool:
    if isinstance(given, str):
        return given in (PAST, JOBS) or _PAIR.fullmatch(given) is not None
    return isinstance(given, Bounds | list | dict)


def are_bounds(values: Iterable[object]) -> bool:
    """A grid's `bounds` of plain numbers or other words is a parameter of the user's own."""
    return any(map(_is_bounds, values))


def pair_of(level: str) -> Bounds | None:
    ends = _PAIR.fullmatch(level)
    return Bounds(*map(float, ends.groups())) if ends else None


def level_of(given: object) -> str:
    """`past`, `jobs`, or a pair as `1 to 4`, which no spreadsheet takes for a number or a date."""
    if not _is_bounds(given):
        raise InputError(f"expected {CHOICES}, not {checks.shown(given)}")
    if isinstance(given, str) and given in (PAST, JOBS):
        return given
    bounds = assumed_bounds(pair_of(given) if isinstance(given, str) else given)
    return " to ".join(repr(end).removesuffix(".0") for end in (bounds.iota, bounds.upsilon))
