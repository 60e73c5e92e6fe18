"""Text for figures: display names, mathematics, and lines of a measured width."""

import re
import warnings
from collections.abc import Mapping
from functools import lru_cache

from matplotlib.cbook import is_math_text
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from socwelfare import checks
from socwelfare.analysis.presentation.escaping import one_line, plot_text
from socwelfare.analysis.presentation.summary import level_text, title
from socwelfare.analysis.presentation.wording import Latex, display
from socwelfare.errors import SocwelfareWarning

Names = Mapping[str, str]

_MATHS = r"(?<!\\)\$(?:\\.|[^$\\])+\$"
_LETTER = re.compile(rf"{_MATHS}|\\\$|.")
_WORD = re.compile(rf"(?:{_MATHS}|[^ ])+")
# Holds the place of a formula while the words around it are spelt out.
_HELD = "\ue000"


@lru_cache(maxsize=4096)
def width_of(line: str, size: float) -> float:
    """In points."""
    maths = is_math_text(line)
    shown, font = line if maths else line.replace(r"\$", "$"), FontProperties(size=size)
    return float(text_to_path.get_text_width_height_descent(shown, font, maths)[0])


def _typeset(text: Latex) -> str | None:
    """As matplotlib's mathtext, if that can draw it."""
    source = re.sub(r"(?<!\\)\\[()]", "$", one_line(text))
    try:
        around = plot_text(Latex(re.sub(_MATHS, _HELD, source)).text)
        for formula in re.findall(_MATHS, source):
            around = around.replace(_HELD, formula, 1)
        width_of(around, 8)
    except ValueError:
        return None
    unknown = r"\cite" in source or re.search(r"\\[A-Za-z]", re.sub(_MATHS, "", around))
    return None if unknown else around


def lettered(text: str) -> str:
    """Marked text with its mathematics, and any other as it is typed."""
    if not isinstance(text, Latex):
        return plot_text(text)
    spelt_by_user = text.text != Latex(text).text
    drawn = _typeset(text)
    if drawn is not None and (is_math_text(drawn) or not spelt_by_user):
        return drawn
    if not spelt_by_user:
        warnings.warn(
            f"a figure cannot draw the LaTeX {checks.shown(str(text))}, and shows "
            f"{checks.shown(text.text)}; choose other words with Latex(source, text)",
            SocwelfareWarning,
            stacklevel=2,
        )
    return plot_text(text.text)


def level_label(level: object, names: Names) -> str:
    return lettered(display(level_text(level), names))


def column_label(column: str, names: Names) -> str:
    return lettered(display(column, names, title(column)))


def _pieces(word: str, points: float, size: float) -> list[str]:
    """A word that is too long, cut after a sign if it has one, and never within a formula."""
    if width_of(word, size) <= points:
        return [word]
    pieces = [""]
    for letter in _LETTER.findall(word):
        if pieces[-1] and width_of(pieces[-1] + letter, size) > points:
            cut = None if "$" in pieces[-1] else re.fullmatch(r"(.{3,}[-_/(,])(.*)", pieces[-1])
            pieces[-1:] = cut.groups() if cut else [pieces[-1], ""]
        pieces[-1] += letter
    return pieces


def wrapped(text: str, points: float, size: float, cut: bool = True) -> str:
    """Lines no wider than `points`, if words may be `cut`."""
    lines: list[str] = []
    for paragraph in text.split("\n"):
        line = ""
        for word in _WORD.findall(paragraph):
            if line and width_of(f"{line} {word}", size) <= points:
                line += f" {word}"
            else:
                *whole, last = _pieces(word, points, size) if cut else [word]
                lines += [line] * bool(line) + whole
                line = last
        lines.append(line)
    return "\n".join(lines)
