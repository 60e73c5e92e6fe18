"""The optimum of an extended P1, and the welfare of any allocation under an extension."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import nonneg_wrap

from socwelfare._typing import Floats
from socwelfare.allocation import Allocation, add_welfare
from socwelfare.errors import InputError, PolicyError, SolverError
from socwelfare.ledger import ROUNDING
from socwelfare.models.concave_program import (
    OPTIMAL,
    Program,
    failure,
    maximise,
    solvers_for,
)
from socwelfare.models.conic_p1 import Rescaled
from socwelfare.models.extension import MARGIN, ExtendedModel
from socwelfare.models.model import substituted
from socwelfare.models.solvers import require_suited
from socwelfare.models.tangent_bound import bound_at_kink, rescaled_welfare, tangent_bound
from socwelfare.optimum import certificate

_ACCURACY, _CRUMB = 1e-9, 1e-6
_NO_OPTIMUM = {
    "infeasible": "no allocation meets all its constraints",
    "unbounded": "its objective has no maximum; bound your own variables",
}


class End(NamedTuple):
    """An end of the optimum's interval, and whether the data certify it."""

    value: float
    certified: bool


class ExtendedSolution(NamedTuple):
    """What one solver gave. With no `allocation`, the lower end is −∞."""

    solver: str
    status: str
    allocation: Allocation | None = None
    lower: End = End(-math.inf, False)
    upper: End = End(math.inf, False)
    prices: Floats | float = 0.0


def _add_terms(model: ExtendedModel, allocation: Allocation) -> float:
    """Add the terms' values to an allocation's welfare, and return what that sum may round by."""
    values, plain = model.term_values(), allocation.job_utility + allocation.cluster_utility
    add_welfare(allocation, model.name, math.fsum(values), model.keeps_welfare)
    return ROUNDING * (plain * model.keeps_welfare + sum(map(abs, values)))


def _choose_variables(model: ExtendedModel, amounts: Floats) -> None:
    """Give the user's variables their best values for these amounts."""
    fixed = near = cp.Constant(amounts)
    if model.has_integers:
        # A job that a solver or a rounding left just short of a threshold has reached it.
        shift = cp.Variable(len(amounts), bounds=[-MARGIN, MARGIN])
        near = nonneg_wrap(amounts + cp.multiply(amounts, shift))
    constraints = [substituted(c, {model.x.id: near}) for c in model.constraints_on_variables]
    program = Program(fixed, None, substituted(model.added, {model.x.id: fixed}), constraints)
    statuses = {}
    for solver in solvers_for(program, None):
        statuses[solver] = maximise(program, solver, _ACCURACY).status
        if statuses[solver] == OPTIMAL:
            return
    if "infeasible" in statuses.values():
        raise PolicyError(f"the allocation breaks {_first_unmet(model, program)}")
    raise SolverError(
        f"no solver found values for the variables of the extension {model.name} "
        f"({failure(program, statuses)})"
    )


def _first_unmet(model: ExtendedModel, program: Program) -> str:
    """The first constraint that no values of the user's variables meet beside those before it."""
    for count, source in enumerate(model.constraints_on_variables, start=1):
        some = program._replace(added=cp.Constant(0.0), constraints=program.constraints[:count])
        if maximise(some, next(solvers_for(some, None)), _ACCURACY).status == "infeasible":
            return f"{model.label(source)}, whatever the values of its variables"
    return f"the domain of a term of the extension {model.name}"


def value_allocation(model: ExtendedModel, allocation: Allocation) -> None:
    """Check a policy's allocation against the constraints, and add the terms to its welfare."""
    model.set_amounts(amounts := model.pairs.amounts_of(allocation))
    breach = model.breach(with_variables=False)
    if model.variables and not breach:
        _choose_variables(model, amounts)
        breach = model.breach()
    if breach:
        raise PolicyError(f"the allocation breaks {breach}")
    # A term that is finite only by a solver's crumbs of work, as log(work) can be, is an error too.
    model.set_amounts(np.where(amounts > _CRUMB * model.pairs.room, amounts, 0.0))
    model.term_values()
    model.set_amounts(amounts)
    _add_terms(model, allocation)


def _program(model: ExtendedModel, rescaled: Rescaled, constraints: list[Any]) -> Program:
    x = {model.x.id: rescaled.x}
    return Program(
        rescaled.x,
        rescaled_welfare(model, rescaled),
        substituted(model.added, x),
        [*(substituted(constraint, x) for constraint in constraints), *rescaled.constraints],
        rescaled.scale,
    )


