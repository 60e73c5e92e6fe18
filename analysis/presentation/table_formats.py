"""A finished table in LaTeX, Markdown, HTML and CSV."""

from __future__ import annotations

import html
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.analysis.presentation.user_text import Latex, escape_markdown, plain, source
from socwelfare.files.output_files import write_rows, write_text
from socwelfare.printing import prints_anywhere

FORMATS = {".tex": "latex", ".md": "markdown", ".csv": "csv", ".html": "html"}
# Letters in a line of a row's name, and the least in a line of a head, where LaTeX wraps them.
_STUB_ROOM, _HEAD_ROOM = 20, 10
# A longer word may be broken after a sign, and a longer run of letters anywhere.
_LONGEST_WORD = 20
_PIECE = re.compile(rf"[^_/=,(-]{{1,{_LONGEST_WORD}}}[_/=,(-]*|[_/=,(-]+")
_OPENS, _CLOSES = ("{", r"\(", r"\begin"), ("}", r"\)", r"\end")

# The float measures itself, and so fits the page of any class.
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
# endfloat copies a float's lines up to a literal \end{table}, and sets them at the end in one
# column. So a float is written out plainly, with all that it needs inside. Without endfloat,
# \swchoose reads the float that follows it, measures it, and sets it as a table* if it must.
_CHOOSE = r"""\long\def\swfloat#1#2{\begin{#1}[tbp]#2\end{#1}}%
\long\def\swchoose#1[tbp]#2\centering#3\end#4{\def\swkind{table}%
  \begingroup#2\sbox0{\footnotesize\swtight\swtabular}\expandafter\endgroup
  \ifdim\wd0>\columnwidth\ifdim\columnwidth<\textwidth
    \ifcsname table*\endcsname\def\swkind{table*}\fi\fi\fi
  \expandafter\swfloat\expandafter{\swkind}{#2\centering#3}}%
\ifcsname efloat@postttt\endcsname\let\swchoose\relax\fi
\swchoose"""
# beamer has no table*.
_PROVIDE_WIDE = r"\ifcsname table*\endcsname\else\newenvironment{table*}{\table}{\endtable}\fi"


def format_of(path: FilePath) -> str:
    """The format that a file's ending asks for."""
    return FORMATS[checks.choice(Path(path).suffix.lower(), "ending for a table", FORMATS)]


def _markdown(text: str) -> str:
    return escape_markdown(plain(text))


def _html(text: str) -> str:
    return html.escape(plain(text))


class Cell(NamedTuple):
    text: str
    bold: bool = False


