"""Users' own words in exhibits: display names, and text that is marked as LaTeX."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Self

from socwelfare import checks
from socwelfare.analysis.presentation import escaping
from socwelfare.errors import InputError

# Study files and command lines have only text, so there this prefix is the mark.
PREFIX = "latex:"

_SIGNS = {
    "pm": "±",
    "times": "×",
    "cdot": "·",
    "infty": "∞",
    "to": "→",
    "approx": "≈",
    "sim": "~",
    "le": "≤",
    "leq": "≤",
    "ge": "≥",
    "geq": "≥",
    "ne": "≠",
    "neq": "≠",
    "ell": "ℓ",
    "star": "*",
    "ast": "*",
    "dagger": "†",
    "ldots": "…",
    "dots": "…",
    "quad": " ",
    "lambda": "λ",
    "Lambda": "Λ",
    "varepsilon": "ε",
    "varphi": "φ",
    "LaTeX": "LaTeX",
    **{name: name for name in ("ln", "log", "exp", "min", "max")},
    **{unicodedata.name(sign).split()[-1].lower(): sign for sign in "αβγδεζηθικμνξπρστυφχψω"},
    **{unicodedata.name(sign).split()[-1].title(): sign for sign in "ΓΔΘΞΠΣΦΨΩ"},
    **{sign: sign for sign in "&%$#_{}"},
    **dict.fromkeys(" ,;:\\", " "),
    **dict.fromkeys("!()-/", ""),
}
_ACCENTS = {
    "hat": "\u0302",
    "bar": "\u0304",
    "tilde": "\u0303",
    **{command: accent for accent, command in escaping.ACCENTS.items()},
}
_FONT = re.compile(r"(text|math)(rm|sf|tt|bf|it|sc|up|cal|bb)?|emph|mbox|operatorname")
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|-{2,3}|.", re.DOTALL)
_LIGATURES = {"$": "", "~": " ", "--": "–", "---": "—"}


def _read(tokens: list[str]) -> str:
    """Take one token from the end of `tokens`, with any arguments, and give it as plain text."""
    token = tokens.pop() if tokens else ""
    if token == "{":
        inner = ""
        while tokens and tokens[-1] != "}":
            inner += _read(tokens)
        del tokens[-1:]
        return inner
    if token in ("^", "_"):
        return token + _operand(tokens)
    if not token.startswith("\\"):
        return _LIGATURES.get(token, token)
    name = token[1:]
    if name in _SIGNS:
        return _SIGNS[name]
    if name in _ACCENTS:
        return _argument(tokens) + _ACCENTS[name]
    if _FONT.fullmatch(name):
        return _argument(tokens)
    if name == "frac":
        return f"{_operand(tokens)}/{_operand(tokens)}"
    if name == "sqrt":
        return f"√{_operand(tokens)}"
    if tokens[-1:] != ["{"]:
        return token
    # What is not understood stays as typed, since to drop it could change the meaning.
    return f"[{_read(tokens)}]" if name.startswith("cite") else f"{token}{{{_read(tokens)}}}"


def _argument(tokens: list[str]) -> str:
    while tokens[-1:] == [" "]:
        tokens.pop()
    return _read(tokens)


def _operand(tokens: list[str]) -> str:
    text = _argument(tokens)
    return text if len(text) < 2 or text.isalnum() else f"({text})"


class Latex(str):
    """LaTeX of your own, for a name or a caption. It goes into a LaTeX table as it is.

    Other formats show `text`, which by default is the source with its common commands spelt out.
    """

    text: str

    def __new__(cls, source: str, text: str | None = None) -> Self:
        if not isinstance(source, str) or not isinstance(text, str | None):
            raise InputError(f"Latex takes text, not {checks.shown((source, text))}")
        tokens = _TOKEN.findall(source)
        depth = 0
        for token in tokens:
            depth += (token == "{") - (token == "}")
            if not 0 <= depth <= 50:
                break
        if depth or tokens.count("$") % 2 or "%" in tokens or "\\" in tokens:
            raise InputError(
                f"the LaTeX {checks.shown(source)} has an unmatched brace or $, a bare %, or a "
                r"backslash at its end; for the signs themselves, write \{, \}, \$ and \%"
            )
        made = super().__new__(cls, source)
        spelt = unicodedata.normalize("NFC", _read(["}", *reversed(tokens), "{"]))
        made.text = spelt if text is None else text
        return made


def marked(text: str) -> str:
    """Text that begins with `latex:` as `Latex`, and any other as it is."""
    if isinstance(text, Latex) or not text.startswith(PREFIX):
        return text
    return Latex(text.removeprefix(PREFIX).strip())


def plain(text: str) -> str:
    """For a format that cannot set LaTeX."""
    return text.text if isinstance(text, Latex) else text


def source(text: str) -> str:
    """For LaTeX: marked text as it is, and any other escaped."""
    return escaping.one_line(text) if isinstance(text, Latex) else escaping.latex(text)


def joined(parts: Iterable[str], between: str = "") -> str:
    """As `str.join`, which would lose the marks."""
    parts = list(parts)
    text = between.join(map(plain, parts))
    if not any(isinstance(part, Latex) for part in parts):
        return text
    return Latex(escaping.latex(between).join(map(source, parts)), text)


def _as_one(name: str) -> str:
    """In quotes, if it could be read as several names. Brackets hold their own commas."""
    outside = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", plain(name))
    return joined(["“", name, "”"]) if re.search(r"[,;]| and ", outside) else name


def enumerated(shown: Iterable[str]) -> str:
    """As in `a, b and c`."""
    items = [_as_one(name) for name in shown]
    return joined([joined(items[:-1], ", "), items[-1]] if len(items) > 1 else items, " and ")


def listed(levels: Iterable[object], names: Mapping[str, str] | None) -> str:
    """Display names, for a sentence."""
    return enumerated(display(str(level), names or {}) for level in levels)


def checked_names(names: Mapping[str, str] | None) -> dict[str, str]:
    """A user's `names`, with their marks read."""
    if not isinstance(names, Mapping | None) or not all(
        isinstance(text, str) for pair in (names or {}).items() for text in pair
    ):
        raise InputError(
            "names must map text to text, as in {'onsocmax': 'OnSocMax', '0.1': 'low'}, "
            f"not {checks.shown(names)}"
        )
    return {name: marked(shown) for name, shown in (names or {}).items()}


def display(name: str, names: Mapping[str, str], default: str | None = None) -> str:
    """What to show for a level, a factor or a measure. `names` is from `checked_names`.

    A policy keeps its display name when options follow it, as in `guarded(guarantee=6)`.
    """
    if name in names:
        return names[name]
    if not (call := re.fullmatch(r"([^()]+)\((\w+=.*)\)", name)):
        return name if default is None else default
    # The names of the options are at the odd places.
    pieces = re.split(r"(\w+)(?==)", call[2])
    options = [names.get(own, own) if n % 2 else own for n, own in enumerate(pieces)]
    return joined([names.get(call[1], call[1]), "(", *options, ")"])
