"""Who is compared, under which names, and how each solver of P3 is called and timed."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from socwelfare._typing import Floats
from socwelfare.alm.alm_solver import AugmentedLagrangian, prepared, settings_of
from socwelfare.alm.multipliers import Settings
from socwelfare.analysis import p1_solvers
from socwelfare.analysis.accuracy.charts import REUSED
from socwelfare.errors import InputError
from socwelfare.limits import LARGEST
from socwelfare.models.conic_p3 import ConicSolver
from socwelfare.online.function_solver import FunctionSolver
from socwelfare.online.solver_registry import (
    WITH_SETTINGS,
    Solver,
    checked_p3_solver,
    p3_solver,
    registered_name,
    solver_name,
)
from socwelfare.optimum.p1_data import Pairs
from socwelfare.paper_alm.algorithm_two import PaperALM, iterates
from socwelfare.per_job.problem import JobProblem
from socwelfare.per_job.users_function import RETURNED
from socwelfare.policies.policy import told_apart, with_options


class Trial(NamedTuple):
    """What a solver returned, or None, what it said of that, and the time of each stage."""

    amounts: Floats | None
    status: str
    iterations: int
    build_seconds: float
    compile_seconds: float
    solve_seconds: float


def _try_alm(settings: Settings, problem: JobProblem) -> Trial:
    started = time.perf_counter()
    solve = prepared(problem, settings)
    built = time.perf_counter()
    solution = solve()
    status = "optimal" if solution.gap <= settings.gap_limit else "failed"
    seconds = built - started, 0.0, time.perf_counter() - built
    return Trial(solution.amounts, status, solution.iterations, *seconds)


def _try_paper_alm(solver: PaperALM, problem: JobProblem) -> Trial:
    started = time.perf_counter()
    outcome = iterates(solver, problem)
    status = "optimal" if outcome.status == "converged" else outcome.status
    amounts = outcome.amounts if (np.abs(outcome.amounts) < LARGEST).all() else None
    return Trial(amounts, status, len(outcome.history), 0.0, 0.0, time.perf_counter() - started)


def _try_conic(solver: ConicSolver, problem: JobProblem) -> Trial:
    amounts, _, outcome, wall = solver.raw(problem)
    seconds = wall - outcome.wall, outcome.wall - outcome.seconds, outcome.seconds
    return Trial(amounts, outcome.status, outcome.iterations, *seconds)


def _try_function(solver: FunctionSolver, problem: JobProblem) -> Trial:
    amounts, iterations, seconds = solver.raw(problem)
    return Trial(amounts, RETURNED, iterations, 0.0, 0.0, seconds)


def at_tolerance(solver: Solver, tolerance: float, *, reuse: bool = False) -> Any:
    """A named solver of P3 at an accuracy. An object or a function keeps its own."""
    if solver == "alm":
        return AugmentedLagrangian(tolerance=tolerance)
    if solver == "alm-paper":
        return PaperALM(eta=tolerance, epsilon=tolerance)
    return ConicSolver(solver, tolerance, reuse) if isinstance(solver, str) else p3_solver(solver)


def trial_function(solver: Any) -> Callable[[JobProblem], Trial]:
    """A solver from `at_tolerance`, timed."""
    if isinstance(solver, AugmentedLagrangian):
        return partial(_try_alm, settings_of(solver))
    if isinstance(solver, PaperALM):
        return partial(_try_paper_alm, solver)
    return partial(_try_conic if isinstance(solver, ConicSolver) else _try_function, solver)


def _by_name(
    given: Solver | Iterable[Solver],
    argument: str,
    check: Callable[[Any], Solver],
    name: Callable[[Solver], str],
) -> dict[str, Solver]:
    """Each solver once, under names that differ."""
    solvers: list[Solver] = []
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    for solver in map(check, [given] if is_one else given):  # type: ignore[arg-type]
        if solver not in solvers:
            solvers.append(solver)
    if not solvers:
        raise InputError(f"{argument} is empty; leave it out to compare all that are built in")
    names = [text + " (function)" if text.endswith(REUSED) else text for text in map(name, solvers)]
    return dict(zip(told_apart(names, [{}] * len(names)), solvers, strict=True))


def _name_with_settings(solver: Any) -> str:
    if not (name := registered_name(solver)):
        return solver_name(solver)
    defaults = asdict(WITH_SETTINGS[name]())
    return with_options(name, {k: v for k, v in asdict(solver).items() if v != defaults.get(k)})


def chosen_for_p3(given: Solver | Sequence[Solver]) -> dict[str, Solver]:
    return _by_name(given, "solvers", checked_p3_solver, _name_with_settings)


def chosen_for_p1(given: Solver | Sequence[Solver], pairs: Pairs) -> dict[str, Solver]:
    check, name = p1_solvers.checked_p1_solver, p1_solvers.p1_solver_name
    solvers = _by_name(given, "offline_solvers", check, name)
    for solver in solvers.values():
        if solver == "auto":
            raise InputError("auto is no one solver; name the offline solvers to compare")
        if isinstance(solver, str):
            p1_solvers.require_suited(pairs, solver)
    return solvers
