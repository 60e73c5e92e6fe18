"""The cells of a Parquet file, or of a folder of them, through the extra `parquet`."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from socwelfare import limits
from socwelfare.errors import InputError, located
from socwelfare.files.input_files import read_bytes

MAGIC = b"PAR1\x15"
_CUT = "cut the table down"
# What Spark names the folder of the rows whose key is null.
_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"
# Repeated text is stored once, so only reading shows its size. Hence the small batches.
_BATCH = 256

# The columns' titles, and the rows.
Table = tuple[list[str], list[tuple[Any, ...]]]


def _plain(value: Any) -> Any:
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, list):
        return ";".join(map(str, value))
    if isinstance(value, dict):
        return str(value)
    return None if isinstance(value, float) and math.isnan(value) else value


def _scalar(scalar: Any) -> Any:
    try:
        return _plain(scalar.as_py())
    except (OverflowError, ValueError):
        return f"{scalar.type} out of range"


def _values(array: Any) -> list[Any]:
    if hasattr(array, "dictionary"):
        levels = _values(array.dictionary)
        return [None if n is None else levels[n] for n in array.indices.to_pylist()]
    try:
        return list(map(_plain, array.to_pylist()))
    except (OverflowError, ValueError):
        # A date that Python cannot hold, such as one past 9999, spoils only its own cell.
        return list(map(_scalar, array))


@contextmanager
def _pyarrow() -> Iterator[Any]:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            'this is Parquet, which needs an extra: pip install "socwelfare[parquet]"'
        ) from None
    try:
        yield pyarrow
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError, LookupError) as error:
        raise InputError(f"the Parquet data is damaged or cut short: {error!s:.200}") from None


class _Reader:
    """Reads files, and holds them all together to the limits."""

    def __init__(self) -> None:
        self._cells = self._stated_bytes = self._bytes = 0

    def _require_stated_size(self, metadata: Any) -> None:
        limits.require_within(metadata.num_columns, limits.COLUMNS, "columns", _CUT)
        for group in map(metadata.row_group, range(metadata.num_row_groups)):
            self._cells += sum(group.column(n).num_values for n in range(group.num_columns))
            self._stated_bytes += group.total_byte_size
        limits.require_within(self._cells, limits.TABLE_CELLS, "cells", _CUT)
        limits.require_within(
            self._stated_bytes, limits.UNPACKED_BYTES, "bytes when unpacked", _CUT
        )

    def _columns(self, file: Any, names: list[str], batch_size: int) -> list[list[Any]]:
        """The columns of these names, in their order. A name may have several."""
        columns: list[list[Any]] = [[] for name in file.schema_arrow.names if name in names]
        for batch in file.iter_batches(batch_size, columns=names, use_threads=False):
            self._bytes += batch.nbytes
            what = "bytes or more when unpacked"
            limits.require_within(self._bytes, limits.UNPACKED_BYTES, what, _CUT)
            for column, array in zip(columns, batch.columns, strict=True):
                column += _values(array)
        return columns

    def read(self, content: bytes) -> Table:
        with _pyarrow() as pyarrow:
            # Spark's INT96 timestamps would wrap around outside 1677 to 2262 as nanoseconds.
            file = pyarrow.parquet.ParquetFile(
                io.BytesIO(content), coerce_int96_timestamp_unit="us"
            )
            self._require_stated_size(file.metadata)
            titles, columns = file.schema_arrow.names, dict[int, list[Any]]()
            categories = {f.name for f in file.schema_arrow if pyarrow.types.is_dictionary(f.type)}
            # Every batch of a category column comes with all its levels, so that is read at once.
            for is_category, size in (True, max(file.metadata.num_rows, 1)), (False, _BATCH):
                names = [
                    name for name in dict.fromkeys(titles) if (name in categories) == is_category
                ]
                places = [n for name in names for n, title in enumerate(titles) if title == name]
                if names:
                    columns.update(zip(places, self._columns(file, names, size), strict=True))
            rows = list(zip(*(columns[n] for n in range(len(titles))), strict=True))
        return [title.strip() for title in titles], rows


def parquet_table(content: bytes) -> Table:
    """The table in a Parquet file."""
    return _Reader().read(content)


def _parts(folder: Path) -> list[Path]:
    """The data files, with day=2 before day=10. Spark's own files begin with _ or a dot."""

    def numbered(path: Path) -> list[str]:
        return [
            piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", str(path))
        ]

    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    shown = (p for p in paths if not any(name[0] in "._" and "=" not in name for name in p.parts))
    return sorted(shown, key=numbered)


def parquet_folder(folder: Path) -> Table:
    """The table that a folder holds in parts. A folder such as `day=3` gives its rows a column."""
    if (folder / "_delta_log").exists():
        raise InputError(
            "this is a Delta table, which keeps deleted rows too; export it as Parquet"
        )
    parts = _parts(folder)
    if not any(part.suffix.lower() in (".parquet", ".pq", ".parq", "") for part in parts):
        raise InputError("this is a folder with no Parquet files; name one file in it")
    size = sum((folder / part).stat().st_size for part in parts)
    limits.require_within(size, limits.FILE_BYTES, "bytes", _CUT)
    reader, header, rows = _Reader(), dict[str, None](), list[tuple[Any, ...]]()
    for part in parts:
        with located(part):
            if not (content := read_bytes(folder / part)).startswith(MAGIC):
                raise InputError("this is not Parquet; move it out of the folder")
            titles, records = reader.read(content)
        pairs = (map(unquote, name.split("=", 1)) for name in part.parts[:-1] if "=" in name)
        keys = {
            key: None if text == _NULL_KEY else text for key, text in pairs if key not in titles
        }
        places = {title: n for n, title in enumerate([*titles, *keys])}
        header |= dict.fromkeys(places)
        order = [places.get(title, -1) for title in header]
        for record in records:
            cells = (*record, *keys.values(), None)
            rows.append(tuple(cells[n] for n in order))
    return list(header), rows
