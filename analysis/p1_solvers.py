"""The solvers of P1. To add one, write a function and give it a row in `P1_SOLVERS`.

The command line reads their names for its help, so this module loads a solver only to call it.
"""

from __future__ import annotations

from collections.abc import Iterator
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from socwelfare import limits
from socwelfare.errors import InputError

if TYPE_CHECKING:
    from pathlib import Path

    from socwelfare._typing import Floats
    from socwelfare.online.solver_registry import Solver
    from socwelfare.optimum.p1_data import P1Solution, Pairs

# Above this many pairs, `auto` starts with the package's own solvers.
SMALL = 10_000
# The time limit with whole numbers, unless another is given.
MILP_SECONDS = 60.0


class P1Solver(NamedTuple):
    # A function of (pairs, tolerance, time_limit) that returns a `P1Solution`, as module:name.
    function: str
    # For a solver of only some problems: a function of the pairs, as module:name, that says why it
    # cannot take them, or returns None.
    refusal: str | None = None
    # It needs each utility's conic form, and its function takes the keyword `solver`.
    through_cvxpy: bool = False
    # It is asked for this share of the tolerance, since repairing its amounts widens the interval.
    tolerance_share: float = 0.01
    # Once it has converged, prices of 0 cannot improve on its own.
    exact_prices: bool = False


_CVXPY = P1Solver("models.conic_p1:solve_in_cvxpy", through_cvxpy=True)
_UNLESS_LINEAR = "optimum.p1_data:unless_linear"
P1_SOLVERS = {
    "native": P1Solver("optimum.interior_point:solve_native", tolerance_share=0.5),
    "dual": P1Solver(
        "optimum.dual:solve_dual", "optimum.dual:refusal", tolerance_share=0.5, exact_prices=True
    ),
    "network": P1Solver("optimum.transport:solve_network", _UNLESS_LINEAR, exact_prices=True),
    "highs": _CVXPY._replace(refusal=_UNLESS_LINEAR),
    "clarabel": _CVXPY,
    "ecos": _CVXPY,
    "scs": _CVXPY,
}
SOLVERS = ("auto", *P1_SOLVERS)


def checked_p1_solver(
    solver: object, folder: Path | None = None, *, or_none: bool = False
) -> Solver:
    """A solver of P1 as its name or its function. A module may also lie in `folder`."""
    from socwelfare.online.solver_registry import checked_solver

    return checked_solver(
        solver, "offline solver", (*SOLVERS, "none") if or_none else SOLVERS, folder
    )


def p1_solver_name(given: Solver, folder: Path | None = None) -> str:
    """What results call a solver of P1."""
    from socwelfare.online.solver_registry import function_name

    solver = checked_p1_solver(given, folder, or_none=True)
    return solver if isinstance(solver, str) else function_name(solver, (*SOLVERS, "none"))


def row_of(solver: str) -> P1Solver:
    """A checked name that has no row of its own is one of cvxpy's."""
    return P1_SOLVERS.get(solver, _CVXPY)


def solve_by_function(pairs: Pairs, function: Solver) -> tuple[P1Solution, bool]:
    """The uncertified solution of a user's function, and whether it came with prices."""
    named = _loaded("per_job.users_function:UsersFunction")(function, p1_solver_name(function))
    solution, has_prices = _loaded("models.p1_problem:solve_by_function")(pairs, named)
    return solution, has_prices


def violation(pairs: Pairs, amounts: Floats) -> float:
    """The worst breach of a constraint, as a share of the room, size or capacity that it limits."""
    shares = amounts / pairs.room
    by_job, by_unit = pairs.by_job(amounts / pairs.size[pairs.job]), pairs.by_unit(amounts)
    breaches = -shares, shares - 1, by_job - 1, by_unit / pairs.capacity - 1
    return max(float(breach.max(initial=0.0)) for breach in breaches)


def _loaded(function: str) -> Any:
    from socwelfare.compiling import clock

    module, _, name = function.partition(":")
    with clock.stopped():
        return getattr(import_module(f"socwelfare.{module}"), name)


def solve_p1(pairs: Pairs, solver: str, tolerance: float, time_limit: float | None) -> P1Solution:
    """One solver's uncertified solution, at its own accuracy `tolerance`."""
    row = row_of(solver)
    options = {"solver": solver} if row.through_cvxpy else {}
    solution: P1Solution = _loaded(row.function)(pairs, tolerance, time_limit, **options)
    return solution


def _refusal(pairs: Pairs, solver: str) -> str | None:
    function = row_of(solver).refusal
    return _loaded(function)(pairs) if function else None


def require_suited(pairs: Pairs, solver: str) -> None:
    if reason := _refusal(pairs, solver):
        raise InputError(f"{solver} {reason}; choose another offline solver")


def defaults_notes(solver: str) -> list[str]:
    """A note if a solver is one of cvxpy's that cannot be told an accuracy or a time limit."""
    if solver in SOLVERS:
        return []
    return list(filter(None, [_loaded("models.solver_options:defaults_note")(solver)]))


def _suited(pairs: Pairs, *, through_cvxpy: bool) -> list[str]:
    return [
        name
        for name, row in P1_SOLVERS.items()
        if row.through_cvxpy == through_cvxpy and not _refusal(pairs, name)
    ]


def candidates(pairs: Pairs) -> list[str]:
    """The installed solvers that can take this problem, with cvxpy's first."""
    ours = _suited(pairs, through_cvxpy=False)
    utilities = [family.utility for family in pairs.families]
    conic = all(isinstance(utility, str) or utility.conic is not None for utility in utilities)
    if pairs.count > limits.CVXPY_PAIRS or not conic:
        return ours
    is_installed = _loaded("models.solvers:is_installed")
    return [*filter(is_installed, _suited(pairs, through_cvxpy=True)), *ours]


def solvers_to_try(pairs: Pairs, solver: str) -> Iterator[str]:
    """The chosen solver, then the others. cvxpy is not loaded if the package's own are enough."""
    if solver != "auto":
        require_suited(pairs, solver)
    first = [] if solver == "auto" else [solver]
    if pairs.count > SMALL:
        # On a large problem ours are faster, and one made for its kind of problem is fastest.
        ours = _suited(pairs, through_cvxpy=False)
        ours.sort(key=lambda name: not P1_SOLVERS[name].refusal)
        if solver in ("auto", ours[0]):
            first = ours
    yield from first
    yield from (other for other in candidates(pairs) if other not in first)
