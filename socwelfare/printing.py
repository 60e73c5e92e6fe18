"""Text that can be printed whatever the output's encoding, and tables for notebooks."""

import html
import re
import sys
import unicodedata
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)
Rows = Sequence[tuple[str, ...]]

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
    return re.sub(r"[^\x00-\x7f]", lambda match: _spelled(match[0], encoding), text)


def prints_anywhere(kind: Class) -> Class:
    """Pass a class's own `__str__` and `__repr__` through `printable`."""

    def guarded(method: Callable[[Any], str]) -> Callable[[Any], str]:
        return wraps(method)(lambda self: printable(method(self)))

    for name in vars(kind).keys() & {"__str__", "__repr__"}:
        setattr(kind, name, guarded(vars(kind)[name]))
    return kind


def html_text(text: str) -> str:
    # Jupyter reads dollars and backslashes as mathematics, but not across elements.
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(text))


def _html_cell(tag: str, text: str) -> str:
    return f'<{tag} style="text-align: left; vertical-align: top">{html_text(text)}</{tag}>'


class Displayed:
    """What a notebook shows as a short table. Each row is a label and its plain text."""

    def _readout(self) -> Rows:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr>{_html_cell('th', label)}{''.join(_html_cell('td', text) for text in rest)}</tr>"
            for label, *rest in self._readout()
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'
