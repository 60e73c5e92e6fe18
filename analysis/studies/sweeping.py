"""A sweep: plan the cells, skip the finished ones, run the rest, and collect a tidy table."""

import json
import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.analysis.presentation.caveats import look_ahead_notes
from socwelfare.analysis.presentation.exhibits import check_exhibits, study_exhibits
from socwelfare.analysis.studies.cells import Record, Task
from socwelfare.analysis.studies.contenders import contender_key
from socwelfare.analysis.studies.environment import digest, file_digest, source_digest, versions
from socwelfare.analysis.studies.results import (
    FLAGS,
    LATER_NUMBERS,
    LATER_TEXTS,
    NUMBERS,
    TEXTS,
    save_results,
)
from socwelfare.analysis.studies.study import OPTIMUM, Contender, Source, read_study
from socwelfare.analysis.studies.workers import cluster_versions, locally, on_dask
from socwelfare.errors import SocwelfareWarning, located
from socwelfare.files.atomic import write_text
from socwelfare.files.instance_file import load
from socwelfare.instance.generator import checked_scenario
from socwelfare.policies.base import require_whole_rule
from socwelfare.policies.catalogue import resolve
from socwelfare.progress import progress_bar

_SETTINGS = {"solver", "offline_solver", "indivisible", "tolerance", "time_limit"}


def _plan(source: Source, contenders: dict[str, Contender]) -> Iterator[tuple[Record, Task]]:
    """Each instance's place in the table, and its task."""
    study = source.study
    settings = study.model_dump(include=_SETTINGS)
    files: list[tuple[str, str] | None] = []
    for name in study.instances:
        load(source.folder / name)
        files.append((name, file_digest(source.folder / name)))
    for file, *values in product(files or [None], *study.grid.values()):
        point = dict(zip(study.grid, values, strict=True))
        parameters = {**study.generator, **point}
        content = checked_scenario(parameters)
        for seed in study.seed_list:
            key = digest(source_digest(), file and file[1], vars(content), seed, settings)
            place = {**({"instance": file[0]} if file else {}), **point, "seed": seed}
            yield (
                place,
                Task(
                    key,
                    str(source.folder),
                    file,
                    parameters,
                    seed,
                    settings,
                    source_digest(),
                    contenders,
                ),
            )


class _Store:
    """Finished cells, one file for each instance. Failed ones are held but never written."""

    def __init__(self, folder: Path | None) -> None:
        self._folder, self._held = folder, dict[str, Record]()

    def get(self, key: str) -> Record:
        if key not in self._held:
            self._held[key] = {"optimum": None, "rows": {}}
            # A file that is missing or damaged is simply computed again.
            with suppress(OSError, ValueError, KeyError, TypeError):
                if self._folder:
                    kept = json.loads((self._folder / f"{key}.json").read_bytes())
                    if kept["digest"] == digest(kept["cell"]):
                        self._held[key] = kept["cell"]
        return self._held[key]

    def add(self, key: str, outcome: Record) -> None:
        cell = self.get(key)
        cell["optimum"] = cell["optimum"] or outcome["optimum"]
        cell["rows"].update(outcome["rows"])
        if self._folder and cell["optimum"]:
            rows = {name: row for name, row in cell["rows"].items() if row["status"] == "ok"}
            kept = {"optimum": cell["optimum"], "rows": rows}
            write_text(
                self._folder / f"{key}.json", json.dumps({"digest": digest(kept), "cell": kept})
            )


def _row(place: Record, label: str, optimum: Record | None, own: Record) -> Record:
    notes = [*(optimum or {}).get("notes", []), *own.get("notes", [])]
    return {**(optimum or {}), **own, **place, "policy": label, "notes": "; ".join(notes) or None}


