"""A sweep's tidy results, and format 1 on disk: a CSV, and the JSON that says how it was made."""

from __future__ import annotations

import json
import math
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.analysis.presentation import selection
from socwelfare.analysis.presentation.caveats import drawn_notes, extension_notes, look_ahead_notes
from socwelfare.analysis.presentation.estimation import WINDOW
from socwelfare.analysis.presentation.selection import options_among
from socwelfare.analysis.presentation.user_text import plain
from socwelfare.analysis.studies.instance_maker import WINDOW_LOAD
from socwelfare.analysis.studies.study import OPTIMUM, LoadedStudy, PolicySpec, Study
from socwelfare.analysis.studies.user_values import Fingerprint, UnkeyableError
from socwelfare.errors import InputError, SocwelfareWarning, located
from socwelfare.files import strict_json
from socwelfare.files.input_files import read_bytes, read_text
from socwelfare.files.numerals import decimal_mark, read_number
from socwelfare.files.output_files import from_text, write_csv, write_text
from socwelfare.files.schema import Schema, validated
from socwelfare.files.sheet import Sheet, cell, column_key, read_sheet

FORMAT = 1
NUMBERS = (
    *("welfare", "job_utility", "cluster_utility", "opt_lower", "opt_upper"),
    *("ratio_lower", "ratio_upper", "theta", "guarantee", "served", "utilisation", "jain", "iqr"),
    *("seconds", "offline_seconds"),
)
TEXTS = ("verdict", "offline_solver", "notes", "error")
# Each is 1 or 0, and empty where the instance could not be solved.
FLAGS = ("offline_converged", "bounds_declared")
# These come last, so that the columns of older results keep their places.
LATER_NUMBERS = ("is_optimum", "worst_gap", "on_arrival")
LATER_TEXTS = ("online_solver", "looks_ahead")
# Only a study with an extension has these. One with indivisible jobs has the last, and ε.
_EXTENSION_COLUMNS = ("extension", "added_welfare", "offline_certified")
# Only a study in which `guarded` follows amounts has these.
_GUARD_COLUMNS = ("interventions", "intervention_cost")
# Only a study that has `bounds` has these.
_BOUNDS_NUMBERS, _BOUNDS_TEXTS = ("iota", "upsilon"), ("bounds_from", "premise")

# What Python writes, at any size.
_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]+)?(?:e[+-]?[0-9]+)?|inf(?:inity)?|nan)")
_WHOLE = re.compile(r"-?[0-9]{1,18}")
_STATUSES = ("ok", "failed")
_EMPTY = ("", "NaN")
_WORDS = {"": math.nan, "true": 1, "false": 0}


def save_results(frame: pd.DataFrame, path: Path) -> None:
    """Write a frame to `path`, and its `attrs` to the same name with .json."""
    texts = [name for name in frame.columns if not pd.api.types.is_numeric_dtype(frame[name])]
    record = {"format": FORMAT, **frame.attrs, "text_columns": texts}
    cells = frame.astype(object).where(frame.notna(), None)
    write_csv(path, list(frame.columns), cells.itertuples(index=False, name=None))
    write_text(path.with_suffix(".json"), json.dumps(record, indent=1, allow_nan=False) + "\n")


def _check_study(study: object) -> None:
    """The parts of a saved study that tables read."""
    listed = study.get("policies") if isinstance(study, dict) else None
    if not isinstance(study, dict) or not isinstance(listed, list):
        raise InputError("it lists no policies")
    for entry in listed:
        validated(PolicySpec, entry, FORMAT)
    checks.number(study.get("tolerance"), "tolerance")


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
        if "study" in record:
            with located("study"):
                _check_study(record["study"])
        return record


