"""The work of one worker: one instance, one offline solve, and each policy on it, timed."""

import math
import random
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, Self

import numpy as np

from socwelfare.allocation import Allocation
from socwelfare.analysis.optimum import Optimum, bound_from_run, is_certified, offline
from socwelfare.analysis.p1_solvers import P1_SOLVERS, SMALL
from socwelfare.analysis.prediction import private_copy
from socwelfare.analysis.presentation.policy_classes import class_columns
from socwelfare.analysis.studies.environment import differences, digest, source_digest, versions
from socwelfare.analysis.studies.expansion import PolicyVariant
from socwelfare.analysis.studies.instance_maker import InstanceMaker, imported
from socwelfare.analysis.studies.opened_files import digest_of, recording, sweep_reads
from socwelfare.analysis.studies.predicted_policy import Sources, with_prediction
from socwelfare.analysis.studies.study import OPTIMUM
from socwelfare.analysis.studies.user_functions import UserFunction
from socwelfare.analysis.studies.user_modules import join_sweep
from socwelfare.analysis.studies.user_values import Fingerprint, UserValue
from socwelfare.analysis.verification import judge, ratio
from socwelfare.compiling import clock
from socwelfare.errors import InputError, SocwelfareError, SocwelfareWarning, described
from socwelfare.files.instance_file import mesh_record
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.generator import generate, seed_global_generators
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.utilities import Utility, evaluate
from socwelfare.online.catalogue import BUILT_IN, example_of, resolve
from socwelfare.online.run import run
from socwelfare.policies.policy import traits_of


class Stopwatch:
    """The `seconds` of a block. It stands still while numba compiles, for a user's code too."""

    def __enter__(self) -> Self:
        self.seconds, self._started = 0.0, clock.now()
        return self

    def __exit__(self, *failure: object) -> None:
        self.seconds = clock.now() - self._started


def _small_instance(utility: str) -> Instance:
    """Jobs that fit whole, and contend for their units."""
    return generate(jobs=4, nodes=2, slots=2, arrival_rate=9, rate=math.inf, utility=utility)


@cache
def _warm_online(name: str, solver: str, indivisible: bool) -> None:
    policy = example_of(name)
    solver = solver if traits_of(policy).solves_p3 else "alm"
    for utility in ("linear", "log"):
        # If this pair cannot run, its own cells will say why.
        with suppress(SocwelfareError):
            run(_small_instance(utility), policy, solver, indivisible=indivisible)


@cache
def _warm_offline(solver: str, indivisible: bool) -> None:
    for utility in ("linear", "log"):
        with suppress(SocwelfareError), warnings.catch_warnings(action="ignore"):
            offline(_small_instance(utility), solver, indivisible=indivisible)


def warm_up(settings: Mapping[str, Any], policies: Iterable[str]) -> None:
    """Run each policy with its solver, and the offline solver, once in this process.

    A user's policy may keep state, so OnSocMax stands in for it.
    """
    with warnings.catch_warnings(action="ignore"):
        if settings["offline_solver"] != "none":
            _warm_offline(settings["offline_solver"], settings["indivisible"])
        for name in policies:
            if name != OPTIMUM:
                built_in = name if name in BUILT_IN else "onsocmax"
                _warm_online(built_in, settings["solver"], settings["indivisible"])


Record = dict[str, Any]

# What warms up in place of a user's solver, which may keep state.
_STAND_INS = {"solver": "alm", "offline_solver": "auto"}
# Where a user's utility is sampled, as shares of the largest job.
_SAMPLED_SHARES = np.geomspace(1e-6, 1, 25)


@dataclass(frozen=True)
class Task:
    """One instance's cells, and its `place` in the results.

    `policies` are those still to run, by their keys. `optimum` is kept from an earlier try.
    `versions` are those that the key names, and no others may compute the task.
    `files_to_check` are files whose digests the outcome must give, even if no policy opens them.
    `functions` are the user's, by the study's keys, and `settings` then has their names.
    """

    sweep: str
    key: str
    place: Record
    maker: InstanceMaker
    seed: int
    settings: Record
    source: str
    policies: dict[str, PolicyVariant]
    metrics: UserValue
    optimum: Record | None = None
    versions: Record | None = None
    files_to_check: tuple[str, ...] = ()
    functions: Mapping[str, UserFunction] = field(default_factory=dict)

    def setting(self, key: str) -> Any:
        """The user's function under a key of the study, or else the plain value."""
        return self.functions[key].open() if key in self.functions else self.settings.get(key)

    def code_behind(self, variant: PolicyVariant) -> list[UserValue]:
        """The user's code that a cell of this policy may run, apart from what makes its model."""
        keys = ["offline_solver"] if variant.kind == OPTIMUM else ["solver"]
        if "optimum" in variant.sources:
            keys.append("offline_solver")
        solvers = [self.functions[key].user_value for key in keys if key in self.functions]
        return [value for value in (variant.user_value, self.metrics, *solvers) if value.holds_code]

    def seeded(self, key: str, opened: object, seed: int) -> AbstractContextManager[None]:
        """Seed the random generators that the user's function under a key keeps."""
        function = self.functions.get(key)
        return function.user_value.seeded(opened, seed) if function else nullcontext()

    @property
    def content_may_change(self) -> bool:
        """Whether the user's code makes the instance or its model."""
        return self.maker.holds_code or "extend" in self.functions


