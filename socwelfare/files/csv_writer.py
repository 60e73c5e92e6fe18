"""CSV in which users' names stay text when a spreadsheet opens it."""

import csv
from collections.abc import Iterable, Sequence
from typing import IO

from socwelfare._typing import FilePath
from socwelfare.files.atomic import replacing

_FORMULA_STARTS = ("=", "+", "-", "@")


def as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run. `from_text` undoes it."""
    risky = cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("'", "\t", "\r"))
    return f"'{cell}" if risky else cell


def from_text(cell: str) -> str:
    """The name that `as_text` was given."""
    return cell[1:] if cell.startswith("'") and as_text(cell[1:]) == cell else cell


def write_rows(stream: IO[str], header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a header and rows. None is an empty cell."""
    plain = csv.writer(stream, lineterminator="\n")
    # Before Python 3.13, a lone carriage return is not quoted unless everything is.
    quoted = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_ALL)
    for part in ([header], rows):
        for row in part:
            cells = [as_text(cell) if isinstance(cell, str) else cell for cell in row]
            has_return = any(isinstance(cell, str) and "\r" in cell for cell in cells)
            (quoted if has_return else plain).writerow(cells)


def write_csv(path: FilePath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file, atomically."""
    with replacing(path) as stream:
        write_rows(stream, header, rows)
