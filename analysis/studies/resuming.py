"""A sweep's folder: its finished cells, whether they still hold, and any results that it replaces.

A key cannot cover all that code depends on. So a resumed sweep also checks what the code does:
it makes each instance again, and replays one kept cell of each policy.
"""

import json
import math
import uuid
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from socwelfare.analysis.pages.findings_page import FILES, written_by
from socwelfare.analysis.randomness import is_installed
from socwelfare.analysis.studies.cells import Record, Task, content_of, keeping_random_state
from socwelfare.analysis.studies.environment import digest
from socwelfare.analysis.studies.opened_files import UNSTABLE, path_of
from socwelfare.analysis.studies.results import load_results
from socwelfare.analysis.studies.study import OPTIMUM
from socwelfare.analysis.studies.user_values import NOT_KEPT
from socwelfare.errors import InputError, SocwelfareWarning
from socwelfare.files.output_files import write_text

_OUTPUTS = ("results.csv", "results.json", "tables", "figures")


class CellCache:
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
        if self._folder and NOT_KEPT not in key:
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
                if row["status"] == "ok" and not policy.startswith(NOT_KEPT)
            }
            self._write(instance, {"optimum": cell["optimum"], "rows": rows})


def _includes(new: Any, old: Any) -> bool:
    """Whether a study's entry has all that an earlier one had."""
    if isinstance(old, list) and isinstance(new, list):
        return all(any(_includes(candidate, item) for candidate in new) for item in old)
    if isinstance(old, dict) and isinstance(new, dict):
        same = (new.get("options") or None) == (old.get("options") or None)
        keys = {*old, *new}
        return same and all(_includes(new.get(k) or None, old.get(k) or None) for k in keys)
    return bool(new == old)


def _cells_of(attrs: Record) -> Record:
    study = {**attrs["study"], "seeds": attrs["seeds"]}
    shown = ("name", "names", "tables", "figures")
    return {key: value for key, value in study.items() if key not in shown}


def _repeats(new: Record, old: Record) -> bool:
    """Whether a study gives all the cells and measures of an earlier one."""
    metrics = {
        name: metric for name, metric in new["metrics"].items() if name in old.get("metrics", ())
    }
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


# These differ between two runs of the same code.
_NOT_COMPARED = ("seconds", "worst_gap", "notes")
# Another machine repeats a result only to rounding.
_ROUNDING = {"rel_tol": 1e-9, "abs_tol": 1e-300}


def instance_has_changed(task: Task, optimum: Record | None) -> bool:
    """A user's generator may read a file, or ignore its seed, so its instance is made again.

    So is the model of an extension.
    """
    if not (optimum and task.content_may_change):
        return False
    try:
        with keeping_random_state():
            return bool(content_of(task, task.maker.make(task.seed)) != optimum["content"])
    except InputError:
        return True


def replays(tasks: Sequence[Task], store: CellCache) -> Iterator[Task]:
    """For each entry that runs code of the user's, one kept cell to play again.

    It is the one that served least, where a policy had most to choose between.
    """
    for key, variant in tasks[0].policies.items():
        if not tasks[0].code_behind(variant):
            continue
        kept = [
            (task, row)
            for task in tasks
            if (row := store.rows(task.key).get(key))
            # Where a time limit stopped the solve, it would stop elsewhere now.
            and (
                variant.kind != OPTIMUM or (store.optimum(task.key) or {}).get("offline_converged")
            )
        ]
        if not kept:
            # Cells of other seeds may be kept, and nothing here could vouch for them.
            store.discard(key)
            continue
        task, _ = min(kept, key=lambda cell: (not cell[1]["welfare"], cell[1]["served"]))
        yield replace(
            task,
            policies={key: variant},
            optimum=store.optimum(task.key),
            files_to_check=tuple(store.files(key)),
        )


def _same(kept: object, replayed: object) -> bool:
    if isinstance(kept, float) and isinstance(replayed, float):
        both_nan = math.isnan(kept) and math.isnan(replayed)
        return both_nan or math.isclose(kept, replayed, **_ROUNDING)
    return kept == replayed


def why_outdated(replay: Task, outcome: Record, store: CellCache) -> str | None:
    """What a replay shows against the kept cells of its policy, if anything."""
    (key,) = replay.policies
    kept, row = store.rows(replay.key)[key], outcome["rows"][key]
    cell = ", ".join(
        f"{name} {value}" for name, value in (replay.place | {"seed": replay.seed}).items()
    )
    if row["status"] != "ok":
        return f"it now fails at {cell} ({row['error']})"
    recorded = store.files(key)
    for name, content in outcome["files"][key].items():
        path = path_of(name, replay.metrics.folder)
        if name not in recorded and not is_installed(path):
            return f"its code now reads {path}"
        if recorded.get(name, content) != content:
            return f"{path}, which its code reads, has changed"
    for name, value in row.items():
        if name not in _NOT_COMPARED and not _same(kept.get(name), value):
            return (
                f"its {name} at {cell} was {kept.get(name)}, and is now {value}; it depends on "
                "something that has changed, or on random numbers that the sweep cannot seed"
            )
    return None
