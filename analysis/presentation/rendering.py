"""A finished table in LaTeX, Markdown, HTML and CSV."""

import html
import io
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.analysis.presentation import escaping, typesetting
from socwelfare.analysis.presentation.wording import plain, source
from socwelfare.files.atomic import write_text
from socwelfare.files.csv_writer import write_rows
from socwelfare.printing import prints_anywhere

FORMATS = {".tex": "latex", ".md": "markdown", ".csv": "csv", ".html": "html"}
# Letters in a line of a row's name, and the least in a line of a head, where LaTeX wraps them.
_STUB_ROOM, _HEAD_ROOM = 20, 10


def format_of(path: FilePath) -> str:
    """The format that a file's ending asks for."""
    return FORMATS[checks.choice(Path(path).suffix.lower(), "ending for a table", FORMATS)]


def _markdown(text: str) -> str:
    return escaping.markdown(plain(text))


def _html(text: str) -> str:
    return html.escape(plain(text))


class Cell(NamedTuple):
    text: str
    bold: bool = False


@prints_anywhere
@dataclass(frozen=True)
class Table:
    """Text cells for readers, and the same numbers at full precision for CSV.

    The first `stubs` columns name the rows. `spanner` names what the other columns run over.
    `width` is in columns of a page, and None leaves it to LaTeX.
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
            rows.append(
                (bool(above) and self.stubs > 1 and not same, [*[Cell("")] * same, *row[same:]])
            )
            above = row
        return rows

    def _latex_cell(self, column: int, cell: Cell) -> str:
        if column < self.stubs:
            text = typesetting.wrapped(cell.text, _STUB_ROOM, "t", "l")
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
            spanner = typesetting.wrapped(self.spanner, _HEAD_ROOM * values, "b", "c")
            lines.append("& " * self.stubs + rf"\multicolumn{{{values}}}{{c}}{{{spanner}}} \\")
            lines.append(rf"\cmidrule(l){{{self.stubs + 1}-{len(self.header)}}}")
        heads = [typesetting.wrapped(t, _STUB_ROOM, "b", "l") for t in self.header[: self.stubs]]
        heads += [typesetting.wrapped(t, _HEAD_ROOM, "b", "r") for t in self.header[self.stubs :]]
        rows = [(False, heads)]
        for starts_group, row in self._outline():
            texts = [self._latex_cell(column, cell) for column, cell in enumerate(row)]
            rows.append((starts_group or len(rows) == 1, texts))
        for ruled, texts in rows:
            # The braces keep a rule or a row's end from taking what follows for its own argument.
            guard = "{}" * texts[0].startswith(("(", "[", "*"))
            lines += [r"\midrule"] * ruled + [guard + " & ".join(texts) + r" \\"]
        return [*lines, r"\bottomrule", r"\end{tabular}"]

    def latex(self, *, wide: bool = False) -> str:
        """A float that needs only booktabs, and fits itself to the page.

        It spans both columns of a two-column page if it must, or if `wide` is true.
        """
        width = 2 if wide else self.width
        return typesetting.floated(self._tabular(), self.caption, self.label, self.notes, width)

    def markdown(self) -> str:
        """A pipe table, under its caption."""
        header = list(self.header)
        if self.spanner:
            header[self.stubs] = f"{plain(self.spanner)}: {plain(header[self.stubs])}"
        rows = [[_markdown(text) for text in header]]
        for _, row in self._outline():
            marks = ["**" * cell.bold for cell in row]
            rows.append([m + _markdown(c.text) + m for m, c in zip(marks, row, strict=True)])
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
            _markdown(self.caption),
            "\n".join(lines),
            *map(_markdown, self.notes),
        ]
        return "\n\n".join(filter(None, parts)) + "\n"

    def html(self) -> str:
        """A table element."""

        def row(tag: str, cells: list[Cell], group: bool = False) -> str:
            texts = [f"<b>{_html(c.text)}</b>" if c.bold else _html(c.text) for c in cells]
            kinds = [' class="stub"' * (n < self.stubs) for n in range(len(cells))]
            inner = "".join(f"<{tag}{k}>{t}</{tag}>" for k, t in zip(kinds, texts, strict=True))
            return f"<tr{' class=group' * group}>{inner}</tr>"

        values, everything = len(self.header) - self.stubs, len(self.header)
        spanner = f'<th class="spanner" colspan="{values}">{_html(self.spanner)}</th>'
        notes = "".join(
            f'<tr><td class="stub" colspan="{everything}">{_html(note)}</td></tr>'
            for note in self.notes
        )
        parts = [
            f"<table><caption>{_html(self.caption)}</caption><thead>",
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
