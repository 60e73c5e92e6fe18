"""Tables as people save them: delimited text, workbooks, Parquet and DataFrames."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from os import PathLike
from pathlib import Path
from statistics import median_low
from typing import Any

from socwelfare import checks, limits
from socwelfare.errors import InputError
from socwelfare.files.input_files import decode, read_member, refuse_foreign_text
from socwelfare.files.parquet import MAGIC as PARQUET
from socwelfare.files.parquet import parquet_folder, parquet_table

# The header must be among this many rows at the top.
_TOP_ROWS = 100
# A row with this many known names is a header.
_SURE = 3
_DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_DATUM = re.compile(r"[-+]?\d[\d.,:/T +-]*Z?")

Row = tuple[int, list[Any]]


def column_key(name: object) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", str(name)).casefold()


def _is_data(cells: Sequence[Any]) -> bool:
    """Whether a row has too many numbers and times to be a header."""
    return 3 * sum(bool(_DATUM.fullmatch(str(value))) for value in cells) >= max(len(cells), 1)


@dataclass
class Sheet:
    """A header, and the rows below it that are not blank, each with its line number.

    Cells are stripped text, or numbers and dates where the source has types. An empty one is "",
    and those at the end of a row are left off. `ragged` gives, for lines of text, how many more
    cells a line has than it should. If `exact` is set, too few is a fault as well.
    `untitled` counts the columns with no title that follow the header's last.
    """

    header: list[str]
    rows: list[Row]
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    ragged: dict[int, int] = field(default_factory=dict)
    exact: bool = False
    of_nodes: bool = False
    untitled: int = 0

    def find(self, *names: str) -> int | None:
        """The column of the first name that has one. A unit in brackets may follow the name."""
        keys = [column_key(title) for title in self.header]
        bare = [column_key(re.split(r"[(\[]", title)[0]) for title in self.header]
        for name in names:
            key = column_key(name)
            for titles, wanted in ((self.header, name), (keys, key), (bare, key)):
                columns = [
                    column for column, title in enumerate(titles) if wanted and title == wanted
                ]
                if len(columns) > 1:
                    raise InputError(
                        f"{len(columns)} columns are named {name!r}; rename all but one"
                    )
                if columns:
                    return columns[0]
        return None

    def require(self, needed: dict[str, tuple[str, ...]], advice: str = "") -> dict[str, int]:
        """The columns of all needed fields, or one error that names every missing one."""
        columns = {label: self.find(*names) for label, names in needed.items()}
        if missing := [label for label, column in columns.items() if column is None]:
            present = ", ".join(map(checks.shown, self.header[:30])) or "none"
            if _is_data(self.header):
                remedy = "in a first row" if self.of_nodes else "with --header a,b,c"
                raise InputError(
                    f"there seems to be no header, as the table begins with {present}; "
                    f"name its columns in order {remedy} (missing: {', '.join(missing)})"
                )
            raise InputError(
                f"missing column{'s' if missing[1:] else ''} {', '.join(missing)}{advice}; "
                f"the columns are {present}"
            )
        return {label: column for label, column in columns.items() if column is not None}

    def fault(self, line: int, cells: list[Any]) -> str | None:
        """Why a row cannot be matched to the header, if it cannot."""
        width = len(self.header) + (0 if self.exact else self.untitled)
        if len(cells) > width or self.ragged.get(line, 0) > 0:
            return "more cells than the header"
        if self.exact and line in self.ragged:
            return "fewer cells than the header"
        repeats = all(
            isinstance(cell, str) and cell.lstrip("\ufeff") == title
            for cell, title in zip(cells, self.header, strict=False)
        )
        return "the header again" if repeats else None

    def sound_rows(self) -> list[Row]:
        """The rows with no fault. Only they may decide how the table is read."""
        return [row for row in self.rows if not self.fault(*row)]


def cell(cells: list[Any], column: int | None) -> Any:
    """A row's cell, which is empty if the row ends early or there is no such column."""
    return "" if column is None or column >= len(cells) else cells[column]


