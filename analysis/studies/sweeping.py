"""A sweep: plan the cells, skip the finished ones, run the rest, and collect a tidy table."""

from __future__ import annotations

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
from socwelfare.analysis.studies.cells import (
    Record,
    Task,
    content_of,
    failed_row,
    keeping_random_state,
)
from socwelfare.analysis.studies.environment import digest, source_digest, versions
from socwelfare.analysis.studies.expansion import PolicyVariant, instance_makers, policy_variants
from socwelfare.analysis.studies.instance_maker import imported, keyed
from socwelfare.analysis.studies.opened_files import UNSTABLE, path_of
from socwelfare.analysis.studies.results import (
    factors_of,
    failure_of,
    frame_of,
    row_of,
    save_results,
)
from socwelfare.analysis.studies.resuming import (
    CellCache,
    instance_has_changed,
    keep_earlier,
    place_for_other_results,
    place_for_other_study,
    replays,
    why_outdated,
)
from socwelfare.analysis.studies.study import LoadedStudy, Study, read_study
from socwelfare.analysis.studies.sweep_report import (
    check_exhibits,
    study_exhibits,
    sweep_page,
    write_page,
)
from socwelfare.analysis.studies.user_functions import user_functions
from socwelfare.analysis.studies.user_modules import private_imports
from socwelfare.analysis.studies.user_values import UserValue, joined_key
from socwelfare.analysis.studies.workers import (
    Outcomes,
    SharedPool,
    cluster_versions,
    locally,
    on_dask,
)
from socwelfare.errors import InputError, SocwelfareError, SocwelfareWarning, located
from socwelfare.progress import progress_bar

_SETTINGS = ("solver", "offline_solver", "indivisible", "tolerance", "time_limit")

Plan = list[tuple[Record, Task]]


def _plan(source: LoadedStudy, sweep_id: str) -> Plan:
    """Each instance's place in the results, with its task.

    Keys cover the places too. So two entries that a key cannot tell apart never share a cell.
    """
    study, folder = source.study, source.folder
    factors_of(study)
    functions = user_functions(study, folder)
    metrics = keyed(study.metrics, "the metrics", folder)
    for name, given in study.metrics.items():
        if not callable(imported(given, metrics)):
            raise InputError(f"the metric {name!r} must be a function of a result")
    variants = {
        joined_key(variant.user_value.key, metrics.key, variant.label, variant.grid_point): variant
        for variant in policy_variants(study, folder)
    }
    settings, plan = {name: getattr(study, name) for name in _SETTINGS}, []
    settings |= {key: function.name for key, function in functions.items()}
    free = functions["extend"].free_keywords() if "extend" in functions else []
    of_extension = [key for key in free if key in study.grid]
    code = [function.user_value.key for function in functions.values()]
    for place, maker in instance_makers(study, folder, of_extension):
        if not maker.has_past:
            _refuse_past(variants.values(), place.get("instance", "the generator"))
        if of_extension:
            keywords = {key: place[key] for key in of_extension}
            functions = functions | {"extend": functions["extend"]._replace(keywords=keywords)}
        for seed in study.seed_list:
            key = joined_key(source_digest(), maker.key, place, seed, settings, *code)
            task = Task(
                sweep_id,
                key,
                dict(place),
                maker,
                seed,
                settings,
                source_digest(),
                variants,
                metrics,
                functions=functions,
            )
            plan.append(({**place, "seed": seed, "drawn": maker.drawn or None}, task))
        if "extend" in functions:
            _check_extension(task)
    return plan


def _refuse_past(variants: Iterable[PolicyVariant], source: str) -> None:
    for variant in variants:
        if "past" in variant.sources:
            raise InputError(
                f"the prediction of {variant.label!r} asks for the past, but {source} has none; "
                'only a trace has one, with a window and a key such as past = "7d"'
            )


def _check_extension(task: Task) -> None:
    """Apply it to one instance, so that a slip shows before any cell runs."""
    try:
        instance = task.maker.make(task.seed)
    except SocwelfareError:
        return  # Its cells will say why.
    content_of(task, instance)


