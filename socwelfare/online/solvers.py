"""The solvers for P3, by name."""

from collections.abc import Callable
from importlib import import_module

from socwelfare import checks
from socwelfare.online.alm import solve_alm
from socwelfare.online.paper_alm import PaperALM
from socwelfare.online.step import Answer, Step

StepSolver = Callable[[Step], Answer]

CONIC = ("ecos", "scs", "clarabel")
NAMES = ("alm", "alm-paper", *CONIC)


def step_solver(solver: str | StepSolver) -> StepSolver:
    """The solver of a name."""
    if callable(solver):
        return solver
    if checks.choice(solver, "solver", NAMES) == "alm":
        return solve_alm
    if solver == "alm-paper":
        return PaperALM()
    # The layer above plugs in here, so cvxpy loads only for those who ask for it.
    conic: StepSolver = import_module("socwelfare.models.per_job").ConicSolver(solver)
    return conic
