"""P3 in cvxpy, with the integral of the price in exact conic form.

A unit's work is split into parts, one for each piece of the curve that its room overlaps. A flat
part has a linear cost, an exponential part one exponential cone, and a straight part a square.
"""

import time
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from socwelfare._typing import Floats, Ints
from socwelfare.errors import SocwelfareWarning, SolverError
from socwelfare.instance.job import exponent_of
from socwelfare.instance.utilities import Utility
from socwelfare.layout import STRAIGHT
from socwelfare.models import solvers
from socwelfare.models.conic_utilities import HOMOGENEOUS, atom, scaling
from socwelfare.per_job.problem import SOLVED_GAP, JobProblem, JobSolution
from socwelfare.per_job.tie_rule import break_ties

# The default of ECOS and Clarabel.
USUAL_TOLERANCE = 1e-8
# Amounts are only as accurate as the square root of this, and a run adds their errors up.
_RUN_TOLERANCE = 1e-10
_TINY_ROOM = 1e-8
_KINDS = ("flat", "straight", "exponential")


class RawSolution(NamedTuple):
    """A solver's solution before any repair. `amounts` is None if it gave none."""

    amounts: Floats | None
    multiplier: float
    outcome: solvers.Outcome
    wall: float


@dataclass(frozen=True)
class _Data:
    """P3 in shares of each part and of each unit's room, with an objective of about 1."""

    units: dict[str, Ints]
    values: dict[str, Floats]
    scale: float


def _padded(unit: Ints, count: int) -> tuple[Ints, Ints]:
    """Give every unit as many parts as the one with most. Return their units, and the real ones."""
    order = np.argsort(unit, kind="stable")
    rank = np.empty_like(unit)
    rank[order] = np.arange(len(unit)) - np.searchsorted(unit[order], unit[order])
    return np.tile(np.arange(count), rank.max(initial=-1) + 1), rank * count + unit


def _data(problem: JobProblem, pad: bool) -> _Data:
    offer, parts = problem.offer, problem.parts
    scale = float(offer.welfare(offer.room).max())
    weight, shift, factor = scaling(offer.job.utility, exponent_of(offer.job), offer.a, offer.room)
    # On a tiny room, a logarithm is its own chord, and its cone would need a huge weight.
    is_tiny = (offer.room < _TINY_ROOM) & (offer.job.utility == "log")
    linear = offer.bonus + np.where(is_tiny, offer.a * np.log1p(offer.room) / offer.room, 0.0)
    weight = np.where(is_tiny, 0.0, weight)
    values = {"weight": weight / scale, "shift": shift, "factor": factor}
    values["budget"] = offer.room / offer.job.size
    straight = parts.rate * offer.capacity[parts.unit] < 2 * STRAIGHT
    kind = np.where(parts.scale == 0, 0, np.where(straight, 1, 2))
    exponent = parts.rate * parts.length
    with np.errstate(divide="ignore", invalid="ignore"):
        curvature = np.where(kind == 1, exponent / 2, 1 / exponent) * parts.scale * parts.length
    slope = linear[parts.unit] - parts.level + np.where(kind == 2, parts.scale, 0.0)
    columns = {
        "share": parts.length / offer.room[parts.unit],
        "slope": slope * parts.length / scale,
        "curvature": curvature / scale,
        "exponent": exponent,
    }
    # A variable that is all but fixed only upsets the solvers.
    kind[columns["share"] < 1e-12] = -1
    units = {}
    for code, name in enumerate(_KINDS):
        if (chosen := kind == code).any():
            unit, real = parts.unit[chosen], np.arange(chosen.sum())
            units[name], real = _padded(unit, len(offer.room)) if pad else (unit, real)
            for column in list(columns)[: 2 + code]:
                values[f"{name} {column}"] = np.zeros(len(units[name]))
                values[f"{name} {column}"][real] = columns[column][chosen]
    return _Data(units, values, scale)


