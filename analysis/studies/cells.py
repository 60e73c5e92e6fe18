"""The work of one worker: one instance, one offline solve, and each policy on it."""

import random
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from socwelfare.allocation import Allocation
from socwelfare.analysis.optimum import Optimum, offline
from socwelfare.analysis.studies.contenders import contender_key
from socwelfare.analysis.studies.environment import (
    differences,
    digest,
    file_digest,
    source_digest,
    versions,
)
from socwelfare.analysis.studies.study import OPTIMUM, Contender
from socwelfare.analysis.studies.timing import Stopwatch, warm_up
from socwelfare.analysis.verification import judge, ratio
from socwelfare.errors import InputError, SocwelfareError, SocwelfareWarning
from socwelfare.files.instance_file import load
from socwelfare.instance.generator import generate, seed_global_generators
from socwelfare.instance.instance import Instance, from_columns, table_of
from socwelfare.instance.mesh import Mesh
from socwelfare.online.run import run
from socwelfare.policies.base import abilities_of
from socwelfare.policies.catalogue import resolve

Record = dict[str, Any]


@dataclass(frozen=True)
class Task:
    """Plain values only, since cvxpy's objects do not survive the trip to a worker.

    `contenders` are those still to run, by their keys. `optimum` is kept from an earlier try.
    `versions` are those that the key names, and no others may compute the task.
    """

    key: str
    folder: str
    file: tuple[str, str] | None
    parameters: Record
    seed: int
    settings: Record
    source: str
    contenders: dict[str, Contender]
    optimum: Record | None = None
    versions: Record | None = None


def failed_row(reason: str) -> Record:
    return {"status": "failed", "error": reason}


def failed_task(task: Task, reason: str) -> Record:
    """The outcome of a task on which no policy could be judged."""
    return {"optimum": task.optimum, "rows": dict.fromkeys(task.contenders, failed_row(reason))}


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, SocwelfareError) else f"{type(error).__name__}: {error}"


def _instance(task: Task) -> Instance:
    if task.file is None:
        return generate(task.seed, **task.parameters)
    path = Path(task.folder) / task.file[0]
    if file_digest(path) != task.file[1]:
        raise InputError(f"{path} has changed since the sweep began")
    instance, scale = load(path), task.parameters.get("capacity_scale", 1)
    if scale == 1:
        return instance
    nodes = {name: scale * capacity for name, capacity in instance.mesh.nodes.items()}
    mesh = Mesh(nodes, instance.mesh.slot_length, instance.mesh.slots)
    return from_columns(mesh, table_of(instance).columns, instance.bounds)


def measures(allocation: Allocation) -> Record:
    """Welfare, service, and the fairness of welfare among the jobs that can be served."""
    each = allocation.job_welfare[table_of(allocation.instance).survey.usable > 0]
    squares = float(each @ each)
    names = ("welfare", "job_utility", "cluster_utility", "served", "utilisation")
    return {
        "status": "ok",
        **{name: getattr(allocation, name) for name in names},
        "jain": float(each.sum()) ** 2 / (len(each) * squares) if squares else None,
        "iqr": float(np.subtract(*np.percentile(each, [75, 25]))) if len(each) else 0.0,
    }


def prepare(task: Task) -> None:
    """Load what a task will need, before any clock or time limit runs."""
    warm_up(task.settings, [contender.policy for contender in task.contenders.values()])


def _solve_offline(task: Task, instance: Instance) -> Record:
    settings = {key: task.settings[key] for key in ("indivisible", "tolerance", "time_limit")}
    with Stopwatch() as watch:
        found = offline(instance, task.settings["offline_solver"], **settings)
    own_ratio = {"ratio_lower": 1.0, "ratio_upper": ratio(found.upper, found.lower)}
    return {
        "opt_lower": found.lower,
        "opt_upper": found.upper,
        "offline_solver": found.solver,
        "offline_seconds": watch.seconds,
        "offline_converged": found.converged,
        "bounds_declared": instance.bounds is not None,
        "notes": list(found.notes),
        "row": {**measures(found.allocation), **own_ratio, "seconds": watch.seconds},
    }


def _play(task: Task, instance: Instance, contender: Contender, optimum: Record) -> Record:
    if contender.policy == OPTIMUM:
        return dict(optimum["row"])
    # A user's policy may draw random numbers. They must not depend on the worker or the order.
    seed_global_generators(int(digest(task.seed, contender.policy), 16))
    policy = resolve(contender.policy, Path(task.folder), contender.options)
    indivisible = task.settings["indivisible"]
    solves_p3 = abilities_of(policy).solves_p3
    solver = task.settings["solver"] if solves_p3 else "alm"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SocwelfareWarning)
        # The instance keeps what this finds, so the first policy would pay for all.
        instance.effective_bounds()
        with Stopwatch() as watch:
            result = run(instance, policy, solver, indivisible=indivisible)
    interval = Optimum(optimum["opt_lower"], optimum["opt_upper"], result, np.zeros(0), "")
    verified = judge(policy, result, interval, indivisible=indivisible)
    names = ("opt_lower", "ratio_lower", "ratio_upper", "guarantee", "verdict")
    return {
        **measures(result),
        **{name: getattr(verified, name) for name in names},
        "theta": result.bounds.theta,
        "online_solver": solver if solves_p3 and not indivisible else None,
        "worst_gap": float(result.gaps.max(initial=0.0)),
        "seconds": watch.seconds,
        "notes": [str(warning.message) for warning in caught[:3]],
    }


def run_task(task: Task) -> Record:
    """The optimum, and a row for each contender. A failure is a row too."""
    if task.source != source_digest():
        return failed_task(task, "the worker has another version of socwelfare")
    if task.versions and (other := differences(versions(), task.versions)):
        return failed_task(task, f"the worker has other versions than the sweep: {other}")
    try:
        prepare(task)
        instance = _instance(task)
        optimum = task.optimum or _solve_offline(task, instance)
    except Exception as error:
        return failed_task(task, _reason(error))
    rows, states = {}, (random.getstate(), np.random.get_state())
    for key, contender in task.contenders.items():
        try:
            if contender_key(contender, Path(task.folder)) != key:
                raise InputError(f"{contender.policy} has changed since the sweep began")
            rows[key] = _play(task, instance, contender, optimum)
        except (Exception, SystemExit) as error:
            rows[key] = failed_row(_reason(error))
    random.setstate(states[0])
    np.random.set_state(states[1])
    return {"optimum": optimum, "rows": rows}