def _trimmed(rows: Iterable[tuple[int, Iterable[Any]]]) -> Iterator[Row]:
    total = 0
    for number, row in rows:
        cells = [c.strip() if isinstance(c, str) else "" if c is None else c for c in row]
        total += len(cells) or 1
        limits.require_within(total, limits.TABLE_CELLS, "cells or more", "cut the table down")
        while cells and isinstance(cells[-1], str) and not cells[-1]:
            cells.pop()
        limits.require_within(len(cells), limits.COLUMNS, f"cells in row {number}", "use fewer")
        if cells:
            yield number, cells


def _header_of(top: list[Row], known: Collection[str]) -> tuple[tuple[int, int], int]:
    """The row that holds most of the known names, or else the first of the widest, with a score."""
    keys = {column_key(name) for name in known}
    scores = []
    for _, cells in top:
        titles = [str(title)[:200] for title in cells]
        named = {column_key(part) for t in titles for part in (t, re.split(r"[(\[]", t)[0])} & keys
        scores.append((len(named), 0 if named else len(cells)))
    highest = max(scores, default=(0, 0))
    # A later row may hold even more, but what stands above it is then data and no title.
    sure = (
        position for position, score in enumerate(scores) if score[0] >= _SURE or score == highest
    )
    return highest, next(sure, 0)


def _names(header: str | Sequence[str] | None) -> list[str] | None:
    if header is None:
        return None
    names = re.split("[,|]", header) if isinstance(header, str) else header
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"header must be names, such as a,b,c, not {checks.shown(header)}")
    return [name.strip() for name in names]


def _require_width(names: list[str], least: int, most: float) -> None:
    if not least <= len(names) <= most:
        raise InputError(
            f"--header names {len(names)} columns, but the table has {least}; name each, in order"
        )


def _under(names: list[str], rows: list[Row], delimiter: str | None) -> Sheet:
    """The rows under the user's header, which replaces one that the file has."""
    notes = ["the columns are named as given: " + ", ".join(names)]
    _require_width(names, median_low(len(cells) for _, cells in rows), math.inf)
    if (
        len(rows) > 1
        and not any(_is_data([value]) for value in rows[0][1])
        and _is_data(rows[1][1])
    ):
        notes.append(f"row {rows[0][0]} is the file's own header, and is ignored")
        rows = rows[1:]
    return Sheet(names, rows, delimiter, notes)


def _sheet(
    rows: list[Row], known: Collection[str], names: list[str] | None, delimiter: str | None = None
) -> Sheet:
    if not rows:
        raise InputError("it is empty; expected a table with a header")
    if names is not None:
        return _under(names, rows, delimiter)
    _, position = _header_of(rows[:_TOP_ROWS], known)
    number, titles = rows[position]
    notes = [f"the header is row {number}; what stands above it is ignored"] if position else []
    return Sheet([str(title) for title in titles], rows[position + 1 :], delimiter, notes)


def _split(text: str, delimiter: str, quoted: bool) -> Iterator[tuple[int, list[str]]]:
    if not quoted:
        for number, line in enumerate(io.StringIO(text), start=1):
            yield number, line.split(delimiter, limits.COLUMNS)
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"line {number}: a quote is misplaced or a cell too long ({error})"
        ) from None


def _delimited(
    text: str, known: Collection[str], delimiter: str | None, bare: str, names: list[str] | None
) -> Sheet:
    refuse_foreign_text(text)
    if declared := _SEP_LINE.match(text):
        text, delimiter = text[declared.end() - 1 :], delimiter or declared[1]
    if delimiter is None:
        start = list(islice(io.StringIO(text[:200_000].lstrip()), _TOP_ROWS))

        def score(candidate: str) -> tuple[int, int]:
            top = [(0, line.split(candidate, limits.COLUMNS)) for line in start]
            if names is not None:
                return sum(len(cells) - len(names) in (0, 1) for _, cells in top), len(
                    top and top[0][1]
                )
            return _header_of(top, known)[0]

        delimiter = max(_DELIMITERS, key=score)
    delimiter = {"tab": "\t", "\\t": "\t"}.get(delimiter, delimiter)
    if len(delimiter) != 1 or delimiter in '"\n\r ':
        raise InputError(f"the delimiter must be one character, or tab, not {delimiter!r}")
    limits.require_within(text.count(delimiter), limits.TABLE_CELLS, "cells", "cut the table down")
    quoted = delimiter not in bare or text.lstrip().startswith('"')
    widths: dict[int, int] = {}

    def measured() -> Iterator[tuple[int, list[str]]]:
        for number, cells in _split(text, delimiter, quoted):
            if len(cells) > 1 or any(map(str.strip, cells)):
                widths[number] = len(cells)
            yield number, cells

    rows = list(_trimmed(measured()))
    sheet = _sheet(rows, known, names, delimiter)
    # A stray delimiter shifts cells, and would go unseen in a row whose last cell is empty.
    if names is None:
        expected = widths[rows[-len(sheet.rows) - 1][0]]
        sheet.untitled = expected - len(sheet.header)
    else:
        expected = median_low(widths[line] for line, _ in sheet.rows)
        _require_width(names, min(expected, len(names)), expected)
    # Some programs close each row with a delimiter, but not the header.
    closed = sum(widths[line] == expected + 1 for line, _ in sheet.rows)
    if closed == len(sheet.rows) or closed >= max(0.99 * len(sheet.rows) - 1, 3):
        expected += 1
    sheet.ragged = {
        line: widths[line] - expected for line, _ in sheet.rows if widths[line] != expected
    }
    return sheet


