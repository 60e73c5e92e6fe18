"""Results on disk, format 1: a tidy CSV, and beside it the JSON that says how it was made."""

import io
import json
from pathlib import Path
from typing import Any

import pandas as pd

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.errors import InputError, located
from socwelfare.files import strict_json
from socwelfare.files.atomic import write_text
from socwelfare.files.csv_writer import from_text, write_csv
from socwelfare.files.text import read_text

FORMAT = 1


def save_results(frame: pd.DataFrame, path: Path) -> None:
    """Write a frame to `path`, and its `attrs` to the same name with .json."""
    texts = [name for name in frame.columns if not pd.api.types.is_numeric_dtype(frame[name])]
    record = {"format": FORMAT, **frame.attrs, "text_columns": texts}
    cells = frame.astype(object).where(frame.notna(), None)
    write_csv(path, list(frame.columns), cells.itertuples(index=False, name=None))
    write_text(path.with_suffix(".json"), json.dumps(record, indent=1, allow_nan=False) + "\n")


def _description(path: Path) -> dict[str, Any]:
    with located(path):
        record = strict_json.parse(read_text(path))
        if not isinstance(record, dict) or "format" not in record:
            raise InputError("this is not the description of saved results")
        checks.format_version(record.pop("format"), FORMAT)
        for key in ("text_columns", "factors"):
            names = record.get(key)
            if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
                raise InputError(f"{key} must be a list of column names")
        return record


def _numbers(column: pd.Series) -> pd.Series:
    """Python's own conversion is exact, which not every release of pandas' is."""
    whole = column.notna().all() and column.str.fullmatch(r"-?[0-9]{1,18}").all()
    try:
        return column.astype(object).map(int if whole else float)
    except ValueError as error:
        raise InputError(f"the column {column.name!r} was saved as numbers: {error}") from None


def load_results(path: FilePath) -> pd.DataFrame:
    """Read what `sweep` or `compare` saved, from its folder or its CSV. Nothing is solved again."""
    file = Path(path) / "results.csv" if Path(path).is_dir() else Path(path)
    with located(file):
        text = read_text(file)
    record = _description(file.with_suffix(".json"))
    texts = record.pop("text_columns")
    with located(file):
        try:
            frame = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False, na_values=[""])
        except ValueError as error:
            raise InputError(f"not readable as saved results: {error}") from None
        if missing := [name for name in (*texts, *record["factors"]) if name not in frame]:
            raise InputError(f"the column {missing[0]!r} is missing; read the file as it was saved")
        for name in frame.columns:
            if name in texts:
                frame[name] = frame[name].map(from_text, na_action="ignore")
            else:
                frame[name] = _numbers(frame[name])
    frame.attrs = dict(record.items())
    return frame
