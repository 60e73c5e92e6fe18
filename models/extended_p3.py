"""P3 under an extension: the job maximises the extended welfare less what it pays.

For each job, the extension is applied anew to P1 for the jobs so far, so it cannot see a later one.
The earlier jobs' work then enters as constants.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import nonneg_wrap
from numpy.typing import NDArray

from socwelfare._typing import Floats, Ints
from socwelfare.alm.alm_solver import solve_alm
from socwelfare.errors import InputError, PolicyError, SocwelfareWarning, SolverError
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance
from socwelfare.instance.job import exponent_of
from socwelfare.ledger import ROUNDING
from socwelfare.models.concave_program import (
    OPTIMAL,
    Program,
    Separable,
    failure,
    maximise,
    solvers_for,
)
from socwelfare.models.conic_utilities import utility_terms
from socwelfare.models.extension import MARGIN, SMALL_CUT, Extend, ExtendedModel
from socwelfare.models.model import rewritten, summing
from socwelfare.models.p3_model import p3_data, rescaled_p3
from socwelfare.models.solvers import require_suited
from socwelfare.optimum.p1_data import Pairs
from socwelfare.per_job.problem import JobProblem, JobSolution

_ACCURACY, _EASED_ACCURACY = 1e-9, 1e-7
# Ties are settled by a bonus on work, as a share of ι, and by a discount, as a share of the price.
_TIE_BONUS, _TIE_DISCOUNT = 1e-6, 1e-5
_HINT = (
    "online, m.instance holds only the jobs so far, and m.job counts those, so read the jobs' data "
    "from m.instance.jobs"
)


class ExtendedSolver:
    """A solver of P3 for one run, which remembers what it gave each job. `solver` is cvxpy's."""

    def __init__(self, pairs: Pairs, extend: Extend, bounds: Bounds, solver: str | None) -> None:
        self._pairs, self._extend, self._bounds, self._solver = pairs, extend, bounds, solver
        self._index = {name: index for index, name in enumerate(pairs.table.names)}
        self._turn = np.argsort(pairs.table.order)
        self._amounts = np.zeros(pairs.count)

    def _model(self, has_arrived: NDArray[np.bool_], label: str) -> ExtendedModel:
        instance = self._pairs.instance
        jobs = map(self._pairs.table.job, np.flatnonzero(has_arrived).tolist())
        so_far = Instance(instance.mesh, jobs, self._bounds, instance.source)
        try:
            return ExtendedModel(Pairs(so_far), self._extend)
        except InputError as error:
            raise InputError(f"{label}: {error}; {_HINT}") from error.__cause__

    def _places(self, problem: JobProblem, job: int) -> Ints:
        """Each of the offer's units as an index into all pairs."""
        pairs, offer = self._pairs, problem.offer
        begin, end = pairs.starts[job : job + 2]
        places = pairs.place[pairs.unit[begin:end]]
        order, wanted = np.argsort(places), offer.slot * len(pairs.instance.mesh.names) + offer.node
        indices: Ints = begin + order[np.searchsorted(places[order], wanted)]
        return indices

    def _tie_bonus(self, problem: JobProblem, model: ExtendedModel) -> Floats:
        """Work that is worth just its price is taken, as by the tie rule.

        Where the welfare is replaced, work may be worth nothing, and then even a free unit is left.
        """
        bonus = np.full(len(problem.offer.room), _TIE_BONUS * self._bounds.iota)
        return bonus if model.keeps_welfare else _TIE_DISCOUNT * problem.price(0 * bonus) - bonus

    def __call__(self, problem: JobProblem) -> JobSolution:
        pairs, job = self._pairs, self._index[problem.offer.job.name]
        has_arrived, label = self._turn <= self._turn[job], pairs.table.label(job)
        known, places = np.flatnonzero(has_arrived[pairs.job]), self._places(problem, job)
        model = self._model(has_arrived, label)
        earlier, in_file_order = self._amounts[known], has_arrived[: has_arrived.sum()].all()
        step = _Step(problem, model, earlier, np.searchsorted(known, places), label, in_file_order)
        solution = None if self._solver else step.plain_solution()
        solution = solution or step.solve(self._solver, self._tie_bonus(problem, model))
        self._amounts[places] = solution.amounts
        return solution


