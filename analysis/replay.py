"""The P3 states of a run, kept so that other solvers can meet the same ones."""

from socwelfare.alm.alm_solver import solve_alm
from socwelfare.instance.instance import Instance
from socwelfare.online.run import Result, run
from socwelfare.per_job.problem import CertifyingSolver, JobProblem, JobSolution
from socwelfare.policies.policy import Policy


class _Recorder(CertifyingSolver):
    def __init__(self, every: int) -> None:
        self.kept: list[tuple[JobProblem, JobSolution]] = []
        self._every, self._seen = every, 0

    def __call__(self, problem: JobProblem) -> JobSolution:
        solution = solve_alm(problem)
        if self._seen % self._every == self._every // 2:
            self.kept.append((problem, solution))
        self._seen += 1
        return solution


def recorded_run(
    instance: Instance, policy: str | Policy = "onsocmax", every: int = 1
) -> tuple[Result, list[tuple[JobProblem, JobSolution]]]:
    """Run on the ALM, and keep one in `every` of the jobs' problems, each with its solution."""
    recorder = _Recorder(every)
    return run(instance, policy, recorder), recorder.kept
