"""A sweep's folder: its finished cells, and the results of any study that it held before."""

import json
import warnings
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from socwelfare.analysis.pages.page import FILES, written_by
from socwelfare.analysis.studies.environment import digest
from socwelfare.analysis.studies.parcels import ONCE
from socwelfare.errors import InputError, SocwelfareWarning
from socwelfare.files.atomic import write_text

Record = dict[str, Any]

_OUTPUTS = ("results.csv", "results.json", "tables", "figures")


class Cells:
    """Finished cells, one file for each instance. Failed ones are held but never written."""

    def __init__(self, folder: Path | None) -> None:
        self._folder, self._held = folder, dict[str, Record]()

    def get(self, key: str) -> Record:
        if key not in self._held:
            self.forget(key)
            # A file that is missing or damaged is simply computed again.
            with suppress(OSError, ValueError, KeyError, TypeError):
                if self._folder:
                    kept = json.loads((self._folder / f"{key}.json").read_bytes())
                    if kept["digest"] == digest(kept["cell"]):
                        self._held[key] = kept["cell"]
        return self._held[key]

    def forget(self, key: str) -> None:
        self._held[key] = {"optimum": None, "rows": {}}

    def add(self, key: str, outcome: Record) -> None:
        cell = self.get(key)
        cell["optimum"] = cell["optimum"] or outcome["optimum"]
        cell["rows"].update(outcome["rows"])
        if self._folder and cell["optimum"] and not key.startswith(ONCE):
            rows = {
                name: row
                for name, row in cell["rows"].items()
                if row["status"] == "ok" and not name.startswith(ONCE)
            }
            kept = {"optimum": cell["optimum"], "rows": rows}
            write_text(
                self._folder / f"{key}.json", json.dumps({"digest": digest(kept), "cell": kept})
            )


def _includes(new: Any, old: Any) -> bool:
    """Whether a study's entry has all that an earlier one had."""
    if isinstance(old, list) and isinstance(new, list):
        return all(any(_includes(own, item) for own in new) for item in old)
    if isinstance(old, dict) and isinstance(new, dict):
        same = (new.get("options") or None) == (old.get("options") or None)
        keys = {*old, *new}
        return same and all(_includes(new.get(k) or None, old.get(k) or None) for k in keys)
    return bool(new == old)


def _cells_of(attrs: Record) -> Record:
    study = {**attrs["study"], "seeds": attrs["seeds"]}
    shown = ("name", "names", "tables", "figures")
    return {key: own for key, own in study.items() if key not in shown}


def _repeats(new: Record, old: Record) -> bool:
    """Whether a study gives all the cells and measures of an earlier one."""
    metrics = {name: own for name, own in new["metrics"].items() if name in old.get("metrics", ())}
    return _includes(new | {"metrics": metrics}, old)


def place_for_earlier(folder: Path, attrs: Any) -> Path | None:
    """If the folder holds results that these would not repeat, say so, and where they will go."""
    if not (folder / "results.csv").exists():
        return None
    with suppress(OSError, ValueError, KeyError, TypeError):
        earlier = json.loads((folder / "results.json").read_bytes())
        if _repeats(_cells_of(attrs), _cells_of(earlier)):
            return None
    place = next(own for n in count(1) if not (own := folder / "replaced" / str(n)).exists())
    message = f"{folder} holds the results of another study; they will be kept in {place}"
    warnings.warn(message, SocwelfareWarning, stacklevel=4)
    return place


def keep_earlier(folder: Path, place: Path) -> None:
    try:
        place.mkdir(parents=True)
        pages = [name for name in FILES if written_by("sweep", folder / name)]
        for name in (*_OUTPUTS, *pages):
            if (folder / name).exists():
                (folder / name).rename(place / name)
    except OSError as error:
        raise InputError(f"{place}: cannot be written: {error.strerror or error}") from error