def _with_margin(
    model: ExtendedModel, solver: str, tolerance: float, deadline: float
) -> Floats | None:
    """Feasible amounts from a solve with each inequality made a little stricter, or None."""
    stricter = model.for_solver(-MARGIN)
    solved = maximise(_program(model, Rescaled(model.pairs), stricter), solver, tolerance, deadline)
    if solved.amounts is None:
        return None
    return model.cut_to_fit(certificate.repaired(model.pairs, solved.amounts))


def _lower_end(
    model: ExtendedModel, point: Floats, solver: str, tolerance: float, deadline: float
) -> tuple[Allocation | None, End]:
    """The allocation near a solver's that meets the constraints, and its welfare rounded down."""
    amounts = model.cut_to_fit(point)
    if amounts is None and not model.variables:
        amounts = _with_margin(model, solver, tolerance, deadline)
    allocation = certificate.feasible_allocation(model.pairs, point if amounts is None else amounts)
    model.set_amounts(model.pairs.amounts_of(allocation))
    if model.breach():
        return None, End(-math.inf, False)
    certified = not model.variables and not model.breach(2 * ROUNDING)
    rounding = _add_terms(model, allocation)
    return allocation, End(allocation.welfare - rounding, certified)


def extended_solutions(
    model: ExtendedModel, chosen: str | None, tolerance: float, deadline: float
) -> Iterator[ExtendedSolution]:
    """Each solver's solution in turn, for as long as they are asked for.

    Raises an error at the end if none had an allocation and a bound.
    """
    pairs, statuses, any_solved = model.pairs, dict[str, str](), False
    if not pairs.count:
        value_allocation(model, nothing := certificate.feasible_allocation(pairs, np.zeros(0)))
        end = End(nothing.welfare, not model.variables)
        yield ExtendedSolution("none", OPTIMAL, nothing, end, end)
        return
    # A solver's word needs an accuracy that it can reach. A tangent needs a more accurate point.
    for_word = tolerance * (1e-3 if model.has_integers else 1e-2)
    accuracy = for_word if model.variables else 1e-5 * tolerance
    rescaled = Rescaled(pairs)
    program = _program(model, rescaled, model.for_solver())
    for solver in solvers_for(program, chosen):
        if any_solved and solver == "scs":  # It is a last resort, and would tighten nothing.
            return
        solved = maximise(program, solver, accuracy, deadline)
        statuses[solver] = solved.status
        if solver == chosen:
            require_suited(solver, solved.status)
        if solved.amounts is None:
            yield ExtendedSolution(solver, solved.status)
            continue
        point = certificate.repaired(pairs, solved.amounts)
        multipliers, prices = map(certificate.usable_prices, rescaled.duals())
        duals = (constraint.dual_value for constraint in program.constraints)
        added = [
            np.multiply(dual, program.scale / scale)
            if isinstance(dual, float | np.ndarray)
            else None
            for dual, scale in zip(duals, model.row_scales, strict=False)
        ]
        bound = tangent_bound(model, point, added, multipliers, prices)
        if bound is None and accuracy < for_word:
            solved = maximise(program, solver, for_word, deadline)
        upper = End(solved.bound, False) if bound is None else End(bound, True)
        allocation, lower = _lower_end(model, point, solver, accuracy, deadline)
        wanted = lower.value + 0.5 * tolerance * abs(lower.value)
        if allocation is not None and upper.certified and upper.value > wanted and not any_solved:
            solve = partial(maximise, solver=solver, tolerance=0.1 * for_word, deadline=deadline)
            tighter, its_prices = bound_at_kink(model, point, added, wanted, solve)
            if tighter < upper.value:
                upper, prices = End(tighter, True), its_prices
        if allocation is None:
            statuses[solver] += f", but its answer breaks {model.breach()}"
        any_solved |= allocation is not None and upper.value < math.inf
        yield ExtendedSolution(solver, statuses[solver], allocation, lower, upper, prices)
    if any_solved:
        return
    for status, reason in _NO_OPTIMUM.items():
        if status in statuses.values():
            raise InputError(f"the extension {model.name} has no optimum: {reason}")
    raise SolverError(f"no solver solved the extension {model.name} ({failure(program, statuses)})")
