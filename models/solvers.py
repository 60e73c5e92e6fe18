"""The one place that calls a solver through cvxpy."""

import time
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import cvxpy as cp
from cvxpy.reductions.solvers.conic_solvers.scs_conif import dims_to_solver_dict

from socwelfare.compiling import clock
from socwelfare.errors import InputError
from socwelfare.models.interrupts import interruptibly, with_interrupt_deferred

# cvxpy would load this while it builds its first model, and so within a time limit.
with suppress(ImportError):
    import_module("cvxpy.cvxcore.python.cppbackend")

# Each solver's names for the accuracy, and for the time limit if it has one.
_TOLERANCES = {
    "ecos": ("abstol", "reltol", "feastol"),
    "scs": ("eps_abs", "eps_rel"),
    "clarabel": ("tol_gap_abs", "tol_gap_rel", "tol_feas"),
    "highs": (
        "primal_feasibility_tolerance",
        "dual_feasibility_tolerance",
        "ipm_optimality_tolerance",
    ),
}
_TIME_LIMITS = {"scs": "time_limit_secs", "clarabel": "time_limit", "highs": "time_limit"}
_HIGHS_FINEST = 1e-10
# With fewer entries in its matrix, SCS sets up in milliseconds, and a thread would add to its time.
_SLOW_SET_UP = 10_000


@dataclass(frozen=True)
class Outcome:
    """What a solver said. `seconds` is its own time, with set-up, and `wall` adds cvxpy's."""

    status: str
    has_values: bool
    iterations: int
    seconds: float
    wall: float
    details: Any = None


@cache
def is_installed(solver: str) -> bool:
    # This imports every solver.
    with clock.stopped():
        return solver.upper() in cp.installed_solvers()


def require_installed(solver: str) -> None:
    """Say how to get a solver that is missing."""
    if not is_installed(solver):
        package = "highspy" if solver == "highs" else solver
        advice = "; past Python 3.12 that needs a C compiler" if solver == "ecos" else ""
        raise InputError(
            f"the solver {solver} is not installed; run `pip install {package}`{advice}"
        )


def options_for(solver: str, tolerance: float, time_limit: float | None = None) -> dict[str, Any]:
    """An accuracy and a time limit in a solver's own terms."""
    if solver == "highs":
        tolerance = max(tolerance, _HIGHS_FINEST)
    options = dict.fromkeys(_TOLERANCES[solver], tolerance)
    if time_limit is not None and solver in _TIME_LIMITS:
        options[_TIME_LIMITS[solver]] = time_limit
    return options


def _call(solver: str, problem: cp.Problem, data: Any, chain: Any, options: dict[str, Any]) -> Any:
    if solver != "scs" or data["A"].nnz < _SLOW_SET_UP:
        return chain.solve_via_data(problem, data, solver_opts=dict(options))
    import scs

    # SCS forgets a Ctrl-C that comes while it sets up, so that is done apart.
    matrices = {name: data[name] for name in "PAbc" if name in data}
    cones = dims_to_solver_dict(data["dims"])
    prepared = with_interrupt_deferred(lambda: scs.SCS(matrices, cones, verbose=False, **options))
    return prepared.solve()


def solve(problem: cp.Problem, solver: str, options: dict[str, Any]) -> Outcome:
    """Solve from a cold start. A failure is an outcome, never the last solve's values."""
    require_installed(solver)
    started = time.perf_counter()
    try:
        with warnings.catch_warnings():
            # cvxpy warns of inaccuracy, which the certificates measure.
            warnings.simplefilter("ignore")
            # These are the steps of `problem.solve`, which hides why a solver stopped.
            data, chain, inverse = problem.get_problem_data(
                solver.upper(), enforce_dpp=True, solver_opts=dict(options)
            )
            raw = interruptibly(solver, lambda: _call(solver, problem, data, chain, options))
            problem.unpack_results(raw, chain, inverse)
    except (cp.SolverError, ArithmeticError, ValueError) as error:
        reason = "" if isinstance(error, cp.SolverError) else f": {error}"
        wall = time.perf_counter() - started
        return Outcome(f"failed{reason}", False, 0, wall, wall)
    wall, statistics = time.perf_counter() - started, problem.solver_stats
    return Outcome(
        str(problem.status),
        all(variable.value is not None for variable in problem.variables()),
        int(statistics.num_iters or 0),
        # ECOS and SCS give their set-up apart, and cvxpy turns SCS's milliseconds into seconds.
        float((statistics.setup_time or 0.0) + (statistics.solve_time or 0.0)),
        wall,
        statistics.extra_stats,
    )
