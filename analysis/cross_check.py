"""Every job's P3 solved both ways, on the same state."""

from dataclasses import dataclass, replace

import numpy as np

from socwelfare.alm.alm_solver import AugmentedLagrangian, solve_alm
from socwelfare.errors import SolverError
from socwelfare.online.solver_registry import Solver, p3_solver, solver_name
from socwelfare.per_job.problem import CertifyingSolver, JobProblem, JobSolution


@dataclass(frozen=True)
class CrossCheck:
    """The worst difference in P3's objective between the ALM and another solver.

    It is a share of the job's welfare, or of what the job's best unit could give if that is more.
    `worst_amount` is the largest difference in one unit's work, as a share of the job's size.
    `unchecked` counts the jobs on which every conic solver failed.
    """

    solver: str
    jobs: int = 0
    worst_difference: float = 0.0
    worst_job: str | None = None
    worst_amount: float = 0.0
    unchecked: int = 0


class CrossChecker(CertifyingSolver):
    """A P3 solver that answers as `driver` does, and compares on the way."""

    def __init__(self, driver: Solver) -> None:
        solve = p3_solver(driver)
        self._alm_drives = isinstance(solve, AugmentedLagrangian)
        other = "clarabel" if self._alm_drives else driver
        self._alm, self._other = solve if self._alm_drives else solve_alm, p3_solver(other)
        self.users_name = solve.users_name if isinstance(solve, CertifyingSolver) else None
        self.report = CrossCheck(solver_name(other))

    def __call__(self, problem: JobProblem) -> JobSolution:
        by_alm, report, job = self._alm(problem), self.report, problem.offer.job
        try:
            by_other = self._other(problem)
        except SolverError:
            if not self._alm_drives:
                raise
            self.report = replace(report, unchecked=report.unchecked + 1)
            return by_alm
        difference = abs(problem.objective(by_alm.amounts) - problem.objective(by_other.amounts))
        difference /= problem.yardstick(by_alm.amounts)
        if difference >= report.worst_difference:
            report = replace(report, worst_job=job.name)
        moved = float(np.abs(by_alm.amounts - by_other.amounts).max()) / job.size
        self.report = replace(
            report,
            jobs=report.jobs + 1,
            worst_difference=max(difference, report.worst_difference),
            worst_amount=max(moved, report.worst_amount),
        )
        return by_alm if self._alm_drives else by_other
