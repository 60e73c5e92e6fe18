"""Text that can be printed, whatever the encoding of standard output."""

import re
import sys
import unicodedata
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

_SPELLINGS = {
    "\N{COMBINING CIRCUMFLEX ACCENT}": "-hat",
    "≤": "<=",
    "≥": ">=",
    "±": "+/-",
    "−": "-",
    "–": "-",
    "—": "--",
    "·": "*",
    "×": "x",
    "′": "'",
    "…": "...",
    "→": "->",
    "∞": "inf",
    "√": "sqrt ",
    "Σ": "sum ",
    "µ": "u",
    "ϱ": "rho",
    "λ": "lambda",
}


def _spelled(character: str, encoding: str) -> str:
    if character.encode(encoding, "ignore").decode(encoding) == character:
        return character
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    greek = re.fullmatch(r"GREEK SMALL LETTER (\w+)", unicodedata.name(character, ""))
    return greek[1].lower() if greek else character.encode("ascii", "backslashreplace").decode()


def printable(text: str) -> str:
    """Spell out the symbols that standard output cannot encode, and escape any other such text."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return re.sub(r"[^\x00-\x7f]", lambda found: _spelled(found[0], encoding), text)


def prints_anywhere(kind: Class) -> Class:
    """Pass a class's own `__str__` and `__repr__` through `printable`."""

    def guarded(method: Callable[[Any], str]) -> Callable[[Any], str]:
        return wraps(method)(lambda self: printable(method(self)))

    for name in vars(kind).keys() & {"__str__", "__repr__"}:
        setattr(kind, name, guarded(vars(kind)[name]))
    return kind
