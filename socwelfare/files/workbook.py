"""The cells of an xlsx workbook. Formulas are never run: their stored values are read."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import openpyxl

from socwelfare import checks, limits
from socwelfare.errors import InputError, SocwelfareWarning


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


def _warn_of_hidden_blanks(archive: zipfile.ZipFile) -> None:
    """Two kinds of cell look filled in a spreadsheet, and read as blank."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            content = archive.read(name)
            merged = re.findall(rb'<mergeCell ref="[A-Z]+(\d+):[A-Z]+(\d+)"', content)
            if any(top != bottom for top, bottom in merged):
                message = (
                    "cells that are merged across rows count only in their first; unmerge them"
                )
                warnings.warn(message, SocwelfareWarning, stacklevel=2)
            if re.search(rb'<c r="\w+"(?: s="\d+")?><f>[^<]*+</f>(?:<v ?/>|<v></v>|</c>)', content):
                message = "formulas with no stored value count as blank; open and save the workbook"
                warnings.warn(message, SocwelfareWarning, stacklevel=2)


def worksheets(
    content: bytes, wanted: str | None
) -> list[tuple[str, Iterator[tuple[int, tuple[Any, ...]]]]]:
    """The title and numbered rows of the wanted sheet, or of every visible one."""
    with _as_input_error():
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never unpacks a member past the size that it declares.
            size = sum(member.file_size for member in archive.infolist())
            limits.require_within(
                size, limits.UNPACKED_BYTES, "bytes when unpacked", "save it as CSV"
            )
            _warn_of_hidden_blanks(archive)
        book = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=True, keep_links=False
        )
        sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted is not None:
        return [(wanted, _cells(sheets[checks.choice(wanted, "sheet", sheets)]))]
    return [(title, _cells(s)) for title, s in sheets.items() if s.sheet_state == "visible"]
