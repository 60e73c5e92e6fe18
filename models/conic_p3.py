"""Solve P3's model with one of cvxpy's solvers, and certify the solution."""

import time
import warnings
from typing import NamedTuple

import numpy as np

from socwelfare._typing import Floats
from socwelfare.alm.alm_solver import attempt
from socwelfare.errors import SocwelfareWarning, SolverError
from socwelfare.instance.job import exponent_of
from socwelfare.models import solvers
from socwelfare.models.p3_model import P3Data, RescaledP3, p3_data, rescaled_p3
from socwelfare.models.solver_options import defaults_note, options_for
from socwelfare.per_job.problem import SOLVED_GAP, CertifyingSolver, JobProblem, JobSolution
from socwelfare.per_job.tie_rule import break_ties

# The default of ECOS and Clarabel.
USUAL_TOLERANCE = 1e-8
# Amounts are only as accurate as the square root of this, and a run adds their errors up.
RUN_TOLERANCE = 1e-10


class RawSolution(NamedTuple):
    """A solver's solution before any repair. `amounts` is None if it gave none."""

    amounts: Floats | None
    multiplier: float
    outcome: solvers.Outcome
    wall: float


class ConicSolver(CertifyingSolver):
    """P3 on a solver of cvxpy's. With `reuse`, problems of one shape are compiled once."""

    def __init__(self, name: str, tolerance: float = RUN_TOLERANCE, reuse: bool = False) -> None:
        solvers.require_installed(name)
        self.name, self._tolerance, self._reuse = name, tolerance, reuse
        self._models: dict[object, RescaledP3] = {}

    def _model(self, problem: JobProblem, data: P3Data) -> RescaledP3:
        job = problem.offer.job
        shape = job.utility, exponent_of(job)
        if not self._reuse:
            return rescaled_p3(problem, data, self.name)
        key = (*shape, *((name, len(value)) for name, value in data.values.items()))
        if key not in self._models:
            self._models[key] = rescaled_p3(problem, data, self.name, reusable=True)
        for name, parameter in self._models[key].parameters.items():
            parameter.value = data.values[name]
        return self._models[key]

    def raw(self, problem: JobProblem) -> RawSolution:
        """The solver's solution as it gave it."""
        started = time.perf_counter()
        data = p3_data(problem, pad=self._reuse)
        model = self._model(problem, data)
        options = options_for(self.name, self._tolerance)
        outcome = solvers.solve(model.problem, self.name, options)
        solvers.require_suited(self.name, outcome.status)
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
        if not gap <= SOLVED_GAP:
            # Some solvers give no multiplier, or a poor one with good amounts.
            multiplier = attempt(problem).multiplier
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
            failures += filter(None, [f"{name}: {reason}", defaults_note(name)])
        raise SolverError(f"job {job!r}: no conic solver solved P3 ({'; '.join(failures)})")