def read_sheet(
    source: Any,
    known: Collection[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
    never_quoted: str = "",
    header: str | Sequence[str] | None = None,
    member: str | None = None,
    of_nodes: bool = False,
) -> Sheet:
    """Read a file, a folder of Parquet files, or a DataFrame.

    `known` column names tell the header from a title above it.

    With a delimiter in `never_quoted`, quotes are ordinary text. Callers add the path to errors.
    `header` names the columns of a file that does not, and `member` is a file in an archive.
    With `of_nodes`, errors name the options of a table of nodes.
    """
    names = _names(header)
    if not isinstance(source, str | PathLike):
        if member is not None:
            raise InputError("a member was named, but this is not a zip or tar archive")
        return _renamed(_from_frame(source), names)
    prefix = "--nodes-" if of_nodes else "--"
    if Path(source).is_dir() and (member, sheet) == (None, None):
        return _from_parquet(*parquet_folder(Path(source)), names)
    content, notes = read_member(source, member, f"{prefix}member")
    if content.startswith(b"PK\x03\x04"):
        from socwelfare.files.workbook import worksheets

        sheets = {
            title: _sheet(rows, known, names)
            for title, cells in worksheets(content, sheet)
            if (rows := list(_trimmed(cells)))
        }
        table = _best_worksheet(sheets, known, f"{prefix}sheet")
        # A workbook's cells cannot shift, so one past the header is only a remark.
        table.untitled = limits.COLUMNS
    elif sheet is not None:
        raise InputError("a sheet was named, but this is not an xlsx workbook")
    elif content.startswith(PARQUET):
        table = _from_parquet(*parquet_table(content), names)
    else:
        table = _delimited(decode(content, encoding, source), known, delimiter, never_quoted, names)
    table.notes[:0], table.of_nodes = notes, of_nodes
    return table


def _from_parquet(
    titles: list[str], rows: Iterable[Sequence[Any]], names: list[str] | None
) -> Sheet:
    return _renamed(Sheet(titles, list(_trimmed(enumerate(rows, 1)))), names)


def _renamed(table: Sheet, names: list[str] | None) -> Sheet:
    if names is not None:
        _require_width(names, len(table.header), len(table.header))
        table.header = names
    return table


def _best_worksheet(sheets: dict[str, Sheet], known: Collection[str], option: str) -> Sheet:
    scores = {
        title: _header_of([(0, sheet.header)], known)[0][0] for title, sheet in sheets.items()
    }
    fitting = [
        title for title, score in scores.items() if score >= min(_SURE, max(scores.values()))
    ]
    if not fitting:
        raise InputError("it is empty; expected a table with a header")
    if len(fitting) > 1:
        raise InputError(
            f"the sheets {', '.join(map(repr, fitting))} all fit; choose with {option}"
        )
    if len(sheets) > 1:
        sheets[fitting[0]].notes.append(f"the table is the sheet {fitting[0]!r}")
    return sheets[fitting[0]]


def _from_frame(frame: Any) -> Sheet:
    if not hasattr(frame, "itertuples"):
        raise InputError(f"expected a path or a pandas DataFrame, not {checks.shown(frame)}")
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    return Sheet(
        [str(title).strip() for title in frame.columns], list(_trimmed(enumerate(cells, 1)))
    )
