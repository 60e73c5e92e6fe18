"""The columns that `keep` names, as the jobs' data. Each has one type for the whole log."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from socwelfare import checks
from socwelfare.errors import InputError
from socwelfare.files.numerals import decimal_mark, read_number
from socwelfare.files.sheet import Sheet, cell
from socwelfare.importers.log import Log
from socwelfare.importers.row_cells import as_name, is_blank, quoted
from socwelfare.instance.job_data import JobData

# A number would lose the zeros of 007, and the last digits of a long identifier.
_IDENTIFIER = re.compile(r"0\d+|\d{16,}")
_EXACT_INTEGERS = 2**53


class KeptColumn(NamedTuple):
    """A value for each of a log's requests, and what the account says of them."""

    values: Sequence[Any]
    description: str


def kept_names(keep: object) -> tuple[str, ...]:
    """The names in a list, or in text with commas between them."""
    names = keep.split(",") if isinstance(keep, str) else () if keep is None else keep
    if not isinstance(names, list | tuple):
        raise InputError(f"keep must be names, such as user,memory, not {checks.shown(keep)}")
    stripped = (name.strip() if isinstance(name, str) else name for name in names)
    return tuple(dict.fromkeys(checks.text(name, "each name in keep") for name in stripped))


def _number(value: Any, mark: str) -> float | None:
    if isinstance(value, str | int) and _IDENTIFIER.fullmatch(str(value)):
        return None
    return read_number(value, mark)


def _as_text(name: str, cells: Sequence[Any], mark: str, log: Log) -> KeptColumn:
    """Text, with a warning if a few cells keep the column from being numbers."""
    filled = [n for n, value in enumerate(cells) if not is_blank(value)]
    strays = [n for n in filled if read_number(cells[n], mark) is None]
    if 0 < 2 * len(strays) < len(filled):
        log.warn(
            f"kept as text: {name}",
            f"{name!r} is kept as text, since {quoted(cells[strays[0]])} of job "
            f"{log.place_of(log.requests[strays[0]])} is no number, though most of its cells "
            "are; for numbers, correct or empty such cells",
        )
    return KeptColumn([as_name(value) or None for value in cells], "text")


def typed(name: str, cells: Sequence[Any], log: Log, mark: str = ".") -> KeptColumn:
    """Numbers if all filled cells are, and else text. An empty cell is None."""
    filled = [value for value in cells if not is_blank(value)]
    if filled and all(isinstance(value, bool | np.bool_) for value in filled):
        return KeptColumn([None if is_blank(v) else bool(v) for v in cells], "true or false")
    if not any(value != "" for value in cells):
        return KeptColumn([None] * len(cells), "no values")
    if not filled or any(_number(value, mark) is None for value in filled):
        return _as_text(name, cells, mark, log)
    numbers = [read_number(value, mark) for value in cells]
    if all(n is None or (n.is_integer() and abs(n) < _EXACT_INTEGERS) for n in numbers):
        return KeptColumn([None if n is None else int(n) for n in numbers], "whole numbers")
    return KeptColumn(numbers, "numbers" if mark == "." else "numbers with a decimal comma")


def attach(columns: Mapping[str, KeptColumn], log: Log) -> None:
    """Give each request its data, and note what was kept."""
    if not (columns and log.requests):
        return
    for name, (values, description) in columns.items():
        empty = sum(value is None for value in values)
        log.kept[name] = description
        if empty:
            log.kept[name] += f"; empty, and so null, in {empty:,} of {len(values):,} rows"
        if empty == len(values):
            log.warn(
                f"kept but empty: {name}", f"{name!r} is empty for every job; keep another column"
            )
    rows = zip(*(column.values for column in columns.values()), strict=True)
    log.requests = [
        request._replace(data=JobData(zip(columns, row, strict=True)))
        for request, row in zip(log.requests, rows, strict=True)
    ]


def columns_to_keep(sheet: Sheet, keep: object) -> dict[str, int]:
    """The column of each name, or an error that lists those that there are."""
    names = kept_names(keep)
    columns = sheet.require({repr(name): (name,) for name in names}, " to keep")
    return {name: columns[repr(name)] for name in names}


def request_cells(sheet: Sheet, column: int, log: Log) -> list[Any]:
    """A column's cells in the rows that became requests."""
    return [cell(sheet.rows[request.row][1], column) for request in log.requests]


def _mark_of(cells: Sequence[Any], shown_mark: Callable[[], str], table_mark: str) -> str:
    """A kept column may be the only one that shows the table's decimal mark."""
    marked = {v for v in cells if isinstance(v, str) and not is_blank(v) and re.search("[.,]", v)}
    marks = [mark for mark in ".," if all(read_number(v, mark) is not None for v in marked)]
    if not (marked and marks):
        return table_mark
    try:
        return shown_mark()
    except InputError:
        if len(marks) > 1:
            raise
        # It contradicts the other columns, as a list such as 0,1 may.
        return table_mark


def keep_columns(
    sheet: Sheet,
    columns: Mapping[str, int],
    numeric: Sequence[int | None],
    decimal: str | None,
    log: Log,
) -> None:
    """Keep columns of a sheet. `numeric` are those from which the jobs' numbers were read."""
    if not columns:
        return
    kept, table_mark = {}, decimal_mark(sheet, numeric, decimal)
    for name, column in columns.items():
        cells = request_cells(sheet, column, log)
        shown_mark = partial(decimal_mark, sheet, [*numeric, column], decimal)
        kept[name] = typed(name, cells, log, _mark_of(cells, shown_mark, table_mark))
    attach(kept, log)