def _without_infinity(value: Any) -> Any:
    """A study as strict JSON: TOML's inf, for no rate cap, becomes text."""
    if isinstance(value, dict):
        return {key: _without_infinity(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_infinity(item) for item in value]
    plain = isinstance(value, str | int | None) or (
        isinstance(value, float) and math.isfinite(value)
    )
    return value if plain else str(value)


def _frame(source: Source, rows: list[Record], used: Record) -> pd.DataFrame:
    study = source.study
    factors = [*["instance"] * bool(study.instances), *study.grid, "policy"]
    columns = [*factors, "seed", "status", *NUMBERS, *TEXTS, *FLAGS, *LATER_NUMBERS, *LATER_TEXTS]
    frame = pd.DataFrame(rows, columns=columns)
    optima = [own.label for own in study.policies if own.policy == OPTIMUM]
    frame["is_optimum"] = frame["policy"].isin(optima)
    frame = frame.astype(dict.fromkeys((*NUMBERS, *FLAGS, *LATER_NUMBERS), float))
    frame.attrs = {
        "factors": factors,
        "seeds": study.seed_list,
        "versions": used,
        "study": _without_infinity(study.model_dump()),
        "study_text": source.text,
        "notes": look_ahead_notes(frame),
    }
    return frame


def run_study(
    source: Source, output: Path | None, workers: int | None, scheduler: str | None, progress: bool
) -> pd.DataFrame:
    """Run a study, and save its results if there is a folder for them."""
    study = source.study
    with located(source.label):
        keys = {}
        for contender in study.policies:
            with located(f"policy {contender.label!r}"):
                keys[contender.label] = contender_key(contender, source.folder)
                if contender.policy != OPTIMUM:
                    policy = resolve(contender.policy, source.folder, contender.options)
                    require_whole_rule(policy, study.indivisible)
        plan = list(_plan(source, dict(zip(keys.values(), study.policies, strict=True))))
        trial = [
            _row(place, label, None, {"status": "failed"}) for place, _ in plan for label in keys
        ]
        check_exhibits(study, _frame(source, trial, {}))

    # Cells are keyed and labelled by the versions that compute them.
    used = cluster_versions(scheduler) if scheduler else dict(versions())
    plan = [
        (place, replace(task, key=digest(used, task.key), versions=used)) for place, task in plan
    ]
    store, tasks = _Store(output and output / "cells"), {}
    for _, task in plan:
        kept = store.get(task.key)
        if missing := {key: own for key, own in task.contenders.items() if key not in kept["rows"]}:
            tasks[task.key] = replace(task, contenders=missing, optimum=kept["optimum"])
    todo = list(tasks.values())
    outcomes = on_dask(todo, scheduler) if scheduler and todo else locally(todo, workers)
    cells = sum(len(task.contenders) for task in todo)
    with progress_bar(study.name, cells, progress) as advance, closing(outcomes):
        for task, outcome in outcomes:
            store.add(task.key, outcome)
            advance(len(outcome["rows"]))

    rows = [
        _row(place, label, store.get(task.key)["optimum"], store.get(task.key)["rows"][key])
        for place, task in plan
        for label, key in keys.items()
    ]
    frame = _frame(source, rows, used)
    frame.attrs["computed"] = cells
    if output:
        save_results(frame, output / "results.csv")
    if noted := [row["notes"] for row in rows if row["notes"]]:
        message = f"{len(noted)} of {len(rows)} cells have notes; the first is: {noted[0]}"
        warnings.warn(message, SocwelfareWarning, stacklevel=3)
    if failures := [row for row in rows if row["status"] != "ok"]:
        first = failures[0]
        warnings.warn(
            f"{len(failures)} of {len(rows)} cells failed, and will be tried again next time; "
            f"the first is {first['policy']!r} with seed {first['seed']}: {first['error']}",
            SocwelfareWarning,
            stacklevel=3,
        )
    return frame


def sweep(
    study: FilePath | Mapping[str, Any],
    output: FilePath | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    seeds: int | None = None,
    encoding: str | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Run a study, given as a TOML file or a mapping, and return one row for each cell.

    With an `output` folder, finished cells are kept there, so a sweep resumes where it stopped,
    and the results, tables and figures are written. `scheduler` is a Dask cluster's address. The
    frame's `attrs` hold the study, the seeds and the library versions.
    """
    if workers is not None:
        checks.whole(workers, "workers", least=1)
    source, folder = read_study(study, seeds, encoding), None if output is None else Path(output)
    frame = run_study(source, folder, workers, scheduler, progress)
    if folder:
        for exhibit in study_exhibits(source.study, frame):
            exhibit.save(folder)
    return frame
