"""The cells of an xlsx workbook. Formulas are never run: their stored values are read."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import openpyxl

from socwelfare import checks, limits
from socwelfare.errors import InputError


@contextmanager
def _as_input_error() -> Iterator[None]:
    """A damaged workbook makes the zip and XML readers raise errors of almost any class."""
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which are not read.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"not a readable xlsx workbook: {error!r:.200}") from None


def _cells(worksheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    with _as_input_error():
        # The size that a sheet declares can be wrong, which would cut rows off.
        worksheet.reset_dimensions()
        for number, cells in enumerate(worksheet.iter_rows(values_only=True), start=1):
            limits.require_within(number, limits.WORKBOOK_ROWS, "rows or more", "save it as CSV")
            yield number, cells


def worksheets(
    content: bytes, wanted: str | None
) -> list[tuple[str, Iterator[tuple[int, tuple[Any, ...]]]]]:
    """The title and numbered rows of the wanted sheet, or of every visible one."""
    with _as_input_error():
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never unpacks a member past the size that it declares.
            size = sum(member.file_size for member in archive.infolist())
        limits.require_within(size, limits.UNPACKED_BYTES, "bytes when unpacked", "save it as CSV")
        book = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=True, keep_links=False
        )
        sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None:
        return [(wanted, _cells(sheets[checks.choice(wanted, "sheet", sheets)]))]
    return [(title, _cells(s)) for title, s in sheets.items() if s.sheet_state == "visible"]
