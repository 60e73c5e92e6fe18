"""Output files that appear whole or not at all, and CSV in which users' names stay text."""

import csv
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from socwelfare._typing import FilePath
from socwelfare.errors import InputError


def _open(path: Path, binary: bool) -> IO[Any]:
    return path.open("wb") if binary else path.open("w", encoding="utf-8", newline="")


@contextmanager
def replacing(path: FilePath, *, binary: bool = False) -> Iterator[IO[Any]]:
    """Write beside the target, and take its place only once all is on disk."""
    try:
        if Path(path).exists() and not Path(path).is_file():
            # A pipe or a device cannot be replaced, and a folder fails here.
            with _open(Path(path), binary) as stream:
                yield stream
            return
        target = Path(path).resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(6)}.tmp")
        try:
            with _open(draft, binary) as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error


def write_text(path: FilePath, text: str) -> None:
    """Write a whole text file in UTF-8."""
    with replacing(path) as stream:
        stream.write(text)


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
