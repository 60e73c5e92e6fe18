"""A finished table in LaTeX, Markdown, HTML and CSV."""

import html
import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.analysis.presentation import escaping
from socwelfare.files.atomic import write_text
from socwelfare.files.csv_writer import write_rows
from socwelfare.printing import prints_anywhere

FORMATS = {".tex": "latex", ".md": "markdown", ".csv": "csv", ".html": "html"}


def format_of(path: FilePath) -> str:
    """The format that a file's ending asks for."""
    return FORMATS[checks.choice(Path(path).suffix.lower(), "ending for a table", FORMATS)]


class Cell(NamedTuple):
    text: str
    bold: bool = False


@prints_anywhere
@dataclass(frozen=True)
class Table:
    """Text cells for readers, and the same numbers at full precision for CSV.

    The first `stubs` columns name the rows. `spanner` names what the other columns run over.
    """

    header: tuple[str, ...]
    body: tuple[tuple[Cell, ...], ...]
    stubs: int
    data: tuple[tuple[object, ...], ...]
    caption: str = ""
    label: str = ""
    spanner: str = ""
    notes: tuple[str, ...] = ()

    def _outline(self) -> list[tuple[bool, list[Cell]]]:
        """Rows with repeated outer names left out, and whether each starts a new group."""
        rows, above = [], None
        for row in self.body:
            same = 0
            while above and same < self.stubs - 1 and row[same] == above[same]:
                same += 1
            rows.append(
                (bool(above) and self.stubs > 1 and not same, [*[Cell("")] * same, *row[same:]])
            )
            above = row
        return rows

    def _tabular(self) -> tuple[str, list[str], list[str]]:
        """LaTeX's column types, head and body."""
        values = len(self.header) - self.stubs
        head = [r"\toprule"]
        if self.spanner:
            spanner = rf"\multicolumn{{{values}}}{{c}}{{{escaping.latex(self.spanner)}}}"
            head.append("& " * self.stubs + spanner + r" \\")
            head.append(rf"\cmidrule(l){{{self.stubs + 1}-{len(self.header)}}}")
        head += [" & ".join(map(escaping.latex, self.header)) + r" \\", r"\midrule"]
        lines = []
        for starts_group, row in self._outline():
            texts = [escaping.latex(cell.text) for cell in row]
            texts = [rf"\textbf{{{t}}}" if c.bold else t for t, c in zip(texts, row, strict=True)]
            # The braces keep a rule from taking a leading parenthesis for its own argument.
            lines += [r"\midrule"] * starts_group + [
                "{}" * texts[0].startswith("(") + " & ".join(texts) + r" \\"
            ]
        return "l" * self.stubs + "r" * values, head, [*lines, r"\bottomrule"]

    def latex(self, *, wide: bool = False) -> str:
        """A float that needs only booktabs. `wide` spans both columns of a two-column page."""
        columns, head, lines = self._tabular()
        environment = "table*" if wide else "table"
        label = re.sub(r"[^A-Za-z0-9:._-]+", "-", self.label)
        parts = [
            rf"\begin{{{environment}}}[tbp]",
            r"\centering",
            *[rf"\caption{{{escaping.latex(self.caption)}}}"] * bool(self.caption or label),
            *[rf"\label{{{label}}}"] * bool(label),
            rf"\begin{{tabular}}{{{columns}}}",
            *head,
            *lines,
            r"\end{tabular}",
            *(rf"\par\smallskip{{\footnotesize {escaping.latex(note)}}}" for note in self.notes),
            rf"\end{{{environment}}}",
        ]
        return "\n".join(parts) + "\n"

    def markdown(self) -> str:
        """A pipe table, under its caption."""
        header = list(self.header)
        if self.spanner:
            header[self.stubs] = f"{self.spanner}: {header[self.stubs]}"
        rows = [[escaping.markdown(text) for text in header]]
        for _, row in self._outline():
            marks = ["**" * cell.bold for cell in row]
            rows.append(
                [m + escaping.markdown(c.text) + m for m, c in zip(marks, row, strict=True)]
            )
        widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(
            1, ["-" * w if n < self.stubs else "-" * (w - 1) + ":" for n, w in enumerate(widths)]
        )
        aligners = [str.ljust if n < self.stubs else str.rjust for n in range(len(widths))]
        lines = [
            "| " + " | ".join(a(t, w) for a, t, w in zip(aligners, row, widths, strict=True)) + " |"
            for row in rows
        ]
        parts = [
            escaping.markdown(self.caption),
            "\n".join(lines),
            *map(escaping.markdown, self.notes),
        ]
        return "\n\n".join(filter(None, parts)) + "\n"

    def html(self) -> str:
        """A table element."""

        def row(tag: str, cells: list[Cell], group: bool = False) -> str:
            texts = [
                f"<b>{html.escape(c.text)}</b>" if c.bold else html.escape(c.text) for c in cells
            ]
            kinds = [' class="stub"' * (n < self.stubs) for n in range(len(cells))]
            inner = "".join(f"<{tag}{k}>{t}</{tag}>" for k, t in zip(kinds, texts, strict=True))
            return f"<tr{' class=group' * group}>{inner}</tr>"

        values, everything = len(self.header) - self.stubs, len(self.header)
        spanner = f'<th class="spanner" colspan="{values}">{html.escape(self.spanner)}</th>'
        notes = "".join(
            f'<tr><td class="stub" colspan="{everything}">{html.escape(note)}</td></tr>'
            for note in self.notes
        )
        parts = [
            f"<table><caption>{html.escape(self.caption)}</caption><thead>",
            *[f"<tr>{'<th></th>' * self.stubs}{spanner}</tr>"] * bool(self.spanner),
            row("th", [Cell(text) for text in self.header]) + "</thead><tbody>",
            *(row("td", cells, group) for group, cells in self._outline()),
            f"</tbody><tfoot>{notes}</tfoot></table>",
        ]
        return "\n".join(parts) + "\n"

    def csv(self) -> str:
        """Numbers at full precision, with intervals and marks in columns of their own."""
        stream = io.StringIO()
        write_rows(stream, [str(name) for name in self.data[0]], self.data[1:])
        return stream.getvalue()

    def save(self, path: FilePath) -> None:
        """Write in the format that the name's ending gives: .tex, .md, .csv or .html."""
        write_text(path, getattr(self, format_of(path))())

    def __str__(self) -> str:
        return self.markdown()

    def _repr_html_(self) -> str:
        return self.html()
