"""The solvers for P3: ours and cvxpy's by name, and a user's as a function or by import path."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from socwelfare import checks
from socwelfare.alm.alm_solver import AugmentedLagrangian
from socwelfare.compiling import clock
from socwelfare.errors import InputError, located
from socwelfare.online.catalogue import import_object
from socwelfare.online.function_solver import FunctionSolver
from socwelfare.paper_alm.algorithm_two import PaperALM
from socwelfare.per_job.problem import CertifyingSolver, P3Solver
from socwelfare.policies.policy import with_options

# A solver as a user gives it: a name, `module:name`, or a function of the problem.
Solver = str | Callable[[Any], Any]

CONIC = ("ecos", "scs", "clarabel")
# Each is a dataclass of settings, whose instances are solvers.
WITH_SETTINGS: dict[str, Any] = {"alm": AugmentedLagrangian, "alm-paper": PaperALM}
NAMES = (*WITH_SETTINGS, *CONIC)


def checked_solver(
    solver: object, what: str, names: Collection[str], folder: Path | None = None
) -> Solver:
    """A function, or in lower case one of `names` or a solver that cvxpy has installed."""
    if isinstance(solver, str) and ":" not in solver:
        if (name := solver.lower()) in names:
            return name
        with clock.stopped():
            # It waits until here, so that cvxpy loads only if it is asked for.
            from socwelfare.models.solvers import checked_name
        return checked_name(solver, what, names)
    function = import_object(solver, folder) if isinstance(solver, str) else solver
    if isinstance(function, type):
        raise InputError(f"the {what} {function.__name__} is a class; give an object of it")
    if not callable(function):
        raise InputError(
            f"{checks.shown(solver)} is no {what}; give a name, or a function of the problem"
        )
    return function


def checked_p3_solver(solver: object, folder: Path | None = None) -> Solver:
    """A solver of P3 as its name or its function. A module may also lie in `folder`."""
    return checked_solver(solver, "solver", NAMES, folder)


def configured(name: str, settings: Mapping[str, Any]) -> P3Solver:
    """A solver that takes settings, with these."""
    if checked_p3_solver(name) not in list(WITH_SETTINGS):
        others = " and ".join(WITH_SETTINGS)
        raise InputError(f"the solver {name} has no options; only {others} do")
    kind = WITH_SETTINGS[name.lower()]
    with located(f"the options of {name}"):
        solver: P3Solver = kind(**checks.record(settings, (), [each.name for each in fields(kind)]))
    return solver


def p3_solver(given: Solver) -> P3Solver:
    """What a run calls for each job. Its gap can be trusted."""
    solver = checked_p3_solver(given)
    if callable(solver):
        is_ours = isinstance(solver, CertifyingSolver) or registered_name(solver)
        return solver if is_ours else FunctionSolver(solver, solver_name(solver))
    if solver in WITH_SETTINGS:
        return configured(solver, {})
    from socwelfare.models.conic_p3 import ConicSolver

    return ConicSolver(solver)


def for_extension(given: Solver) -> str | None:
    """The name of the chosen one of cvxpy's solvers. The default, `alm`, leaves the choice open."""
    solver = checked_p3_solver(given)
    if callable(solver) or solver == "alm-paper":
        raise InputError(
            f"the solver {solver_name(solver)} cannot take an extension; leave the solver out, "
            "or name one of cvxpy's"
        )
    return None if solver == "alm" else solver


def registered_name(solver: object) -> str | None:
    """The name of a solver's class in `WITH_SETTINGS`. A subclass that solves anew has none."""
    for name, kind in WITH_SETTINGS.items():
        if isinstance(solver, kind) and type(solver).__call__ is kind.__call__:
            return name
    return None


def function_name(function: object, reserved: Collection[str]) -> str:
    """The name of a user's function or of its class. It must not pass for a `reserved` one."""
    if isinstance(function, partial) and not hasattr(function, "__name__"):
        name = with_options(function_name(function.func, ()), function.keywords)
    else:
        name = str(getattr(function, "__name__", type(function).__name__))
    return f"{name} (function)" if name in reserved else name


def solver_name(given: Solver, folder: Path | None = None) -> str:
    """What results call a solver of P3."""
    solver = checked_p3_solver(given, folder)
    if isinstance(solver, str):
        return solver
    return registered_name(solver) or function_name(solver, NAMES)