def _user_values(tasks: Iterable[Task]) -> set[UserValue]:
    return {
        user_value
        for task in tasks
        for user_value in (
            task.metrics,
            *task.maker.user_values,
            *(function.user_value for function in task.functions.values()),
            *(e.user_value for e in task.policies.values()),
        )
    }


def _warn_of_idle_grid(study: Study, cells: list[tuple[Record, Record | None]]) -> None:
    """A user's generator that takes any keyword may ignore one, and so may an extension."""
    what = "instances" if study.extend is None else "instances, and the extension the same model,"
    for name in (name for name, values in study.grid.items() if len(values) > 1):
        contents = defaultdict(set)
        for place, optimum in cells:
            if optimum and optimum["content"]:
                contents[repr({**place, name: None})].add(optimum["content"])
        if contents and all(len(distinct) == 1 for distinct in contents.values()):
            message = f"the generator gives the same {what} at every {name} in the grid"
            advice = "a policy's options go in that policy's own grid"
            _warn(f"{message}; {advice}")


def _runner(
    user_values: Iterable[UserValue], workers: int | SharedPool | None, scheduler: str | None
) -> Callable[[list[Task]], Outcomes]:
    """What runs tasks that hold these values of the user's."""
    for user_value in user_values if scheduler or workers != 1 else ():
        if reason := user_value.unsendable():
            message = f"{user_value.label} cannot be sent to a worker ({reason})"
            if scheduler:
                raise InputError(f"{message}; make what it holds in `start`, or name it by path")
            _warn(f"{message}, so the sweep runs in one process")
            return partial(locally, workers=1)
    return partial(on_dask, address=scheduler) if scheduler else partial(locally, workers=workers)


def _rows(source: LoadedStudy, plan: Plan, store: CellCache) -> list[Record]:
    """One row for each cell. One that has not run stands as failed."""
    rows = []
    for place, task in plan:
        optimum, finished = store.optimum(task.key), store.rows(task.key)
        if "extend" in task.functions:
            place = place | {"extension": task.functions["extend"].name}
        for key, variant in task.policies.items():
            options = {name: variant.point.get(name) for name in source.study.option_names}
            cell = {**place, "policy": variant.label, **options}
            row = row_of(cell, optimum, finished.get(key, failed_row("")))
            rows.append(task.maker.columns(task.seed) | row)
    return rows


def _discard_outdated(
    tasks: list[Task], store: CellCache, run: Callable[[list[Task]], Outcomes]
) -> Iterator[str]:
    """Drop the kept cells that the user's code no longer gives, with a note for each policy."""
    for task in tasks:
        if instance_has_changed(task, store.optimum(task.key)):
            store.forget(task.key)
    with closing(run(list(replays(tasks, store)))) as outcomes:
        for replay, outcome in outcomes:
            if reason := why_outdated(replay, outcome, store):
                ((key, variant),) = replay.policies.items()
                store.discard(key)
                yield f"every cell of {variant.shown} is computed again, since {reason}"


def _unfinished(tasks: list[Task], store: CellCache) -> Iterator[Task]:
    for task in tasks:
        finished = store.rows(task.key)
        missing = {key: entry for key, entry in task.policies.items() if key not in finished}
        if missing:
            yield replace(task, policies=missing, optimum=store.optimum(task.key))


def _compute(
    source: LoadedStudy,
    tasks: list[Task],
    store: CellCache,
    run: Callable[[list[Task]], Outcomes],
    progress: bool,
) -> int:
    """Run the cells that are not kept, and count them."""
    todo = list(_unfinished(tasks, store))
    cells = sum(len(task.policies) for task in todo)
    with (
        progress_bar(source.study.name, cells, progress) as advance,
        closing(run(todo)) as outcomes,
    ):
        for task, outcome in outcomes:
            store.add(task.key, outcome)
            advance(len(outcome["rows"]))
    return cells


