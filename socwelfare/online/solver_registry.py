"""The solvers for P3, by name."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from socwelfare import checks
from socwelfare.alm.alm_solver import AugmentedLagrangian
from socwelfare.errors import InputError, located
from socwelfare.paper_alm.algorithm_two import PaperALM
from socwelfare.per_job.problem import P3Solver

CONIC = ("ecos", "scs", "clarabel")
# Each is a dataclass of settings, whose instances are solvers.
WITH_SETTINGS: dict[str, Any] = {"alm": AugmentedLagrangian, "alm-paper": PaperALM}
NAMES = (*WITH_SETTINGS, *CONIC)


def configured(name: str, settings: Mapping[str, Any]) -> P3Solver:
    """A solver that takes settings, with these."""
    if checks.choice(name, "solver", NAMES) not in WITH_SETTINGS:
        others = " and ".join(WITH_SETTINGS)
        raise InputError(f"the solver {name} has no options; only {others} do")
    kind = WITH_SETTINGS[name]
    with located(f"the options of {name}"):
        solver: P3Solver = kind(**checks.record(settings, (), [each.name for each in fields(kind)]))
    return solver


def p3_solver(solver: str | P3Solver) -> P3Solver:
    """The solver that a name stands for. A solver stands for itself."""
    if callable(solver):
        return solver
    if checks.choice(solver, "solver", NAMES) in WITH_SETTINGS:
        return configured(solver, {})
    # The core's only import of `models`. It waits until here, so cvxpy loads only if asked for.
    from socwelfare.models.conic_p3 import ConicSolver

    return ConicSolver(solver)


def for_extension(solver: str | P3Solver) -> str | None:
    """The name of the chosen one of cvxpy's solvers. The default, `alm`, leaves the choice open."""
    if solver != "alm" and solver not in CONIC:
        raise InputError(
            f"the solver {solver_name(solver)} cannot take an extension; leave the solver out, "
            "or name one of cvxpy's"
        )
    return None if solver == "alm" else str(solver)


def registered_name(solver: P3Solver) -> str | None:
    """The name of a solver's class in `WITH_SETTINGS`, if it is there."""
    return next((name for name, kind in WITH_SETTINGS.items() if isinstance(solver, kind)), None)


def solver_name(solver: str | P3Solver) -> str:
    """A built-in solver's name, or else that of its function or class."""
    if isinstance(solver, str):
        return solver
    return registered_name(solver) or str(getattr(solver, "__name__", type(solver).__name__))
