"""Numbers in tables, with a decimal point or a decimal comma."""

import re
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

from socwelfare import limits
from socwelfare.errors import InputError
from socwelfare.files.sheet import Sheet, cell

_SPACES = " '’\u00a0\u202f\u2009"
_LONGEST = 100


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{group}{_SPACES}][0-9]{{3}})+"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
# A typographic minus, and full-width digits and signs.
_TO_ASCII = {ord("−"): "-", **{ord(sign) + 0xFEE0: sign for sign in "0123456789.,+-"}}
_CLEANING = {
    ".": str.maketrans("", "", "," + _SPACES),
    ",": str.maketrans(",", ".", "." + _SPACES),
}


def read_number(value: Any, mark: str = ".") -> float | None:
    """A cell's number, or None if it has none of a size that the kernels can take."""
    if isinstance(value, str):
        value = value if value.isascii() else value.translate(_TO_ASCII)
        if len(value) > _LONGEST or not _PATTERNS[mark].fullmatch(value):
            return None
        value = float(value.translate(_CLEANING[mark]))
    elif isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return None
    in_range = value == 0 or limits.SMALLEST <= abs(value) <= limits.LARGEST
    return float(value) if in_range else None


class Evidence:
    """What cells show of their file's format: in how many rows, and the first cell of each kind."""

    def __init__(self) -> None:
        self.counts, self.examples, self.outvoted = Counter[str](), dict[str, str](), set[str]()
        self._last_row: dict[str, int] = {}

    def add(self, kind: str, row: int, value: object) -> None:
        """Give a row's cells one after the other."""
        if self._last_row.get(kind) != row:
            self._last_row[kind] = row
            self.counts[kind] += 1
        if kind not in self.examples:
            self.examples[kind] = f"{str(value)!r} in row {row}"

    def vote(self, *rivals: str) -> None:
        """Of two kinds that cannot both be right, drop one that only a stray row or so shows."""
        few, many = sorted(rivals, key=self.counts.__getitem__)
        if self.counts[many] >= 3 and 0 < self.counts[few] <= max(1, self.counts[many] // 100):
            self.outvoted.add(few)
            del self.examples[few]


def decimal_mark(sheet: Sheet, columns: Iterable[int | None], given: str | None = None) -> str:
    """The decimal mark that the numbers in some columns show, or an error if they show none."""
    if given is not None:
        if given not in _PATTERNS:
            raise InputError(f"the decimal mark must be '.' or ',', not {given!r}")
        return given
    # A cell reads only with a point, only with a comma, or with either.
    evidence, columns = Evidence(), list(columns)
    for line, cells in sheet.sound_rows():
        for text in (cell(cells, column) for column in columns):
            if isinstance(text, str) and ("," in text or "." in text):
                marks = "".join(mark for mark in ".," if read_number(text, mark) is not None)
                kind = "either " + ("," if "," in text else ".") if len(marks) == 2 else marks
                evidence.add(kind, line, text)
    evidence.vote(".", ",")
    seen = evidence.examples
    advice = "give --decimal . or --decimal ,"
    if "." in seen and "," in seen:
        raise InputError(f"{seen['.']} has a decimal point, but {seen[',']} a comma; {advice}")
    if "." in seen or "," in seen:
        return "." if "." in seen else ","
    # Only commas between cells rule out a locale in which a point groups thousands.
    unclear = seen.get("either ,") or (seen.get("either .") if sheet.delimiter != "," else None)
    if unclear:
        raise InputError(f"{unclear} may be a decimal or a thousands group; {advice}")
    return "."