def _unstable_files(task: Task, store: CellCache) -> Iterator[str]:
    for key, variant in task.policies.items():
        if names := [name for name, content in store.files(key).items() if content == UNSTABLE]:
            path = path_of(names[0], task.metrics.folder)
            yield (
                f"{path} changed during the sweep, so the cells of {variant.shown} may mix two "
                "versions of it; run the sweep again"
            )


def _warn_of_cells(rows: list[Record]) -> None:
    if noted := [row["notes"] for row in rows if row["notes"]]:
        _warn(f"{len(noted)} of {len(rows)} cells have notes; the first is: {noted[0]}")
    if failures := [row for row in rows if row["status"] != "ok"]:
        first = failures[0]
        _warn(
            f"{len(failures)} of {len(rows)} cells failed, and will be tried again next time; "
            f"the first is {first['policy']!r} with seed {first['seed']}: {failure_of(first)}"
        )


def _warn(message: str) -> str:
    """Warn at the line that called `sweep`, from a helper of `run_study`. Returns a note."""
    warnings.warn(message, SocwelfareWarning, stacklevel=5)
    return f"{message[0].upper()}{message[1:]}."


def _notes(messages: Iterable[str]) -> list[str]:
    return list(map(_warn, messages))


def run_study(
    source: LoadedStudy,
    output: Path | None,
    workers: int | SharedPool | None,
    scheduler: str | None,
    progress: bool,
) -> pd.DataFrame:
    """Run a study, and save its results if there is a folder for them."""
    with private_imports(sweep_id := uuid.uuid4().hex):
        with located(source.label), keeping_random_state():
            plan = _plan(source, sweep_id)
            user_values = _user_values(task for _, task in plan)
            planned = frame_of(source, _rows(source, plan, CellCache(None)), {})
            check_exhibits(source.study, planned)
        sources = {
            path: digest(key)
            for user_value in user_values
            for path, key in user_value.files.items()
        }
        described = {"sources": dict(sorted(sources.items()))}
        aside = output and place_for_other_study(output, planned.attrs | described)
        unkeyed = {
            f"{user_value.label} is computed again in every sweep, since {user_value.unkeyed}"
            for user_value in user_values
            if user_value.unkeyed and output
        }
        notes = _notes(sorted(unkeyed))

        run = _runner(user_values, workers, scheduler)
        # Cells are keyed and labelled by the versions that compute them.
        used = (
            cluster_versions(scheduler, plan[0][1], user_values) if scheduler else dict(versions())
        )
        plan = [(at, replace(t, key=joined_key(used, t.key), versions=used)) for at, t in plan]
        tasks, store = [task for _, task in plan], CellCache(output and output / "cells")
        notes += _notes(_discard_outdated(tasks, store, run))
        computed = _compute(source, tasks, store, run, progress)
        notes += _notes(_unstable_files(tasks[0], store))

    rows = _rows(source, plan, store)
    frame = frame_of(source, rows, used)
    frame.attrs |= {"computed": computed, **described, "notes": frame.attrs["notes"] + notes}
    _warn_of_idle_grid(source.study, [(place, store.optimum(task.key)) for place, task in plan])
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
    """Run every policy of a study on each of its instances.

    Args:
        study: A TOML file, or a mapping with the same keys, which may also hold objects.
        output: A folder for the results, tables, figures and report. A sweep resumes from the
            cells that are kept there. By default nothing is written.
        workers: The number of local processes. The default is one for each core.
        scheduler: The address of a Dask cluster to run on. By default the sweep runs here.
        seeds: Use seeds 0 to this less one. By default they are the study's.
        encoding: The study file's encoding. By default it is UTF-8 or UTF-16.
        progress: Whether to show a progress line.

    Returns:
        One row for each cell, a policy on an instance. A cell that failed has the `status`
        `failed`. The `attrs` hold the study, the seeds, the library versions and `notes`.

    Raises:
        InputError: If the study is faulty or the cluster cannot run it, before any cell runs.

    Example:
        >>> from socwelfare.analysis import sweep
        >>> study = {"policies": ["onsocmax", "greedy"], "generator": {"jobs": 5}}
        >>> sweep(study, workers=1)["verdict"].tolist()
        ['holds', 'holds']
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
