"""A sweep: plan the cells, skip the finished ones, run the rest, and collect a tidy table."""

import uuid
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from socwelfare import checks
from socwelfare._typing import FilePath
from socwelfare.analysis.pages.page import write_page
from socwelfare.analysis.pages.sweep_page import sweep_page
from socwelfare.analysis.presentation.exhibits import check_exhibits, study_exhibits
from socwelfare.analysis.studies.cells import Record, Task, failed_row, own_random_state
from socwelfare.analysis.studies.contenders import entrants_of
from socwelfare.analysis.studies.environment import digest, source_digest, versions
from socwelfare.analysis.studies.frame import factors_of, frame_of, row_of
from socwelfare.analysis.studies.modules import private_imports
from socwelfare.analysis.studies.opened_files import UNSTABLE, path_of
from socwelfare.analysis.studies.origin import packed, unpacked
from socwelfare.analysis.studies.parcels import Parcel, joined_key
from socwelfare.analysis.studies.results import save_results
from socwelfare.analysis.studies.resuming import instance_has_changed, replays, why_outdated
from socwelfare.analysis.studies.sources import origins_of
from socwelfare.analysis.studies.store import (
    Cells,
    keep_earlier,
    place_for_other_results,
    place_for_other_study,
)
from socwelfare.analysis.studies.study import Source, read_study
from socwelfare.analysis.studies.workers import Outcomes, cluster_versions, locally, on_dask
from socwelfare.errors import InputError, SocwelfareWarning, located
from socwelfare.progress import progress_bar

_SETTINGS = ("solver", "offline_solver", "indivisible", "tolerance", "time_limit")

Plan = list[tuple[Record, Task]]


def _plan(source: Source, sweep_id: str) -> Plan:
    """Each instance's place in the results, with its task.

    Keys cover the places too. So two entries that a key cannot tell apart never share a cell.
    """
    study, folder = source.study, source.folder
    factors_of(study)
    metrics = packed(study.metrics, "the metrics", folder)
    for name, given in study.metrics.items():
        if not callable(unpacked(given, metrics)):
            raise InputError(f"the metric {name!r} must be a function of a result")
    entrants = {
        joined_key(entrant.parcel.key, metrics.key, entrant.label, entrant.grid_point): entrant
        for entrant in entrants_of(study, folder)
    }
    settings, plan = {name: getattr(study, name) for name in _SETTINGS}, []
    for place, origin in origins_of(study, folder):
        for seed in study.seed_list:
            key = joined_key(source_digest(), origin.key, place, seed, settings)
            task = Task(
                sweep_id,
                key,
                dict(place),
                origin,
                seed,
                settings,
                source_digest(),
                entrants,
                metrics,
            )
            plan.append(({**place, "seed": seed, "drawn": origin.drawn or None}, task))
    return plan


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
            _warn(f"{message}; {advice}")


def _runner(
    parcels: Iterable[Parcel], workers: int | None, scheduler: str | None
) -> Callable[[list[Task]], Outcomes]:
    """What runs tasks that hold these parcels."""
    for parcel in parcels if scheduler or workers != 1 else ():
        if reason := parcel.unsendable():
            message = f"{parcel.label} cannot be sent to a worker ({reason})"
            if scheduler:
                raise InputError(f"{message}; make what it holds in `start`, or name it by path")
            _warn(f"{message}, so the sweep runs in one process")
            return partial(locally, workers=1)
    return partial(on_dask, address=scheduler) if scheduler else partial(locally, workers=workers)


def _rows(source: Source, plan: Plan, store: Cells) -> list[Record]:
    """One row for each cell. One that has not run stands as failed."""
    rows = []
    for place, task in plan:
        optimum, finished = store.optimum(task.key), store.rows(task.key)
        for key, entrant in task.contenders.items():
            options = {name: entrant.point.get(name) for name in source.study.option_names}
            cell = {**place, "policy": entrant.label, **options}
            row = row_of(cell, optimum, finished.get(key, failed_row("")))
            rows.append(row | dict(task.origin.windows.get(task.seed, {})))
    return rows


def _discard_outdated(
    tasks: list[Task], store: Cells, run: Callable[[list[Task]], Outcomes]
) -> Iterator[str]:
    """Drop the kept cells that the user's code no longer gives, with a note for each policy."""
    for task in tasks:
        if instance_has_changed(task, store.optimum(task.key)):
            store.forget(task.key)
    with closing(run(list(replays(tasks, store)))) as outcomes:
        for replay, outcome in outcomes:
            if reason := why_outdated(replay, outcome, store):
                ((key, entrant),) = replay.contenders.items()
                store.discard(key)
                yield f"every cell of {entrant.shown} is computed again, since {reason}"