def failed_row(reason: str) -> Record:
    return {"status": "failed", "error": reason}


def failed_task(task: Task, reason: str) -> Record:
    """The outcome of a task on which no policy could be judged."""
    rows = dict.fromkeys(task.policies, failed_row(reason))
    return {"optimum": task.optimum, "rows": rows, "files": {}}


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, SocwelfareError) else described(error)


@contextmanager
def keeping_random_state() -> Iterator[None]:
    """Cells seed the global generators, which are the user's too."""
    states = random.getstate(), np.random.get_state()
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])


def content_of(task: Task, instance: Instance) -> str | None:
    """A key of what a user's code gave. The other sources give what their keys say."""
    if not task.content_may_change:
        return None
    columns = table_of(instance).columns
    # A utility counts by its values, whatever its code may depend on.
    points = _SAMPLED_SHARES * max(columns.size, default=0.0)
    utilities = [kind for kind in dict.fromkeys(columns.utility) if isinstance(kind, Utility)]
    values = [evaluate(utility.value, points) for utility in utilities]
    names = [getattr(kind, "name", kind) for kind in columns.utility]
    jobs = tuple(columns._replace(utility=names))
    bounds = instance.bounds and (instance.bounds.iota, instance.bounds.upsilon)
    content: list[object] = [mesh_record(instance.mesh), bounds, jobs, values]
    if "extend" in task.functions:
        # It waits until here, so that cvxpy loads only if it is asked for.
        from socwelfare.analysis.studies.model_key import model_key

        content.append(model_key(instance, task.setting("extend")))
    return Fingerprint().key(content)


def _users_metrics(task: Task, allocation: Allocation, optional: bool = False) -> Record:
    """The user's metrics. One that needs an online run has no value for the optimum."""
    values: Record = {}
    for name, given in task.metrics.open().items():
        try:
            value = imported(given, task.metrics)(allocation)
            values[name] = None if value is None else float(value)
        except Exception as error:
            reason = f"the metric {name!r} raised {described(error)}"
            if not optional:
                raise InputError(reason) from error
            values.setdefault("notes", []).append(reason)
    return values


def measures(allocation: Allocation) -> Record:
    """Welfare, service, and the fairness of welfare among the jobs that can be served."""
    each = allocation.job_welfare[table_of(allocation.instance).pair_stats.usable > 0]
    squares = float(each @ each)
    names = ("welfare", "job_utility", "cluster_utility", "served", "utilisation")
    return {
        "status": "ok",
        **{name: getattr(allocation, name) for name in names},
        **({} if allocation.extension is None else {"added_welfare": allocation.added_welfare}),
        "jain": float(each.sum()) ** 2 / (len(each) * squares) if squares else None,
        "iqr": float(np.subtract(*np.percentile(each, [75, 25]))) if len(each) else 0.0,
    }


def prepare(task: Task) -> None:
    """Load what a task will need, before any clock or time limit runs."""
    stand_ins = {key: name for key, name in _STAND_INS.items() if key in task.functions}
    warm_up(task.settings | stand_ins, [variant.kind for variant in task.policies.values()])


def _jobs_bounds(instance: Instance) -> Bounds | None:
    with suppress(InputError):
        return table_of(instance).pair_stats.bounds()
    return None


def _solve_offline(task: Task, instance: Instance) -> tuple[Record, Optimum]:
    settings = {key: task.settings[key] for key in ("indivisible", "tolerance", "time_limit")}
    solver, extend = task.setting("offline_solver"), task.setting("extend")
    if solver == "auto" and instance.pairs > SMALL:
        # Only a large instance needs our own solvers, so a small study does not wait for them.
        for name in (name for name, row in P1_SOLVERS.items() if not row.through_cvxpy):
            _warm_offline(name, False)
    seed_global_generators(seed := int(digest(task.seed, "offline"), 16))
    with task.seeded("offline_solver", solver, seed), Stopwatch() as watch:
        if solver == "none":
            # All policies and assumed bounds share one bound, or its slack would rank them.
            bounds = _jobs_bounds(instance) if task.maker.bounds else None
            priced = run(instance, bounds=bounds, indivisible=settings["indivisible"])
            solved = bound_from_run(priced)
        else:
            solved = offline(instance, solver, extend=extend, **settings)
    return {
        "opt_lower": solved.lower,
        "opt_upper": solved.upper,
        "offline_solver": solved.solver,
        "offline_seconds": watch.seconds,
        "offline_converged": solved.converged,
        **(
            {"offline_certified": is_certified(solved)} if extend or settings["indivisible"] else {}
        ),
        "bounds_declared": instance.bounds is not None,
        "notes": [] if solved.solver == "none" else list(solved.notes),
        "content": content_of(task, instance),
    }, solved


