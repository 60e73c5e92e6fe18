"""Short results for people to read."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from socwelfare.printing import Rows, printable


def _rounded(value: float, digits: int, direction: str) -> str:
    if not math.isfinite(value):
        return str(value)
    return f"{float(Context(digits, direction).create_decimal_from_float(value)):.{digits}g}"


def rounded_up(value: float, digits: int) -> str:
    """An upper bound that is still one in print."""
    return _rounded(value, digits, ROUND_CEILING)


def interval(lower: float, upper: float, digits: int = 9) -> str:
    """An interval rounded outward, so that what is printed is still certified."""
    return f"[{_rounded(lower, digits, ROUND_FLOOR)}, {rounded_up(upper, digits)}]"


def noted(rows: Rows, notes: Iterable[str]) -> Rows:
    return [*rows, *(("note", note) for note in notes)]


def readout(rows: Rows, notes: Iterable[str] = ()) -> str:
    """Labels and values in two columns, then any notes."""
    rows = noted(rows, notes)
    width = max(len(label) for label, _ in rows)
    return printable("\n".join(f"{label:<{width}}  {value}" for label, value in rows))
