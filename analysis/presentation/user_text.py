"""Users' text in tables and figures: its escaping, text marked as LaTeX, and display names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Self

import numpy as np

from socwelfare import checks
from socwelfare.errors import InputError

# The signs that are translated both to LaTeX and from it, by the names of their commands.
_SYMBOLS = {
    **dict(zip(("pm", "times", "le", "ge", "infty", "dagger"), "±×≤≥∞†", strict=True)),
    "lambda": "λ",  # Unicode spells it without the b.
    "Lambda": "Λ",
    **{unicodedata.name(sign).split()[-1].lower(): sign for sign in "αβγδεζηθικμνξπρστυφχψω"},
    **{unicodedata.name(sign).split()[-1].title(): sign for sign in "ΓΔΘΞΠΣΦΨΩ"},
}
_TO_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "–": "--",
    "—": "---",
    "’": "'",
    "‘": "`",
    "“": "``",
    "”": "''",
    **{
        sign: f"\\{name}{{}}"
        for sign, name in zip("ßøØæÆłŁ", ("ss", "o", "O", "ae", "AE", "l", "L"), strict=True)
    },
    **{sign: f"$\\{name}$" for name, sign in _SYMBOLS.items()},
    "−": "$-$",
    "‡": r"$\ddagger$",
    "§": r"$\mathsection$",
    "‖": r"$\Vert$",
    "¶": r"$\mathparagraph$",
    "µ": r"$\mu$",
}
_ACCENT_COMMANDS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
Names = Mapping[str, str]

# Study files and command lines have only text, so there this prefix marks text as LaTeX.
PREFIX = "latex:"

_FROM_LATEX = {
    **_SYMBOLS,
    "cdot": "·",
    "to": "→",
    "approx": "≈",
    "sim": "~",
    "leq": "≤",
    "geq": "≥",
    "ne": "≠",
    "neq": "≠",
    "ell": "ℓ",
    "star": "*",
    "ast": "*",
    "ldots": "…",
    "dots": "…",
    "quad": " ",
    "varepsilon": "ε",
    "varphi": "φ",
    "LaTeX": "LaTeX",
    **{name: name for name in ("ln", "log", "exp", "min", "max")},
    **{sign: sign for sign in "&%$#_{}"},
    **dict.fromkeys(" ,;:\\", " "),
    **dict.fromkeys("!()-/", ""),
}
_ACCENTS = {
    "hat": "\u0302",
    "bar": "\u0304",
    "tilde": "\u0303",
    **{command: accent for accent, command in _ACCENT_COMMANDS.items()},
}
_TITLES = {
    "ratio": "OPT/ONLINE",
    "ratio_lower": "OPT/ONLINE (lower end)",
    "ratio_upper": "OPT/ONLINE (upper end)",
    "jain": "Jain's index",
    "iqr": "interquartile range",
    "served": "share served",
    "intervention_cost": "cost of interventions",
    "theta": "θ",
    "solved": "share solved",
    "optimal_was_true": "optimal was true",
    **{f"{stage}_seconds": f"{stage} (s)" for stage in ("build", "compile", "solve")},
}
_FONT = re.compile(r"(text|math)(rm|sf|tt|bf|it|sc|up|cal|bb)?|emph|mbox|operatorname")
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|-{2,3}|.", re.DOTALL)
_LIGATURES = {"$": "", "~": " ", "--": "–", "---": "—"}


def one_line(text: str) -> str:
    return re.sub(r"[\s\x00-\x1f\x7f]+", " ", text)


def _latex_letter(letter: str) -> str:
    if letter in _TO_LATEX or letter.isascii():
        return _TO_LATEX.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENT_COMMANDS:
        return f"\\{_ACCENT_COMMANDS[marks[0]]}{{{base}}}"
    # pdflatex stops at a letter that its fonts lack, so its code point stands in.
    return f"{{[}}U+{ord(letter):04X}{{]}}"


def escape_latex(text: str) -> str:
    """Text that pdflatex sets as it reads, with no package."""
    # Keep two hyphens from becoming a dash.
    parts = re.split(r"(α̂|(?<=-)(?=-))", unicodedata.normalize("NFC", one_line(text)))
    return "".join(
        ("$\\hat{\\alpha}$" if part else "{}")
        if position % 2
        else "".join(map(_latex_letter, part))
        for position, part in enumerate(parts)
    )


def escape_markdown(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def plot_text(text: object) -> str:
    """Two dollar signs would start matplotlib's mathematics."""
    return one_line(str(text)).replace("$", r"\$")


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
    if name in _FROM_LATEX:
        return _FROM_LATEX[name]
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
    r"""LaTeX of your own, for a name or a caption. It goes into a LaTeX table as it is.

    Args:
        source: The LaTeX.
        text: What other formats show. By default, the source with its common commands spelt out.

    Raises:
        InputError: The source has an unmatched brace or $, a bare %, or a final backslash.

    Example:
        >>> from socwelfare.analysis import Latex
        >>> Latex(r"$\eta = 1$").text
        'η = 1'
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
        instance = super().__new__(cls, source)
        spelt = unicodedata.normalize("NFC", _read(["}", *reversed(tokens), "{"]))
        instance.text = spelt if text is None else text
        return instance


def marked(text: str) -> str:
    """Text that begins with `latex:` as `Latex`, and any other as it is."""
    if isinstance(text, Latex) or not text.startswith(PREFIX):
        return text
    return Latex(text.removeprefix(PREFIX).strip())


def plain(text: str) -> str:
    """For a format that cannot set LaTeX."""
    return text.text if isinstance(text, Latex) else text


def source(text: str) -> str:
    """For a LaTeX file: `Latex` as it is, and any other text escaped."""
    return one_line(text) if isinstance(text, Latex) else escape_latex(text)


def joined(parts: Iterable[str], between: str = "") -> str:
    """Like `str.join`, but the result is `Latex` if any part is."""
    parts = list(parts)
    text = between.join(map(plain, parts))
    if not any(isinstance(part, Latex) for part in parts):
        return text
    return Latex(escape_latex(between).join(map(source, parts)), text)


def _quoted_if_ambiguous(name: str) -> str:
    """In quotes, if it could be read as several names. Brackets hold their own commas."""
    outside = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", plain(name))
    return joined(["“", name, "”"]) if re.search(r"[,;]| and ", outside) else name


def and_list(phrases: Iterable[str], word: str = "and") -> str:
    """As in `a, b and c`."""
    *first, last = list(phrases) or [""]
    return joined([joined(first, ", "), last], f" {word} ") if first else joined([last])


def enumerated(shown: Iterable[str]) -> str:
    return and_list(map(_quoted_if_ambiguous, shown))


def number_text(number: float, form: str) -> str:
    """As `format` gives it, except that 0 has no sign."""
    return re.sub(r"^-(?=[0.]+(e[+-]0+|%)?$)", "", format(number, form))


def range_text(values: Iterable[float], form: str) -> str:
    """The least to the most, or one figure if they read the same."""
    ordered = sorted(values)
    if not ordered:
        return "–"
    return " to ".join(dict.fromkeys(number_text(end, form) for end in (ordered[0], ordered[-1])))


def listed(levels: Iterable[object], names: Names | None) -> str:
    """Display names, for a sentence."""
    return enumerated(display(str(level), names) for level in levels)


def checked_names(names: Names | None) -> dict[str, str]:
    """A user's `names`, in which text that begins with `latex:` has become `Latex`."""
    if not isinstance(names, Mapping | None) or not all(
        isinstance(text, str) for pair in (names or {}).items() for text in pair
    ):
        raise InputError(
            "names must map text to text, as in {'onsocmax': 'OnSocMax', '0.1': 'low'}, "
            f"not {checks.shown(names)}"
        )
    return {name: marked(shown) for name, shown in (names or {}).items()}


def display(name: str, names: Names | None, default: str | None = None) -> str:
    """What to show for a level, a factor or a measure. `names` is from `checked_names`.

    A policy keeps its display name when options follow it, as in `guarded(guarantee=6)`.
    """
    names = names or {}
    if name in names:
        return names[name]
    if not (call := re.fullmatch(r"([^()]+)\((\w+=.*)\)", name)):
        return name if default is None else default
    # The names of the options are at the odd places.
    pieces = re.split(r"(\w+)(?==)", call[2])
    options = [names.get(piece, piece) if n % 2 else piece for n, piece in enumerate(pieces)]
    return joined([names.get(call[1], call[1]), "(", *options, ")"])


def title(name: str) -> str:
    """A column's name for readers."""
    return _TITLES.get(name, name.replace("_", " "))


def level_text(level: object) -> str:
    """A factor's value for readers. Digits are dropped only where they add nothing."""
    if isinstance(level, float | np.floating):
        return f"{level:zg}" if float(f"{level:g}") == level else f"{level:.10g}"
    return str(level)


def display_column(column: str, names: Names | None) -> str:
    """What to show for a factor or a measure."""
    return display(column, names, title(column))