class _Step(NamedTuple):
    """One job's turn. `earlier` is the work on the model's pairs, and `places` are the job's."""

    problem: JobProblem
    model: ExtendedModel
    earlier: Floats
    places: Ints
    label: str
    # Whether the jobs so far have the same indices as in the whole instance.
    in_file_order: bool

    def _with(self, work: Floats) -> Floats:
        amounts = self.earlier.copy()
        amounts[self.places] = work
        return amounts

    def plain_solution(self) -> JobSolution | None:
        """If only constraints are added, and the plain optimum meets them, it is the optimum."""
        if self.model.terms or self.model.variables or not self.model.keeps_welfare:
            return None
        solution = solve_alm(self.problem)
        self.model.set_amounts(self._with(solution.amounts))
        return None if self.model.breach(ROUNDING) else solution

    def _in_terms_of(self, x: Any, solver: str) -> Callable[[Any], Any]:
        """What rewrites the model's expressions for this job's work x.

        The earlier jobs' welfare becomes a number, since a cone with a fixed point upsets solvers.
        """
        model, offer, pairs = self.model, self.problem.offer, self.model.pairs
        form = offer.job.utility, exponent_of(offer.job)
        weight, atom, constant = utility_terms(*form, offer.a, offer.room, x, solver)
        welfare = weight @ atom + constant.sum() + offer.bonus @ x
        so_far = pairs.by_job(pairs.welfare(self.earlier))
        is_this_job = np.arange(len(so_far)) == pairs.job[self.places[0]]
        replacements = {
            id(model.x): nonneg_wrap(self.earlier + summing(self.places, pairs.count) @ x),
            id(model.welfare): so_far.sum() + welfare,
            id(model.job_welfare): so_far + is_this_job.astype(float) * welfare,
        }
        return lambda tree: rewritten(tree, lambda node: replacements.get(id(node)))

    def _program(self, constraints: list[Any], solver: str, tie_bonus: Floats) -> Program:
        problem, keeps = self.problem, self.model.keeps_welfare
        offer, parts, data = problem.offer, problem.parts, p3_data(problem, welfare=keeps)
        rescaled = rescaled_p3(problem, data, solver)
        x = cp.multiply(offer.room, rescaled.share)

        def surplus(work: Floats) -> Floats:
            paid = np.bincount(parts.unit, parts.cost(parts.fill(work)), len(work))
            return keeps * offer.welfare(work) - paid

        def slope(work: Floats) -> Floats:
            return keeps * offer.marginal(work) - problem.price(work)

        in_cvxpy, for_job = (
            data.scale * (rescaled.objective - data.offset),
            self._in_terms_of(x, solver),
        )
        return Program(
            x,
            Separable(in_cvxpy, offer.room, surplus, slope),
            for_job(self.model.added) + tie_bonus @ x,
            [*map(for_job, constraints), *rescaled.constraints],
            # The job's own scale would be next to nothing if it found only crumbs of room.
            float(self.model.pairs.welfare(self.model.pairs.room)[self.places].max()),
        )

    def _fitted(self, work: Floats, most_cut: float) -> Floats | None:
        """A solver's work, cut to meet the constraints, or else as it is if that is near enough."""
        amounts = self._with(self.problem.repaired(work))
        movable = np.isin(np.arange(len(amounts)), self.places)
        fitted = self.model.cut_to_fit(amounts, movable, most_cut)
        return None if self.model.breach() else (amounts if fitted is None else fitted)[self.places]

    def solve(self, chosen: str | None, tie_bonus: Floats) -> JobSolution:
        """The work that the first solver to succeed gives. Its gap is NaN, as none is certified."""
        model, statuses = self.model, dict[str, str]()
        for eased in (False, True):
            # Earlier jobs may have left a constraint no slack, which interior-point methods need.
            constraints = model.for_solver(MARGIN if eased else 0.0)
            program = self._program(constraints, chosen or "clarabel", tie_bonus)
            for solver in solvers_for(program, chosen):
                if solver == "scs" != chosen and not eased:
                    continue  # With no slack, it takes seconds to fail.
                solved = maximise(program, solver, _EASED_ACCURACY if eased else _ACCURACY)
                statuses[solver] = solved.status
                if solver == chosen:
                    require_suited(solver, solved.status)
                if solved.amounts is None or solved.status != OPTIMAL:
                    continue
                work = self._fitted(solved.amounts, 1.0 if eased else SMALL_CUT)
                if work is not None:
                    if chosen and solver != chosen:
                        message = f"{self.label}: {chosen}: {statuses[chosen]}; {solver} solved it"
                        warnings.warn(message, SocwelfareWarning, stacklevel=2)
                    return JobSolution(work, 0.0, 0, math.nan)
                statuses[solver] += f", but its answer breaks {model.breach()}"
        if "infeasible" not in statuses.values():
            reasons = failure(program, statuses)
            raise SolverError(f"{self.label}: no solver solved the extended P3 ({reasons})")
        model.set_amounts(self.earlier)
        hint = "" if self.in_file_order else f". Also, {_HINT}"
        unmet = model.breach(with_variables=False) or f"the extension {model.name}"
        raise PolicyError(
            f"{self.label}: after the earlier jobs, no amounts meet the constraints; with none, it "
            f"breaks {unmet}. A constraint must be met after every job{hint}"
        )
