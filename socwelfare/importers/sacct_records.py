"""sacct quotes nothing. This finds its records, whatever the delimiter and the free text."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from itertools import combinations_with_replacement, islice
from typing import Any

from socwelfare import limits
from socwelfare.errors import InputError
from socwelfare.files.sheet import Row, Sheet, cell, column_key
from socwelfare.importers.rows import is_blank

_FREE_TEXT = {
    *("jobname", "comment", "admincomment", "systemcomment", "submitline", "workdir"),
    *("constraints", "extra", "container", "stdin", "stdout", "stderr", "wckey"),
}
# These hold commas, which matters if that is the delimiter.
_LISTS = {"alloctres", "reqtres", "allocgres", "reqgres", "nodelist", "partition"}
_SHAPES = {
    name: re.compile(shape)
    for names, shape in {
        "jobid jobidraw": r"\d+([_+.]\S*)?",
        "submit start end eligible": r".*\d\d.*",
        "elapsed suspended": r"[\d-]+:[\d:.]+",
        "elapsedraw alloccpus ncpus reqcpus nnodes allocnodes": r"[\d.]+[KMG]?",
        "state": r"[A-Z_]{2,}( by \d+)?\+?|R|S|F",
        "alloctres reqtres": r"[^=,]+=[^=,]+(,[^=,]+=[^=,]+)*",
        "partition cluster": r"[^\s=]+",
    }.items()
    for name in names.split()
}
# Bounds on the search, for each record.
_MOST_LINES, _MOST_WAYS = 500, 500
# A delimiter that no text holds, with which each line is one cell.
_WHOLE_LINES = "\x01"


def _own_delimiter(sheet: Sheet, known: set[str]) -> str | None:
    """What --delimiter put between the titles, if the sheet was split at something else."""
    parts = re.split(r"([^A-Za-z0-9]+)", (sheet.delimiter or "").join(sheet.header))
    between = {mark for mark, title in zip(parts[1::2], parts[2::2], strict=True) if title}
    if sheet.delimiter and len(between) == 1 and len(known & {*map(column_key, parts)}) >= 3:
        found = between.pop()
        return found if found.strip() not in ("", sheet.delimiter) else None
    return None


def _split_at(lines: Sheet, delimiter: str) -> Sheet:
    titles = lines.header[0].split(delimiter)
    total = sum(cells[0].count(delimiter) for _, cells in lines.rows)
    limits.require_within(total, limits.TABLE_CELLS, "cells", "cut the table down")
    sheet = Sheet([title for title in titles if title], [], delimiter, lines.notes)
    for line, (text, *_) in lines.rows:
        cells = [part.strip() for part in text.split(delimiter)]
        if len(cells) != len(titles):
            sheet.ragged[line] = len(cells) - len(titles)
        sheet.rows.append((line, _trimmed(cells)))
    return sheet


def _trimmed(cells: list[Any]) -> list[Any]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


class _Mender:
    """Puts together the rows of a sheet that free text has broken or shifted."""

    def __init__(self, sheet: Sheet, known: set[str]) -> None:
        self._sheet, self._keys = sheet, [column_key(title) for title in sheet.header]
        free = _FREE_TEXT | (_LISTS if sheet.delimiter == "," else set())
        self.free = [n for n, key in enumerate(self._keys) if key in free]
        self._used = [n for n, key in enumerate(self._keys) if key in known]
        # With -p, a delimiter closes each line.
        self._width = len(self._keys) + any(
            len(cells) > len(self._keys) + sheet.ragged.get(line, 0) for line, cells in sheet.rows
        )

    def _padded(self, row: Row) -> list[str]:
        line, cells = row
        return cells + [""] * (self._width + self._sheet.ragged.get(line, 0) - len(cells))

    def _fits(self, cells: list[str]) -> bool:
        return all(
            key not in _SHAPES or is_blank(text) or _SHAPES[key].fullmatch(text)
            for key, text in zip(self._keys, cells, strict=False)
        )

    def _aligned(self, cells: list[str]) -> list[str] | None:
        """The cells with the extra ones given back to free text, where that leaves no doubt."""
        extra = len(cells) - self._width
        ways = list(islice(combinations_with_replacement(self.free, extra), _MOST_WAYS))
        found = {}
        for way in ways:
            joined = list(cells)
            for column, count in Counter(way).items():
                part = slice(column, column + count + 1)
                joined[part] = [str(self._sheet.delimiter).join(joined[part])]
            found[tuple(cell(joined, column) for column in self._used)] = joined
        fitting = [joined for joined in found.values() if len(found) == 1 or self._fits(joined)]
        return fitting[0] if len(fitting) == 1 and len(ways) < _MOST_WAYS else None

    def _record(self, first: int) -> tuple[list[str] | None, int]:
        """The record that begins at a row, and how many rows it takes."""
        rows = self._sheet.rows
        cells = self._padded(rows[first])
        for taken in range(1, _MOST_LINES):
            if len(cells) >= self._width:
                found = self._aligned(cells)
                if found and (taken == 1 or self._fits(found)):
                    return found, taken
            # Only free text can hold a line break.
            if len(cells) <= self.free[0] or first + taken == len(rows):
                break
            following = self._padded(rows[first + taken])
            if len(following) >= self._width and self._fits(following):
                break
            cells = [*cells[:-1], f"{cells[-1]} {following[0]}", *following[1:]]
        return None, 1

    def mend(self) -> None:
        sheet, rows, position = self._sheet, list[Row](), 0
        ends_in_text = self.free[-1] == self._width - 1 and self._keys[-1] in _FREE_TEXT
        while position < len(sheet.rows):
            (line, cells), taken = sheet.rows[position], 1
            if line in sheet.ragged:
                found, taken = self._record(position)
                if found:
                    cells = _trimmed(found)
                    del sheet.ragged[line]
            position += taken
            is_tail = ends_in_text and rows and sheet.ragged.get(line, 0) < 0
            if not (is_tail and not self._fits(cells)):
                rows.append((line, cells))
        sheet.rows = rows


def read_records(read: Callable[..., Sheet], fields: Collection[str]) -> Sheet:
    """One row for each record. `read` is `read_sheet` with its source and `fields` given."""
    known = {column_key(field) for field in fields}
    sheet = read(never_quoted="|")
    if delimiter := _own_delimiter(sheet, known):
        sheet = _split_at(read(delimiter=_WHOLE_LINES, never_quoted=_WHOLE_LINES), delimiter)
    sheet.exact = bool(delimiter) or sheet.delimiter == "|"
    for line, cells in sheet.rows:
        if "JobID" in cells or "JobIDRaw" in cells:
            titles = [column_key(title) for title in cells]
            if len(known.intersection(titles)) >= 3 and titles != [*map(column_key, sheet.header)]:
                raise InputError(
                    f"row {line} is a header with other columns; join only exports of one --format"
                )
    # A spreadsheet may leave off empty cells, so short rows alone show no free text there.
    if sheet.ragged and (sheet.exact or max(sheet.ragged.values()) > 0):
        mender = _Mender(sheet, known)
        if mender.free:
            mender.mend()
    return sheet