def _optimums_row(task: Task, optimum: Record, solved: Optimum) -> Record:
    has_ratio = optimum["opt_lower"] > 0 or solved.allocation.extension is None
    return {
        **measures(solved.allocation),
        **_users_metrics(task, solved.allocation, optional=True),
        "ratio_lower": 1.0 if has_ratio else math.nan,
        "ratio_upper": ratio(optimum["opt_upper"], optimum["opt_lower"]) if has_ratio else math.nan,
        "seconds": optimum["offline_seconds"],
    }


def _policys_row(task: Task, sources: Sources, variant: PolicyVariant, optimum: Record) -> Record:
    instance, user_value = sources["instance"](), variant.user_value
    given, options, foresight = with_prediction(user_value, sources)
    # A user's policy may draw random numbers. They must not depend on the worker or the order.
    seed_global_generators(seed := int(digest(task.seed, variant.kind), 16))
    policy = resolve(given, user_value.folder, options)
    foresight = ", and ".join(filter(None, [foresight, traits_of(policy).looks_ahead]))
    indivisible, solves_p3 = task.settings["indivisible"], traits_of(policy).solves_p3
    solver, extend = task.setting("solver") if solves_p3 else "alm", task.setting("extend")
    solver_name = task.settings["solver"]
    if extend and traits_of(policy).phi and solver_name == "alm":
        solver_name = "cvxpy"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SocwelfareWarning)
        # The instance keeps what this finds, so the first policy would pay for all.
        instance.effective_bounds()
        with (
            user_value.seeded(policy, seed),
            task.seeded("solver", solver, seed),
            Stopwatch() as watch,
        ):
            result = run(instance, policy, solver, indivisible=indivisible, extend=extend)
    interval = Optimum(optimum["opt_lower"], optimum["opt_upper"], result, np.zeros(0), "")
    interval = replace(interval, upper_certified=bool(optimum.get("offline_certified", True)))
    verified = judge(policy, result, interval, indivisible=indivisible)
    names = ("opt_lower", "ratio_lower", "ratio_upper", "guarantee", "verdict")
    guard = result.interventions
    # A job that is alive in both the past and the window is no sign of a look ahead.
    recognised = "" if "past" in variant.sources else result.looks_ahead
    return {
        **measures(result),
        # A metric of one of these names takes its place.
        **{name: getattr(verified, name) for name in ("iota", "upsilon", "premise")},
        **({"interventions": guard.count, "intervention_cost": guard.cost} if guard else {}),
        **_users_metrics(task, result),
        **{name: getattr(verified, name) for name in names},
        **class_columns(policy),
        "looks_ahead": foresight or recognised or None,
        **({"job_size_of_run": verified.job_size} if indivisible else {}),
        "theta": result.bounds.theta,
        "online_solver": solver_name if solves_p3 and not indivisible else None,
        "worst_gap": float(result.gaps.max(initial=0.0)),
        "seconds": watch.seconds,
        "notes": [str(warning.message) for warning in caught[:3]],
    }


def _row(task: Task, sources: Sources, variant: PolicyVariant, optimum: Record) -> Record:
    try:
        if variant.kind == OPTIMUM:
            return _optimums_row(task, optimum, sources["optimum"]())
        return _policys_row(task, sources, variant, optimum)
    except (Exception, SystemExit) as error:
        return failed_row(_reason(error))


@keeping_random_state()
def run_task(task: Task) -> Record:
    """The optimum, and for each policy its row and the files that the user's code read.

    A failure is a row too.
    """
    join_sweep(task.sweep)
    if task.source != source_digest():
        return failed_task(task, "the worker has another version of socwelfare")
    if task.versions and (other := differences(versions(), task.versions)):
        return failed_task(task, f"the worker has other versions than the sweep: {other}")
    try:
        prepare(task)
        instance = task.maker.make(task.seed)
        solved = cache(partial(_solve_offline, task, instance))
        optimum = task.optimum or solved()[0]
        if optimum["content"] != content_of(task, instance):
            fault = "the generator gave two instances for one seed"
            if "extend" in task.functions:
                fault += ", or the extension two models for one instance"
            raise InputError(f"{fault}; draw from that seed")
    except Exception as error:
        return failed_task(task, _reason(error))
    rows, files, folder = {}, {}, task.metrics.folder
    sources: Sources = {
        "instance": lambda: instance,
        "optimum": lambda: private_copy(solved()[1]),
        "past": cache(lambda: task.maker.make_past(task.seed)),
        "seed": lambda: task.seed,
    }
    for key, variant in task.policies.items():
        play = partial(_row, task, sources, variant, optimum)
        if not (code := task.code_behind(variant)):
            rows[key] = play()
            continue
        with recording() as reads:
            rows[key] = play()
        for earlier in (earlier for value in code for earlier in value.reads_on_import()):
            reads.update(earlier)
        reads = sweep_reads(task.sweep).behind(
            reads, {name for value in code for name in value.modules}
        )
        checked = {name: digest_of(name, folder) for name in task.files_to_check}
        files[key] = checked | reads.digests(folder)
    return {"optimum": optimum, "rows": rows, "files": files}
