"""A sweep: plan the cells, skip the finished ones, run the rest, and collect a tidy table."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.analysis.pages.page import write_page
from socwelfare.analysis.pages.sweep_page import sweep_page
from socwelfare.analysis.presentation.exhibits import check_exhibits, study_exhibits
from socwelfare.analysis.studies.cells import (
    Record,
    Task,
    content_of,
    failed_task,
    own_random_state,
)
from socwelfare.analysis.studies.contenders import entrants_of
from socwelfare.analysis.studies.environment import source_digest, versions
from socwelfare.analysis.studies.frame import factors_of, frame_of, row_of
from socwelfare.analysis.studies.origin import packed, unpacked
from socwelfare.analysis.studies.parcels import Parcel, joined_key
from socwelfare.analysis.studies.results import (
    save_results,
)
from socwelfare.analysis.studies.sources import origins_of
from socwelfare.analysis.studies.store import Cells, keep_earlier, place_for_earlier
from socwelfare.analysis.studies.study import Source, read_study
from socwelfare.analysis.studies.workers import Outcomes, cluster_versions, locally, on_dask
from socwelfare.errors import InputError, SocwelfareWarning, located
from socwelfare.progress import progress_bar

_SETTINGS = ("solver", "offline_solver", "indivisible", "tolerance", "time_limit")


def _plan(source: Source) -> tuple[list[tuple[Record, Task]], dict[str, list[Record]]]:
    """Each instance's place in the table with its task, and the places of each policy's key."""
    study, folder = source.study, source.folder
    factors_of(study)
    metrics = packed(study.metrics, "the metrics", folder)
    for name, given in study.metrics.items():
        if not callable(unpacked(given, metrics)):
            raise InputError(f"the metric {name!r} must be a function of a result")
    entrants, places = {}, defaultdict(list)
    for entrant in entrants_of(study, folder):
        entrants[key := joined_key(entrant.parcel.key, metrics.key)] = entrant
        options = {name: entrant.point.get(name) for name in study.option_names}
        places[key].append({"policy": entrant.label, **options})
    settings, plan = {name: getattr(study, name) for name in _SETTINGS}, []
    for place, origin in origins_of(study, folder):
        for seed in study.seed_list:
            key = joined_key(source_digest(), origin.key, seed, settings)
            task = Task(key, origin, seed, settings, source_digest(), entrants, metrics)
            plan.append(({**place, "seed": seed, "drawn": origin.drawn or None}, task))
    return plan, places


def _parcels(tasks: Iterable[Task]) -> set[Parcel]:
    return {
        parcel
        for task in tasks
        for parcel in (
            task.metrics,
            *task.origin.parcels,
            *(e.parcel for e in task.contenders.values()),
        )
    }


def _is_stale(task: Task, optimum: Record | None) -> bool:
    """A user's generator may read a file, or ignore its seed, so its instance is made again."""
    if not (optimum and task.origin.unsure):
        return False
    try:
        with own_random_state():
            return bool(content_of(task, task.origin.make(task.seed)) != optimum["content"])
    except InputError:
        return True


def _doubt_grid(grid: Mapping[str, Any], cells: list[tuple[Record, Record | None]]) -> None:
    """A user's generator that takes any keyword may ignore one."""
    for name in (name for name, values in grid.items() if len(values) > 1):
        contents = defaultdict(set)
        for place, optimum in cells:
            if optimum and optimum["content"]:
                contents[repr({**place, name: None})].add(optimum["content"])
        if contents and all(len(own) == 1 for own in contents.values()):
            message = f"the generator gives the same instances at every {name} in the grid"
            advice = "a policy's options go in that policy's own grid"
            warnings.warn(f"{message}; {advice}", SocwelfareWarning, stacklevel=4)


def _outcomes(todo: list[Task], workers: int | None, scheduler: str | None) -> Outcomes:
    for parcel in _parcels(todo) if scheduler or workers != 1 else ():
        if reason := parcel.unsendable():
            message = f"{parcel.label} cannot be sent to a worker ({reason})"
            if scheduler:
                raise InputError(f"{message}; make what it holds in `start`, or name it by path")
            warnings.warn(
                f"{message}, so the sweep runs in one process", SocwelfareWarning, stacklevel=4
            )
            return locally(todo, 1)
    return on_dask(todo, scheduler) if scheduler and todo else locally(todo, workers)


def run_study(
    source: Source, output: Path | None, workers: int | None, scheduler: str | None, progress: bool
) -> pd.DataFrame:
    """Run a study, and save its results if there is a folder for them."""
    study = source.study

    def rows_from(cell_of: Callable[[Task], Record]) -> list[Record]:
        return [
            row_of(place | own, cell_of(task)["optimum"], cell_of(task)["rows"][key])
            | dict(task.origin.windows.get(task.seed, {}))
            for place, task in plan
            for key, listed in places.items()
            for own in listed
        ]

    with located(source.label), own_random_state():
        plan, places = _plan(source)
        nothing = failed_task(plan[0][1], "")
        planned = frame_of(source, rows_from(lambda _: nothing), {})
        check_exhibits(study, planned)
    aside = output and place_for_earlier(output, planned.attrs)
    unkeyed = sorted(
        {
            f"{parcel.label} is computed again in every sweep, since {parcel.unkeyed}"
            for parcel in _parcels(task for _, task in plan)
            if parcel.unkeyed and output
        }
    )
    for note in unkeyed:
        warnings.warn(note, SocwelfareWarning, stacklevel=3)

    # Cells are keyed and labelled by the versions that compute them.
    used = cluster_versions(scheduler) if scheduler else dict(versions())
    plan = [(place, replace(t, key=joined_key(used, t.key), versions=used)) for place, t in plan]
    store, todo = Cells(output and output / "cells"), []
    for task in {task.key: task for _, task in plan}.values():
        if _is_stale(task, store.get(task.key)["optimum"]):
            store.forget(task.key)
        kept = store.get(task.key)
        if missing := {key: own for key, own in task.contenders.items() if key not in kept["rows"]}:
            todo.append(replace(task, contenders=missing, optimum=kept["optimum"]))
    outcomes, cells = _outcomes(todo, workers, scheduler), sum(len(t.contenders) for t in todo)
    with progress_bar(study.name, cells, progress) as advance, closing(outcomes):
        for task, outcome in outcomes:
            store.add(task.key, outcome)
            advance(len(outcome["rows"]))

    rows = rows_from(lambda task: store.get(task.key))
    frame = frame_of(source, rows, used)
    frame.attrs["computed"] = cells
    _doubt_grid(study.grid, [(place, store.get(task.key)["optimum"]) for place, task in plan])
    frame.attrs["notes"] += [f"{note[0].upper()}{note[1:]}." for note in unkeyed]
    if output:
        if aside:
            keep_earlier(output, aside)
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

    A mapping may hold objects: policies, a generator, instances, utilities and metrics.

    With an `output` folder, finished cells are kept there, so a sweep resumes where it stopped,
    and the results, tables, figures and a report are written. `scheduler` is a Dask cluster's
    address. The frame's `attrs` hold the study, the seeds and the library versions.
    """
    if workers is not None:
        checks.whole(workers, "workers", least=1)
    source, folder = read_study(study, seeds, encoding), None if output is None else Path(output)
    frame = run_study(source, folder, workers, scheduler, progress)
    if folder:
        exhibits = []
        for exhibit in study_exhibits(source.study, frame):
            exhibit.save(folder)
            exhibits.append(exhibit)
        write_page(folder, sweep_page(frame, exhibits))
    return frame
