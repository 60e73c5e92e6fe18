"""A LaTeX float that measures itself, and so fits the page of any class."""

import re
from collections.abc import Iterator, Sequence

from socwelfare.analysis.presentation.wording import Latex, source

# A longer word may be broken after a sign, and a longer run of letters anywhere.
_LONGEST_WORD = 20
_PIECE = re.compile(rf"[^_/=,(-]{{1,{_LONGEST_WORD}}}[_/=,(-]*|[_/=,(-]+")
_OPENS, _CLOSES = ("{", r"\(", r"\begin"), ("}", r"\)", r"\end")

_MACROS = r"""\def\swlines#1#2#3{\begin{tabular}[#1]{@{}#2@{}}#3\end{tabular}}%
\def\swspace{ }\def\swjoin{}%
\def\swtight{\def\swspace{\\\relax}\let\swjoin\swspace\setlength{\tabcolsep}{3pt}}%"""
# Without graphicx, pdfTeX's own commands do the scaling.
_FIT = r"""\sbox0{\swtabular}%
\ifdim\wd0>\linewidth\sbox0{\setlength{\tabcolsep}{3pt}\swtabular}\fi
\ifdim\wd0>\linewidth\sbox0{\swtight\swtabular}\fi
\ifdim\wd0>\linewidth\sbox0{\footnotesize\swtight\swtabular}\fi
\ifdim\wd0>\linewidth
  \PackageWarning{socwelfare}{Table \thetable\space is scaled down; show fewer columns}%
  \ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}%
  \else\ifdefined\pdfsetmatrix
    \edef\swscale{\csname strip@pt\endcsname\dimexpr1pt*\linewidth/\wd0\relax}%
    \setbox2\hbox to\linewidth{\pdfsave\pdfsetmatrix{\swscale\space0 0 \swscale}%
      \rlap{\copy0}\pdfrestore\hss}%
    \ht2=\swscale\ht0 \dp2=\swscale\dp0 \setbox0\box2
  \fi\fi
\fi
\edef\swwidth{\the\ifdim\wd0>240pt\wd0\else\ifdim\linewidth<260pt\linewidth\else\dimexpr240pt\fi\fi}%
\leavevmode\box0\par"""
_CHOOSE = r"""\sbox0{\footnotesize\swtight\swtabular}%
\ifdim\wd0>\ifdim\columnwidth<\textwidth\columnwidth\else\maxdimen\fi
  \def\swnext{\swfloat{table*}}\else\def\swnext{\swfloat{table}}\fi
\swnext\endgroup"""


def _words(text: str) -> Iterator[str]:
    """A user's LaTeX is split only outside groups and mathematics, and never after a command."""
    if not isinstance(text, Latex):
        # A mark stays with its name.
        yield from re.split(r" (?!¶)", " ".join(text.split()))
        return
    word, depth, in_maths = "", 0, False
    for token in re.findall(r"\\[A-Za-z]+ *|\\.|.", source(text)):
        depth += (token.strip() in _OPENS) - (token.strip() in _CLOSES)
        in_maths ^= token == "$"
        if token == " " and not depth and not in_maths:
            yield Latex(word)
            word = ""
        else:
            word += token
    yield Latex(word)


def _pieces(word: str) -> list[str]:
    whole = isinstance(word, Latex) or len(word) <= _LONGEST_WORD
    return [word] if whole else _PIECE.findall(word)


def length(text: str) -> int:
    """About how many letters wide the text is set."""
    return len(text.text if isinstance(text, Latex) else text)


def wrapped(text: str, room: int, position: str, alignment: str) -> str:
    """A cell that breaks into lines of about `room` letters, if the table is too wide."""
    # A declaration such as \itshape would end with the line.
    if isinstance(text, Latex) and re.search(
        r"\\(\w+(shape|series|family)|color|em|bf|it)\b", text
    ):
        return source(text)
    cell, used = "", 0
    for word in _words(text):
        for place, piece in enumerate(_pieces(word)):
            gap = " " * bool(cell and not place)
            if used and length(piece) > 1 and used + len(gap) + length(piece) > room:
                gap, used = r"\swspace " if gap else r"\swjoin ", 0
            cell, used = cell + gap + source(piece), used + length(piece) + (gap == " ")
    if any(mark in cell for mark in (r"\swspace", r"\swjoin", "\\\\")):
        return rf"\swlines{{{position}}}{{{alignment}}}{{{cell}}}"
    return source(text)


def running(text: str) -> str:
    """A caption or a note, in which a very long word may break."""
    if isinstance(text, Latex):
        return source(text)
    return " ".join(r"\allowbreak{}".join(map(source, _pieces(word))) for word in _words(text))


def floated(
    tabular: Sequence[str], caption: str, label: str, notes: Sequence[str], width: int | None
) -> str:
    """The float for the lines of a tabular. With no `width`, LaTeX takes two columns if it must."""
    if not isinstance(label, Latex):
        label = re.sub(r"[^A-Za-z0-9:._-]+", "-", label)
    definitions = [_MACROS, r"\def\swtabular{%", *tabular[:-1], tabular[-1] + "}%"]
    top = [
        r"\centering",
        *[rf"\caption{{{running(caption)}}}"] * bool(caption or label),
        *[rf"\label{{{label}}}"] * bool(label),
    ]
    rest = [
        _FIT,
        *(
            rf"\smallskip\parbox{{\swwidth}}{{\footnotesize\raggedright {running(note)}}}\par"
            for note in notes
        ),
    ]
    if width is None:
        lines = [r"\begingroup", *definitions, r"\def\swfloat#1{\begin{#1}[tbp]", *top, *rest]
        lines += [r"\end{#1}}%", _CHOOSE]
    else:
        kind = "table*" if width == 2 else "table"
        lines = [rf"\begin{{{kind}}}[tbp]", *top, *definitions, *rest, rf"\end{{{kind}}}"]
    return "\n".join(lines) + "\n"