def _number(value: Any, mark: str) -> float | None:
    """Python's own conversion is exact, which not every release of pandas' is."""
    if not isinstance(value, str):
        return value if isinstance(value, int | float) else None
    text = value.lower()
    if text in _WORDS:
        return _WORDS[text]
    if _WHOLE.fullmatch(text):
        return int(text)
    if mark == "," and "." in text:
        return read_number(value, mark)
    plain = text.replace(mark, ".")
    return float(plain) if _PLAIN.fullmatch(plain) else read_number(value, mark)


def _names(sheet: Sheet, known: list[str]) -> list[str]:
    """The header, with the saved spelling of each known name."""
    titles = [from_text(title) or f"column {n}" for n, title in enumerate(sheet.header, start=1)]
    spelling = {column_key(name): name for name in known if name not in titles}
    names = [spelling.get(column_key(title), title) for title in titles]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{len(twice)} columns are named {twice[0]!r}; rename all but one")
    return names


def _mark(sheet: Sheet, columns: list[int]) -> str:
    texts = (str(cell(cells, column)) for _, cells in sheet.rows for column in columns)
    if sheet.delimiter in (",", None) and not any("," in text for text in texts):
        return "."
    try:
        return decimal_mark(sheet, columns)
    except InputError as error:
        cause = str(error).rpartition("; ")[0]
        raise InputError(
            f"{cause}; save the file with decimal points and commas between cells"
        ) from None


def _frame(sheet: Sheet, texts: list[str], factors: list[str]) -> pd.DataFrame:
    """Columns of the kind that was saved. One that was added holds numbers if all its cells do."""
    saved = (*factors, "seed", *NUMBERS, *FLAGS, *LATER_NUMBERS, *_GUARD_COLUMNS)
    saved += (*WINDOW, WINDOW_LOAD)
    if "extension" in texts:
        saved += _EXTENSION_COLUMNS
    if "bounds_from" in texts:
        saved += _BOUNDS_NUMBERS
    numeric = [name for name in saved if name not in texts]
    names = _names(sheet, [*texts, *TEXTS, *LATER_TEXTS, *numeric])
    if missing := [name for name in (*texts, *factors) if name not in names]:
        raise InputError(f"the column {missing[0]!r} is missing; read the file as it was saved")
    sheet.rows = [row for row in sheet.rows if sheet.fault(*row) != "the header again"]
    needed = [name for name in (*factors, "seed", "status") if name not in options_among(factors)]
    keys = {name: names.index(name) for name in needed if name in names}
    for line, cells in sheet.rows:
        if fault := sheet.fault(line, cells):
            raise InputError(f"row {line} has {fault}; give every column a name")
        if empty := [name for name, column in keys.items() if cell(cells, column) in _EMPTY]:
            raise InputError(f"row {line} has no {empty[0]}; remove any row that is not a result")
    numeric_columns = [column for column, name in enumerate(names) if name in numeric]
    mark, columns = _mark(sheet, numeric_columns), {}
    for column, name in enumerate(names):
        values = [cell(cells, column) for _, cells in sheet.rows]
        numbers = [None] if name in texts else [_number(value, mark) for value in values]
        if None not in numbers:
            columns[name] = pd.Series(numbers, dtype=None if numbers else float)
        elif name in numeric:
            line, cells = sheet.rows[numbers.index(None)]
            raise InputError(
                f"row {line}: the column {name!r} was saved as numbers, "
                f"but holds {checks.shown(cells[column])}"
            )
        else:
            columns[name] = pd.Series([from_text(str(value)) or math.nan for value in values])
    return pd.DataFrame(columns)