class _Model:
    """One cvxpy problem. With parameters, it serves every P3 of the same shape."""

    def __init__(
        self, data: _Data, utility: str | Utility, exponent: float, solver: str, reusable: bool
    ) -> None:
        self.parameters = {
            name: cp.Parameter(len(value), nonneg=not name.endswith("slope"))
            for name, value in (data.values if reusable else {}).items()
        }
        given: dict[str, Any] = self.parameters or data.values
        count = len(data.values["weight"])
        shares, objective, constraints = [], [], []
        for name, unit in data.units.items():
            filled = cp.Variable(len(unit))
            constraints += [filled >= 0, filled <= 1]
            entries = np.ones(len(unit)), (unit, np.arange(len(unit)))
            onto_units = sparse.csc_array(entries, shape=(count, len(unit)))
            shares.append(onto_units @ cp.multiply(given[f"{name} share"], filled))
            objective.append(given[f"{name} slope"] @ filled)
            if name == "straight":
                objective.append(-given[f"{name} curvature"] @ cp.square(filled))
            elif name == "exponential":
                argument = self._free(cp.multiply(given[f"{name} exponent"], filled), constraints)
                objective.append(-given[f"{name} curvature"] @ cp.exp(argument))
        self.share = self._free(sum(shares[1:], shares[0]), constraints)
        argument = self.share
        if utility not in HOMOGENEOUS:
            argument = self._free(
                given["shift"] + cp.multiply(given["factor"], argument), constraints
            )
        objective.append(given["weight"] @ atom(utility, exponent, argument, solver))
        self.budget = given["budget"] @ self.share <= 1
        total = sum(objective[1:], objective[0])
        self.problem = cp.Problem(cp.Maximize(total), [*constraints, self.budget])

    def _free(self, expression: Any, constraints: list[Any]) -> Any:
        """A parameter may only multiply what is free of parameters, so name it with a variable."""
        if not self.parameters:
            return expression
        variable = cp.Variable(expression.shape)
        constraints.append(variable == expression)
        return variable


class ConicSolver:
    """P3 on ECOS, SCS or Clarabel. With `reuse`, problems of one shape are compiled once."""

    def __init__(self, name: str, tolerance: float = _RUN_TOLERANCE, reuse: bool = False) -> None:
        solvers.require_installed(name)
        self.name, self._tolerance, self._reuse = name, tolerance, reuse
        self._models: dict[object, _Model] = {}

    def _model(self, problem: JobProblem, data: _Data) -> _Model:
        job = problem.offer.job
        shape = job.utility, exponent_of(job)
        if not self._reuse:
            return _Model(data, *shape, self.name, reusable=False)
        key = (*shape, *((name, len(value)) for name, value in data.values.items()))
        if key not in self._models:
            self._models[key] = _Model(data, *shape, self.name, reusable=True)
        for name, parameter in self._models[key].parameters.items():
            parameter.value = data.values[name]
        return self._models[key]

    def raw(self, problem: JobProblem) -> RawSolution:
        """The solver's solution as it gave it."""
        started = time.perf_counter()
        data = _data(problem, pad=self._reuse)
        model = self._model(problem, data)
        options = solvers.options_for(self.name, self._tolerance)
        outcome = solvers.solve(model.problem, self.name, options)
        amounts, multiplier = None, 0.0
        if outcome.has_values and np.isfinite(model.share.value).all():
            amounts = np.asarray(model.share.value) * problem.offer.room
            dual = np.nan_to_num(model.budget.dual_value or 0.0).item()
            multiplier = max(dual, 0.0) * data.scale / problem.offer.job.size
        return RawSolution(amounts, multiplier, outcome, time.perf_counter() - started)

    def finished(self, problem: JobProblem) -> JobSolution | str:
        """The solution after repair and the tie rule, with its gap, or why there is none."""
        amounts, multiplier, outcome, _ = self.raw(problem)
        if amounts is None and self._tolerance < USUAL_TOLERANCE:
            # ECOS gives nothing back when it cannot reach the accuracy that was asked.
            amounts, multiplier, outcome, _ = ConicSolver(self.name, USUAL_TOLERANCE).raw(problem)
        if amounts is None:
            return outcome.status
        amounts = break_ties(problem, problem.repaired(amounts))
        gap = problem.shortfall(amounts, multiplier) / problem.yardstick(amounts)
        return JobSolution(amounts, multiplier, outcome.iterations, gap)

    def __call__(self, problem: JobProblem) -> JobSolution:
        """A certified solution, from another conic solver if this one fails."""
        others = [name for name in ("clarabel", "ecos", "scs") if name != self.name]
        job = problem.offer.job.name
        failures: list[str] = []
        for name in [self.name, *filter(solvers.is_installed, others)]:
            solver = self if name == self.name else ConicSolver(name, self._tolerance)
            solution = solver.finished(problem)
            if isinstance(solution, JobSolution) and solution.gap <= SOLVED_GAP:
                if failures:
                    message = f"job {job!r}: {'; '.join(failures)}; {name} solved it"
                    warnings.warn(message, SocwelfareWarning, stacklevel=2)
                return solution
            reason = solution if isinstance(solution, str) else f"left a gap of {solution.gap:.2g}"
            failures.append(f"{name}: {reason}")
        raise SolverError(f"job {job!r}: no conic solver solved P3 ({'; '.join(failures)})")
