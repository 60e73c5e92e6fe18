"""Users' text, made to stay text in LaTeX, Markdown and matplotlib."""

import re
import unicodedata

_LATEX = {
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
    **{
        sign: f"${command}$"
        for sign, command in {
            "±": r"\pm",
            "×": r"\times",
            "−": "-",
            "≤": r"\le",
            "≥": r"\ge",
            "∞": r"\infty",
            "†": r"\dagger",
            "‡": r"\ddagger",
            "§": r"\mathsection",
            "¶": r"\mathparagraph",
            "µ": r"\mu",
            "λ": r"\lambda",
            "Λ": r"\Lambda",
            **{
                sign: "\\" + unicodedata.name(sign).split()[-1].lower()
                for sign in "αβγδεζηθικμνξπρστυφχψω"
            },
            **{sign: "\\" + unicodedata.name(sign).split()[-1].title() for sign in "ΓΔΘΞΠΣΦΨΩ"},
        }.items()
    },
}
ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def one_line(text: str) -> str:
    return re.sub(r"[\s\x00-\x1f\x7f]+", " ", text)


def _latex_letter(letter: str) -> str:
    if letter in _LATEX or letter.isascii():
        return _LATEX.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{base}}}"
    # pdflatex stops at a letter that its fonts lack, so its code point stands in.
    return f"{{[}}U+{ord(letter):04X}{{]}}"


def latex(text: str) -> str:
    """Text that pdflatex sets as it reads, with no package."""
    # Keep two hyphens from becoming a dash.
    parts = re.split(r"(α̂|(?<=-)(?=-))", unicodedata.normalize("NFC", one_line(text)))
    return "".join(
        ("$\\hat{\\alpha}$" if part else "{}")
        if position % 2
        else "".join(map(_latex_letter, part))
        for position, part in enumerate(parts)
    )


def markdown(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$#])", r"\\\1", one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def plot_text(text: object) -> str:
    """Two dollar signs would start matplotlib's mathematics."""
    return one_line(str(text)).replace("$", r"\$")