def _match_study(frame: pd.DataFrame, sheet: Sheet, record: dict[str, Any]) -> None:
    """Give a sweep's rows the names and statuses that it wrote, and refuse a cell that is twice."""
    labels = [entry.get("name") or entry["policy"] for entry in record["study"]["policies"]]
    for name, written in (("policy", labels), ("status", _STATUSES)):
        # Reading strips a name's spaces, and a spreadsheet may change its case.
        spelling = {text.strip().casefold(): text for text in written}
        frame[name] = [
            text if text in written else spelling.get(str(text).casefold(), text)
            for text in frame[name]
        ]
    for (line, _), status in zip(sheet.rows, frame["status"], strict=True):
        # Any other word would let a failed cell pass for a result.
        with located(f"row {line}"):
            checks.choice(status, "status", _STATUSES)
    keys = [name for name in (*record["factors"], "seed") if name in frame]
    if (twice := frame.duplicated(keys)).any():
        line, _ = sheet.rows[int(twice.argmax())]
        raise InputError(f"row {line} has the same {', '.join(keys)} as an earlier one; remove one")


def _keep_in_columns(frame: pd.DataFrame, study: dict[str, Any]) -> None:
    """Add what older results say only in their study, as pandas drops `attrs` easily."""
    held = set(frame)
    inexact = study.get("solver") == selection.INEXACT_SOLVER and not study.get("indivisible")
    if inexact and "online_solver" not in held and {"guarantee", "notes"} <= held:
        # The policies that solve P3 have a guarantee, or a warning from the solver.
        warned = frame["notes"].astype(str).str.contains(selection.INEXACT_SOLVER, na=False)
        solver = pd.Series(selection.INEXACT_SOLVER, frame.index)
        frame["online_solver"] = solver.where(frame["guarantee"].notna() | warned)
    unusual = study["tolerance"] != selection.RESOLUTION
    if unusual and "offline_converged" not in held and {"opt_lower", "opt_upper"} <= held:
        converged = ~selection.wider_than(frame, study["tolerance"])
        frame["offline_converged"] = converged.astype(float).where(frame["opt_upper"].notna())


def load_results(path: FilePath, *, encoding: str | None = None) -> pd.DataFrame:
    """Read what `sweep` or `compare` saved. Nothing is solved again.

    Args:
        path: The folder, or the CSV. A spreadsheet may have saved that again, with more columns.
        encoding: The CSV's encoding. By default it is UTF-8 or UTF-16.

    Returns:
        The results, with their description in `attrs`.

    Raises:
        InputError: If the CSV or the JSON beside it is missing or faulty.
    """
    file = Path(path) / "results.csv" if Path(path).is_dir() else Path(path)
    if not file.exists():
        # Say that this is missing, and not its description.
        with located(file):
            read_bytes(file)
    record = _description(file.with_suffix(".json"))
    texts, factors = record.pop("text_columns"), record["factors"]
    with located(file):
        sheet = read_sheet(file, [*texts, *factors, "seed", *NUMBERS], encoding=encoding)
        frame = _frame(sheet, texts, factors)
        if "study" in record and {"policy", "status"} <= set(frame):
            _match_study(frame, sheet, record)
            _keep_in_columns(frame, record["study"])
    for note in sheet.notes:
        warnings.warn(f"{file}: {note}", SocwelfareWarning, stacklevel=2)
    frame.attrs = dict(record.items())
    return frame


Record = dict[str, Any]

_RESULT_COLUMNS = ("seed", "status", *NUMBERS, *TEXTS, *FLAGS, *LATER_NUMBERS, *LATER_TEXTS)
# A grid may take these names, and the run's own column then gets this suffix.
_SHARED, _SUFFIX = ("theta", "guarantee", "error"), "_of_run"


def _window_columns(study: Study) -> tuple[str, ...]:
    return WINDOW if any(trace.window is not None for trace in study.traces) else ()


def _bounds_columns(study: Study) -> tuple[str, ...]:
    assumes = study.bounds is not None or study.varies_bounds
    return (*_BOUNDS_NUMBERS, *_BOUNDS_TEXTS) if assumes else ()


def _extension_columns(study: Study) -> tuple[str, ...]:
    if study.extend is not None:
        return _EXTENSION_COLUMNS
    return ("offline_certified", "job_size_of_run") if study.indivisible else ()


