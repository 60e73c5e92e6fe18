"""Maximise a separable concave function of the work plus an extension's terms, in cvxpy.

No free solver takes whole numbers together with a logarithm or an exponential. So there the
separable part is replaced by its tangents, which are added to until the bounds meet. This is the
outer approximation of Duran and Grossmann.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from socwelfare._typing import Floats
from socwelfare.compiling import clock
from socwelfare.models import solvers
from socwelfare.models.extension import is_integer
from socwelfare.models.model import substituted
from socwelfare.models.solver_options import options_for

OPTIMAL, OUT_OF_TIME = "optimal", "user_limit"
_MOST_ROUNDS = 100
# Shares of the room: where the first tangents touch, and the least, as √x has none at 0.
_FIRST_TANGENTS, _LEAST_TANGENT = (1e-3, 1 / 16, 1 / 4, 1 / 2, 3 / 4, 1), 1e-10
_INTEGER_TOLERANCE = 1e-9


class Separable(NamedTuple):
    """Σ v(x) over 0 ≤ x ≤ room, in cvxpy, and v and v′ in NumPy."""

    expression: Any
    room: Floats
    value: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]


class Program(NamedTuple):
    """Maximise `separable` + `added`. A solver is given that divided by `scale`."""

    x: Any
    separable: Separable | None
    added: Any
    constraints: list[Any]
    scale: float = 1.0

    @property
    def problem(self) -> cp.Problem:
        objective = self.added + self.separable.expression if self.separable else self.added
        return cp.Problem(cp.Maximize(objective / self.scale), self.constraints)


class Solved(NamedTuple):
    """A solver's word: the work x or None, its objective, and a bound on the optimum."""

    status: str
    amounts: Floats | None = None
    value: float = -math.inf
    bound: float = math.inf


def solvers_for(program: Program, chosen: str | None) -> Iterator[str]:
    """The chosen solver, and then the installed ones that may suit the program."""
    problem = program.problem
    if problem.is_mixed_integer():
        suited = ["highs", "gurobi", "mosek", "cplex", "copt", "scip"]
    else:
        suited = ["highs", "clarabel", "ecos", "scs"][not problem.is_lp() :]
    yield from [chosen] if chosen else []
    yield from (name for name in suited if name != chosen and solvers.is_installed(name))


def _as_it_is(program: Program, solver: str, tolerance: float, deadline: float) -> Solved:
    problem = program.problem
    seconds = max(deadline - clock.now(), 1e-3) if deadline < math.inf else None
    options = options_for(solver, tolerance, seconds, integers=problem.is_mixed_integer())
    if by_highs := solver == "highs" and problem.is_mixed_integer():
        options.update(mip_feasibility_tolerance=_INTEGER_TOLERANCE)
    outcome = solvers.solve(problem, solver, options)
    if not outcome.has_values or (by_highs and not solvers.has_incumbent(outcome)):
        return Solved(outcome.status)
    for variable in filter(is_integer, problem.variables()):
        variable.save_value(variable.project(variable.value))
    value = float(problem.solution.opt_val)
    if solver == "scip":
        # At its time limit, cvxpy passes on no value.
        scip, value = outcome.details["model"], float(problem.value)
        gap = abs(scip.getPrimalbound() - scip.getDualbound())
        gap = math.inf if scip.isInfinity(gap) else gap
    elif by_highs:
        gap = abs(outcome.details.objective_function_value - outcome.details.mip_dual_bound)
    else:
        gap = 0.0 if outcome.status == OPTIMAL else math.inf
    bound = value + gap + 10 * tolerance * abs(value)
    amounts = np.maximum(program.x.value, 0.0)
    return Solved(outcome.status, amounts, value * program.scale, bound * program.scale)


def _by_tangents(program: Program, solver: str, tolerance: float, deadline: float) -> Solved:
    assert program.separable
    _, room, value, slope = program.separable
    variables, height = program.problem.variables(), cp.Variable(len(room))
    added = program.added + program.scale * cp.sum(height)
    master = program._replace(separable=None, added=added, constraints=list(program.constraints))
    points = [share * room for share in _FIRST_TANGENTS]
    incumbent, values, bound = Solved(OUT_OF_TIME), list[Any](), math.inf
    for _ in range(_MOST_ROUNDS):
        for point in (np.clip(point, _LEAST_TANGENT * room, room) for point in points):
            tangent = value(point) + cp.multiply(slope(point), program.x - point)
            master.constraints.append(height <= tangent / program.scale)
        relaxed = _as_it_is(master, solver, tolerance, deadline)
        if relaxed.amounts is None:
            status = relaxed.status
            break
        # At these whole numbers, the rest is an ordinary convex problem.
        whole = {v.id: cp.Constant(v.value) for v in variables if is_integer(v)}
        rest = program._replace(
            added=substituted(program.added, whole),
            constraints=[substituted(constraint, whole) for constraint in program.constraints],
        )
        worth = float(value(np.minimum(relaxed.amounts, room)).sum() + program.added.value)
        candidates = [(relaxed._replace(value=worth), [v.value for v in variables])]
        exact = _as_it_is(rest, "clarabel", tolerance, math.inf)
        if exact.status == OPTIMAL:
            candidates.append((exact, [v.value for v in variables]))
        incumbent, values = max((incumbent, values), *candidates, key=lambda pair: pair[0].value)
        points = [solved.amounts for solved, _ in candidates if solved.amounts is not None]
        bound = min(bound, relaxed.bound)
        if bound - incumbent.value <= 50 * tolerance * max(abs(bound), program.scale):
            status = OPTIMAL
            break
        if (status := relaxed.status) != OPTIMAL or clock.now() >= deadline:
            status = OUT_OF_TIME if status == OPTIMAL else status
            break
    else:
        status = "iteration limit"
    for variable, kept in zip(variables, values, strict=False):
        variable.save_value(kept)
    return incumbent._replace(status=status, bound=bound)


def maximise(program: Program, solver: str, tolerance: float, deadline: float = math.inf) -> Solved:
    """Solve, and leave the solution in the variables. `deadline` is by `clock.now`."""
    solved = _as_it_is(program, solver, tolerance, deadline)
    is_curved = program.separable and not program.separable.expression.is_affine()
    if solved.status.startswith("failed") and is_curved and program.problem.is_mixed_integer():
        return _by_tangents(program, solver, tolerance, deadline)
    return solved


def failure(program: Program, statuses: dict[str, str]) -> str:
    """Why no solver gave a solution."""
    reasons = "; ".join(f"{solver}: {status}" for solver, status in statuses.items())
    if program.problem.is_mixed_integer() and not any(s == OUT_OF_TIME for s in statuses.values()):
        reasons += (
            "; beside whole numbers, HiGHS takes only linear terms of yours, so install a solver "
            "that takes more, such as SCIP with `pip install pyscipopt`"
        )
    return reasons
