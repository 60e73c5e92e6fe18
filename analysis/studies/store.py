"""A sweep's folder: its finished cells, and the results of any study that it held before."""

import json
import uuid
import warnings
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from socwelfare.analysis.pages.page import FILES, written_by
from socwelfare.analysis.studies.environment import digest
from socwelfare.analysis.studies.opened_files import UNSTABLE
from socwelfare.analysis.studies.parcels import ONCE
from socwelfare.analysis.studies.results import load_results
from socwelfare.errors import InputError, SocwelfareWarning
from socwelfare.files.atomic import write_text

Record = dict[str, Any]

_OUTPUTS = ("results.csv", "results.json", "tables", "figures")


class Cells:
    """Finished cells, in one file for each instance. Failed ones are held but never written.

    Each policy has a file too, with the files that its code read and the present generation of
    its rows. A new generation discards its rows on every instance, in this sweep's plan or not.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._instances, self._policies = dict[str, Record](), dict[str, Record]()
        self._saved = dict[str, Record]()

    def _read(self, key: str) -> Record | None:
        # A file that is missing or damaged is simply computed again.
        with suppress(OSError, ValueError, KeyError, TypeError):
            if self._folder:
                kept = json.loads((self._folder / f"{key}.json").read_bytes())
                if kept["digest"] == digest(kept["cell"]):
                    return dict(kept["cell"])
        return None

    def _write(self, key: str, record: Record) -> None:
        if self._folder and ONCE not in key:
            text = json.dumps({"digest": digest(record), "cell": record})
            write_text(self._folder / f"{key}.json", text)

    def _instance(self, key: str) -> Record:
        if key not in self._instances:
            self._instances[key] = self._read(key) or {"optimum": None, "rows": {}}
        return self._instances[key]

    def _policy(self, key: str) -> Record:
        if key not in self._policies:
            self._policies[key] = self._read(f"policy-{key}") or {"generation": None, "files": {}}
        return self._policies[key]

    def optimum(self, instance: str) -> Record | None:
        optimum: Record | None = self._instance(instance)["optimum"]
        return optimum

    def rows(self, instance: str) -> dict[str, Record]:
        """The rows that are kept for an instance, by the keys of their policies."""
        return {
            policy: row
            for policy, row in self._instance(instance)["rows"].items()
            if row["_generation"] == self._policy(policy)["generation"]
        }

    def files(self, policy: str) -> dict[str, str]:
        """The digest of each file that a policy read in any of its kept cells."""
        return dict(self._policy(policy)["files"])

    def forget(self, instance: str) -> None:
        """Drop an instance's optimum and rows."""
        self._instances[instance] = {"optimum": None, "rows": {}}

    def discard(self, policy: str) -> None:
        """Drop a policy's rows, on every instance."""
        had_rows = self._policy(policy)["generation"]
        self._policies[policy] = {"generation": None, "files": {}}
        if had_rows:
            self._write(f"policy-{policy}", self._policies[policy])

    def _generation(self, policy: str, files: dict[str, str], save: bool) -> str:
        """Note the files behind a new row. They are saved first, in case the sweep is killed."""
        record = self._policy(policy)
        merged = record["files"] | {
            name: content if record["files"].get(name, content) == content else UNSTABLE
            for name, content in files.items()
        }
        record.update(generation=record["generation"] or uuid.uuid4().hex, files=merged)
        if save and self._saved.get(policy) != record:
            self._write(f"policy-{policy}", record)
            self._saved[policy] = dict(record)
        return str(record["generation"])

    def add(self, instance: str, outcome: Record) -> None:
        cell = self._instance(instance)
        cell["optimum"] = cell["optimum"] or outcome["optimum"]
        for policy, row in outcome["rows"].items():
            files = outcome["files"].get(policy, {})
            generation = self._generation(policy, files, save=row["status"] == "ok")
            cell["rows"][policy] = row | {"_generation": generation}
        if cell["optimum"]:
            rows = {
                policy: row
                for policy, row in cell["rows"].items()
                if row["status"] == "ok" and not policy.startswith(ONCE)
            }
            self._write(instance, {"optimum": cell["optimum"], "rows": rows})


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


def _free_place(folder: Path, reason: str) -> Path:
    place = next(path for n in count(1) if not (path := folder / "replaced" / str(n)).exists())
    message = f"{folder} holds {reason}; they will be kept in {place}"
    warnings.warn(message, SocwelfareWarning, stacklevel=5)
    return place


def place_for_other_study(folder: Path, attrs: Any) -> Path | None:
    """If the folder holds another study's results, say so, and where they will go."""
    if not (folder / "results.csv").exists():
        return None
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        earlier = json.loads((folder / "results.json").read_bytes())
        if _repeats(_cells_of(attrs), _cells_of(earlier)):
            for path, key in earlier.get("sources", {}).items():
                if attrs["sources"].get(path, key) != key:
                    return _free_place(folder, f"results from before {path} was edited")
            return None
    return _free_place(folder, "the results of another study, or of code that was edited")


def _figures(frame: pd.DataFrame, measures: list[str]) -> set[tuple[str, ...]]:
    """Each finished cell, to the digits that any machine repeats."""
    cells = frame.loc[frame["status"] == "ok", ["policy", "seed", *measures]]
    return {
        (policy, str(seed), *(f"{value:.9g}" for value in values))
        for policy, seed, *values in cells.itertuples(index=False)
    }


def place_for_other_results(folder: Path, frame: pd.DataFrame) -> Path | None:
    """The same, if the folder holds figures or columns that a finished sweep did not repeat."""
    if not (folder / "results.csv").exists():
        return None
    with suppress(InputError, KeyError, TypeError, ValueError):
        with warnings.catch_warnings(action="ignore"):
            earlier = load_results(folder)
        measures = ["welfare", "guarantee", *earlier.attrs["study"].get("metrics", ())]
        if set(earlier) <= set(frame) and _figures(earlier, measures) <= _figures(frame, measures):
            return None
    return _free_place(folder, "results that this sweep did not repeat")


def keep_earlier(folder: Path, place: Path) -> None:
    try:
        place.mkdir(parents=True)
        pages = [name for name in FILES if written_by("sweep", folder / name)]
        for name in (*_OUTPUTS, *pages):
            if (folder / name).exists():
                (folder / name).rename(place / name)
    except OSError as error:
        raise InputError(f"{place}: cannot be written: {error.strerror or error}") from error