def factors_of(study: Study) -> list[str]:
    """The options of policies come after `policy`, which is how tables know them."""
    instance = ["instance"] if study.instances or study.traces else []
    factors = [*instance, *study.grid, "policy", *study.option_names]
    taken = Counter([*factors, *study.metrics, *_RESULT_COLUMNS, "drawn", "ratio", "content"])
    taken.update([*_window_columns(study), *_extension_columns(study), *_bounds_columns(study)])
    taken.subtract(name for name in _SHARED if name in factors)
    if twice := [name for name, count in taken.items() if count > 1 or name.startswith("_")]:
        raise InputError(
            f"the results cannot have another column {twice[0]!r}; choose another name"
        )
    return factors


def row_of(place: Record, optimum: Record | None, outcome: Record) -> Record:
    notes = [*(optimum or {}).get("notes", []), *outcome.get("notes", [])]
    moved = {name + _SUFFIX: outcome.get(name) for name in _SHARED if name in place}
    return {**(optimum or {}), **outcome, **moved, **place, "notes": "; ".join(notes) or None}


def failure_of(row: Any) -> str:
    """Why a row's cell failed."""
    return str(row.get("error" + _SUFFIX, row["error"]))


def _plain(value: Any) -> Any:
    """A study as strict JSON. TOML's inf becomes text, and so does an object, with its key."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, Schema):
        return _plain(vars(value))
    if isinstance(value, list):
        return list(map(_plain, value))
    if isinstance(value, str | int | float | None):
        return str(value) if isinstance(value, float) and not math.isfinite(value) else value
    kind = value if hasattr(value, "__qualname__") else type(value)
    try:
        return f"<{kind.__qualname__} {Fingerprint().key(value)[:12]}>"
    except UnkeyableError:
        return f"<{kind.__qualname__}>"


def _scaled_past_notes(study: Study) -> list[str]:
    return [
        f"On {trace.name}, load sets the capacities of a window and its past from the window's "
        "total work, so a policy could infer that total. A fixed load_factor would not tell it."
        for trace in study.traces
        if trace.past is not None and ("load" in trace.options or "load" in study.grid)
    ]


def frame_of(source: LoadedStudy, rows: list[Record], used: Record) -> pd.DataFrame:
    study = source.study
    factors = factors_of(study)
    measures = [name + _SUFFIX if name in factors else name for name in _RESULT_COLUMNS]
    drawn = ["drawn"] if "instance" in factors and any(row["drawn"] for row in rows) else []
    optional = [
        name
        for name in (*_GUARD_COLUMNS, WINDOW_LOAD)
        if name not in (*factors, *study.metrics) and any(name in row for row in rows)
    ]
    last = [*_window_columns(study), *_extension_columns(study), *optional, *_bounds_columns(study)]
    frame = pd.DataFrame(rows, columns=[*factors, *measures, *drawn, *study.metrics, *last])
    optima = [entry.label for entry in study.policies if entry.policy == OPTIMUM]
    frame["is_optimum"] = frame["policy"].isin(optima)
    numbers = [
        name
        for name in measures
        if name.removesuffix(_SUFFIX) in (*NUMBERS, *FLAGS, *LATER_NUMBERS)
    ]
    numbers += [name for name in _extension_columns(study) if name != "extension"]
    numbers += [name for name in _bounds_columns(study) if name in _BOUNDS_NUMBERS]
    frame = frame.astype(dict.fromkeys((*numbers, *optional, *study.metrics), float))
    frame.attrs = {
        "factors": factors,
        "seeds": study.seed_list,
        "versions": used,
        "study": _plain(study),
        "study_text": source.text,
        "notes": [
            *map(plain, extension_notes(frame)),
            *look_ahead_notes(frame),
            *drawn_notes(frame),
            *_scaled_past_notes(study),
        ],
    }
    if study.extend is not None:
        frame.attrs["extension"] = rows[0]["extension"]
    return frame
