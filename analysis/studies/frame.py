"""The tidy results of a sweep: their columns, and the record of the study."""

import math
from collections import Counter
from typing import Any

import pandas as pd

from socwelfare.analysis.presentation.caveats import drawn_notes, look_ahead_notes
from socwelfare.analysis.presentation.overlap import WINDOW
from socwelfare.analysis.studies.cells import Record
from socwelfare.analysis.studies.fingerprint import Fingerprint, UnkeyableError
from socwelfare.analysis.studies.results import (
    FLAGS,
    LATER_NUMBERS,
    LATER_TEXTS,
    NUMBERS,
    TEXTS,
)
from socwelfare.analysis.studies.study import OPTIMUM, Source, Study
from socwelfare.errors import InputError
from socwelfare.files.schema import Schema

_OWN = ("seed", "status", *NUMBERS, *TEXTS, *FLAGS, *LATER_NUMBERS, *LATER_TEXTS)
# A grid may take these names, and the run's own figure then gets this suffix.
_SHARED, _SUFFIX = ("theta", "guarantee"), "_of_run"


def _window_columns(study: Study) -> tuple[str, ...]:
    return WINDOW if any(trace.window is not None for trace in study.traces) else ()


def factors_of(study: Study) -> list[str]:
    """The options of policies come after `policy`, which is how tables know them."""
    named = bool(study.instances or study.traces)
    factors = [*["instance"] * named, *study.grid, "policy", *study.option_names]
    taken = Counter([*factors, *study.metrics, *_OWN, "drawn", "ratio", "content"])
    taken.update(_window_columns(study))
    taken.subtract(name for name in _SHARED if name in factors)
    if twice := [name for name, count in taken.items() if count > 1 or name.startswith("_")]:
        raise InputError(
            f"the results cannot have another column {twice[0]!r}; choose another name"
        )
    return factors


def row_of(place: Record, optimum: Record | None, own: Record) -> Record:
    notes = [*(optimum or {}).get("notes", []), *own.get("notes", [])]
    moved = {name + _SUFFIX: own.get(name) for name in _SHARED if name in place}
    return {**(optimum or {}), **own, **moved, **place, "notes": "; ".join(notes) or None}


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


def frame_of(source: Source, rows: list[Record], used: Record) -> pd.DataFrame:
    study = source.study
    factors = factors_of(study)
    own = [name + _SUFFIX if name in factors else name for name in _OWN]
    drawn = ["drawn"] * ("instance" in factors and any(row["drawn"] for row in rows))
    windows = _window_columns(study)
    frame = pd.DataFrame(rows, columns=[*factors, *own, *drawn, *study.metrics, *windows])
    optima = [entry.label for entry in study.policies if entry.policy == OPTIMUM]
    frame["is_optimum"] = frame["policy"].isin(optima)
    numbers = [
        name for name in own if name.removesuffix(_SUFFIX) in (*NUMBERS, *FLAGS, *LATER_NUMBERS)
    ]
    frame = frame.astype(dict.fromkeys((*numbers, *study.metrics), float))
    frame.attrs = {
        "factors": factors,
        "seeds": study.seed_list,
        "versions": used,
        "study": _plain(study),
        "study_text": source.text,
        "notes": look_ahead_notes(frame) + drawn_notes(frame),
    }
    return frame