def _unfinished(tasks: list[Task], store: Cells) -> Iterator[Task]:
    for task in tasks:
        finished = store.rows(task.key)
        missing = {key: entry for key, entry in task.contenders.items() if key not in finished}
        if missing:
            yield replace(task, contenders=missing, optimum=store.optimum(task.key))


def _compute(
    source: Source,
    tasks: list[Task],
    store: Cells,
    run: Callable[[list[Task]], Outcomes],
    progress: bool,
) -> int:
    """Run the cells that are not kept, and count them."""
    todo = list(_unfinished(tasks, store))
    cells = sum(len(task.contenders) for task in todo)
    with (
        progress_bar(source.study.name, cells, progress) as advance,
        closing(run(todo)) as outcomes,
    ):
        for task, outcome in outcomes:
            store.add(task.key, outcome)
            advance(len(outcome["rows"]))
    return cells


def _unstable_files(task: Task, store: Cells) -> Iterator[str]:
    for key, entrant in task.contenders.items():
        if names := [name for name, content in store.files(key).items() if content == UNSTABLE]:
            path = path_of(names[0], task.metrics.folder)
            yield (
                f"{path} changed during the sweep, so the cells of {entrant.shown} may mix two "
                "versions of it; run the sweep again"
            )


def _warn_of_cells(rows: list[Record]) -> None:
    if noted := [row["notes"] for row in rows if row["notes"]]:
        _warn(f"{len(noted)} of {len(rows)} cells have notes; the first is: {noted[0]}")
    if failures := [row for row in rows if row["status"] != "ok"]:
        first = failures[0]
        _warn(
            f"{len(failures)} of {len(rows)} cells failed, and will be tried again next time; "
            f"the first is {first['policy']!r} with seed {first['seed']}: {first['error']}"
        )


def _warn(message: str) -> str:
    """Warn at the line that called `sweep`, from a helper of `run_study`. Returns a note."""
    warnings.warn(message, SocwelfareWarning, stacklevel=5)
    return f"{message[0].upper()}{message[1:]}."


def _notes(messages: Iterable[str]) -> list[str]:
    return list(map(_warn, messages))


def run_study(
    source: Source, output: Path | None, workers: int | None, scheduler: str | None, progress: bool
) -> pd.DataFrame:
    """Run a study, and save its results if there is a folder for them."""
    with private_imports(sweep_id := uuid.uuid4().hex):
        with located(source.label), own_random_state():
            plan = _plan(source, sweep_id)
            parcels = _parcels(task for _, task in plan)
            planned = frame_of(source, _rows(source, plan, Cells(None)), {})
            check_exhibits(source.study, planned)
        sources = {path: digest(key) for parcel in parcels for path, key in parcel.files.items()}
        described = {"sources": dict(sorted(sources.items()))}
        aside = output and place_for_other_study(output, planned.attrs | described)
        unkeyed = {
            f"{parcel.label} is computed again in every sweep, since {parcel.unkeyed}"
            for parcel in parcels
            if parcel.unkeyed and output
        }
        notes = _notes(sorted(unkeyed))

        run = _runner(parcels, workers, scheduler)
        # Cells are keyed and labelled by the versions that compute them.
        used = cluster_versions(scheduler, plan[0][1], parcels) if scheduler else dict(versions())
        plan = [(at, replace(t, key=joined_key(used, t.key), versions=used)) for at, t in plan]
        tasks, store = [task for _, task in plan], Cells(output and output / "cells")
        notes += _notes(_discard_outdated(tasks, store, run))
        computed = _compute(source, tasks, store, run, progress)
        notes += _notes(_unstable_files(tasks[0], store))

    rows = _rows(source, plan, store)
    frame = frame_of(source, rows, used)
    frame.attrs |= {"computed": computed, **described, "notes": frame.attrs["notes"] + notes}
    _doubt_grid(source.study.grid, [(place, store.optimum(task.key)) for place, task in plan])
    if output:
        if aside := aside or place_for_other_results(output, frame):
            keep_earlier(output, aside)
        save_results(frame, output / "results.csv")
    _warn_of_cells(rows)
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
