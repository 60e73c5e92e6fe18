"""The cells of a Parquet file, through the extra `parquet`."""

import io
import math
from decimal import Decimal
from typing import Any

from socwelfare import limits
from socwelfare.errors import InputError

_CUT = "cut the table down"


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


def parquet_table(content: bytes) -> tuple[list[str], list[tuple[Any, ...]]]:
    """The names of the columns, and the rows."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            'this is Parquet, which needs an extra: pip install "socwelfare[parquet]"'
        ) from None
    rows: list[tuple[Any, ...]] = []
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        facts = file.metadata
        limits.require_within(facts.num_columns, limits.COLUMNS, "columns", _CUT)
        groups = [facts.row_group(n) for n in range(facts.num_row_groups)]
        cells = sum(g.column(n).num_values for g in groups for n in range(g.num_columns))
        limits.require_within(cells, limits.TABLE_CELLS, "cells", _CUT)
        stated, size = sum(group.total_byte_size for group in groups), 0
        limits.require_within(stated, limits.UNPACKED_BYTES, "bytes when unpacked", _CUT)
        # Repeated text is stored once, so only reading shows its size.
        for batch in file.iter_batches(batch_size=256, use_threads=False):
            size += batch.nbytes
            limits.require_within(size, limits.UNPACKED_BYTES, "bytes or more when unpacked", _CUT)
            rows += zip(*(map(_plain, own.to_pylist()) for own in batch.columns), strict=True)
        return [name.strip() for name in file.schema_arrow.names], rows
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError, KeyError) as error:
        raise InputError(f"the Parquet data is damaged or cut short: {error!s:.200}") from None