@prints_anywhere
@dataclass(frozen=True)
class Table:
    """What `table` returns: text for readers, and the same numbers at full precision for CSV.

    Attributes:
        header: The title of each column.
        body: The rows. Each cell has a `text`, and is `bold` or not.
        stubs: How many columns, from the left, name the rows.
        data: The rows of the CSV file, with its header first.
        caption: The caption.
        label: The label in LaTeX.
        spanner: The heading over the other columns, which names the factors that they run over.
        notes: The paragraphs under the table.
        width: In columns of a page, 1 or 2. None leaves the choice to LaTeX.
    """

    header: tuple[str, ...]
    body: tuple[tuple[Cell, ...], ...]
    stubs: int
    data: tuple[tuple[object, ...], ...]
    caption: str = ""
    label: str = ""
    spanner: str = ""
    notes: tuple[str, ...] = ()
    width: int | None = None

    def _outline(self) -> list[tuple[bool, list[Cell]]]:
        """Rows with repeated outer names left out, and whether each starts a new group."""
        rows, above = [], None
        for row in self.body:
            same = 0
            while above and same < self.stubs - 1 and row[same] == above[same]:
                same += 1
            starts_group = bool(above) and self.stubs > 1 and not same
            rows.append((starts_group, [*[Cell("")] * same, *row[same:]]))
            above = row
        return rows

    def _latex_cell(self, column: int, cell: Cell) -> str:
        if column < self.stubs:
            text = _breakable_cell(cell.text, _STUB_ROOM, "t", "l")
        elif cell.text.endswith(" failed)"):
            figure, _, failures = cell.text.rpartition(" (")
            text = rf"\swlines{{t}}{{r}}{{{source(figure)}\swspace ({source(failures)}}}"
        else:
            text = source(cell.text)
        return rf"\textbf{{{text}}}" if cell.bold else text

    def _tabular(self) -> list[str]:
        values = len(self.header) - self.stubs
        lines = [rf"\begin{{tabular}}{{{'l' * self.stubs}{'r' * values}}}", r"\toprule"]
        if self.spanner:
            spanner = _breakable_cell(self.spanner, _HEAD_ROOM * values, "b", "c")
            lines.append("& " * self.stubs + rf"\multicolumn{{{values}}}{{c}}{{{spanner}}} \\")
            lines.append(rf"\cmidrule(l){{{self.stubs + 1}-{len(self.header)}}}")
        heads = [_breakable_cell(t, _STUB_ROOM, "b", "l") for t in self.header[: self.stubs]]
        heads += [_breakable_cell(t, _HEAD_ROOM, "b", "r") for t in self.header[self.stubs :]]
        rows = [(False, heads)]
        for starts_group, row in self._outline():
            texts = [self._latex_cell(column, cell) for column, cell in enumerate(row)]
            rows.append((starts_group or len(rows) == 1, texts))
        for ruled, texts in rows:
            # The braces keep a rule or a row's end from taking what follows for its own argument.
            guard = "{}" if texts[0].startswith(("(", "[", "*")) else ""
            if ruled:
                lines.append(r"\midrule")
            lines.append(guard + " & ".join(texts) + r" \\")
        return [*lines, r"\bottomrule", r"\end{tabular}"]

    def latex(self, *, wide: bool = False) -> str:
        """Set the table in LaTeX.

        Args:
            wide: Span both columns of a two-column page, even if one would do.

        Returns:
            A float that needs only booktabs, and fits itself to the page.
        """
        width = 2 if wide else self.width
        return _latex_float(self._tabular(), self.caption, self.label, self.notes, width)

    def markdown(self) -> str:
        """Set the table in Markdown.

        Returns:
            The caption, a pipe table and the notes.
        """
        header = list(self.header)
        if self.spanner:
            header[self.stubs] = f"{plain(self.spanner)}: {plain(header[self.stubs])}"
        rows = [[_markdown(text) for text in header]]
        for _, row in self._outline():
            rows.append([f"**{_markdown(c.text)}**" if c.bold else _markdown(c.text) for c in row])
        widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
        rule = ["-" * w if n < self.stubs else "-" * (w - 1) + ":" for n, w in enumerate(widths)]
        rows.insert(1, rule)
        aligners = [str.ljust if n < self.stubs else str.rjust for n in range(len(widths))]
        lines = [
            "| " + " | ".join(a(t, w) for a, t, w in zip(aligners, row, widths, strict=True)) + " |"
            for row in rows
        ]
        parts = [_markdown(self.caption), "\n".join(lines), *map(_markdown, self.notes)]
        return "\n\n".join(filter(None, parts)) + "\n"

    def html(self) -> str:
        """Set the table in HTML.

        Returns:
            A `table` element, with the caption and the notes.
        """

        def row(tag: str, cells: list[Cell], group: bool = False) -> str:
            texts = [f"<b>{_html(c.text)}</b>" if c.bold else _html(c.text) for c in cells]
            kinds = [' class="stub"' if n < self.stubs else "" for n in range(len(cells))]
            inner = "".join(f"<{tag}{k}>{t}</{tag}>" for k, t in zip(kinds, texts, strict=True))
            return f"<tr class=group>{inner}</tr>" if group else f"<tr>{inner}</tr>"

        values, everything = len(self.header) - self.stubs, len(self.header)
        spanner = f'<th class="spanner" colspan="{values}">{_html(self.spanner)}</th>'
        notes = "".join(
            f'<tr><td class="stub" colspan="{everything}">{_html(note)}</td></tr>'
            for note in self.notes
        )
        parts = [
            f"<table><caption>{_html(self.caption)}</caption><thead>",
            f"<tr>{'<th></th>' * self.stubs}{spanner}</tr>" if self.spanner else "",
            row("th", [Cell(text) for text in self.header]) + "</thead><tbody>",
            *(row("td", cells, group) for group, cells in self._outline()),
            f"</tbody><tfoot>{notes}</tfoot></table>",
        ]
        return "\n".join(filter(None, parts)) + "\n"

    def csv(self) -> str:
        """Give the numbers at full precision.

        Returns:
            CSV text, with intervals and marks in columns of their own.
        """
        stream = io.StringIO()
        write_rows(stream, [str(name) for name in self.data[0]], self.data[1:])
        return stream.getvalue()

    def save(self, path: FilePath) -> None:
        """Write the table to a file.

        Args:
            path: Its ending gives the format: .tex, .md, .csv or .html.

        Raises:
            InputError: It has another ending.
        """
        write_text(path, getattr(self, format_of(path))())

    def __str__(self) -> str:
        return self.markdown()

    def _repr_html_(self) -> str:
        return self.html()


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


def _breakable_cell(text: str, room: int, position: str, alignment: str) -> str:
    """A cell that breaks into lines of about `room` letters, if the table is too wide."""
    # A declaration such as \itshape would end with the line.
    if isinstance(text, Latex) and re.search(
        r"\\(\w+(shape|series|family)|color|em|bf|it)\b", text
    ):
        return source(text)
    cell, used = "", 0
    for word in _words(text):
        for place, piece in enumerate(_pieces(word)):
            gap = " " if cell and not place else ""
            length = len(plain(piece))
            if used and length > 1 and used + len(gap) + length > room:
                gap, used = r"\swspace " if gap else r"\swjoin ", 0
            cell += gap + source(piece)
            used += length + (1 if gap == " " else 0)
    if any(mark in cell for mark in (r"\swspace", r"\swjoin", "\\\\")):
        return rf"\swlines{{{position}}}{{{alignment}}}{{{cell}}}"
    return source(text)


def _breakable_text(text: str) -> str:
    """A caption or a note, in which a very long word may break."""
    if isinstance(text, Latex):
        return source(text)
    return " ".join(r"\allowbreak{}".join(map(source, _pieces(word))) for word in _words(text))


def _latex_float(
    tabular: Sequence[str], caption: str, label: str, notes: Sequence[str], width: int | None
) -> str:
    """The float for the lines of a tabular. With no `width`, LaTeX takes two columns if it must."""
    if not isinstance(label, Latex):
        label = re.sub(r"[^A-Za-z0-9:._-]+", "-", label)
    definitions = [_MACROS, r"\def\swtabular{%", *tabular[:-1], tabular[-1] + "}%"]
    top = [r"\centering"]
    if caption or label:
        top.append(rf"\caption{{{_breakable_text(caption)}}}")
    if label:
        top.append(rf"\label{{{label}}}")
    note_style = r"\smallskip\parbox{\swwidth}{\footnotesize\raggedright "
    rest = [_FIT, *(note_style + _breakable_text(note) + r"}\par" for note in notes)]
    kind = "table*" if width == 2 else "table"
    lines = [rf"\begin{{{kind}}}[tbp]%", *definitions, *top, *rest, rf"\end{{{kind}}}"]
    if width != 1:
        lines.insert(0, _PROVIDE_WIDE if width == 2 else _CHOOSE)
    return "\n".join(lines) + "\n"
