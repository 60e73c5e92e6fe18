"""The P3 states of a run, kept so that other solvers can meet the same ones."""

from socwelfare.alm.alm_solver import solve_alm
from socwelfare.instance.instance import Instance
from socwelfare.online.run import Result, run
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.policies.policy import Policy


def recorded_run(
    instance: Instance, policy: str | Policy = "onsocmax", every: int = 1
) -> tuple[Result, list[tuple[JobProblem, JobSolution]]]:
    """Run on the ALM, and keep one in `every` of the jobs' problems, each with its solution."""
    kept, seen = [], 0

    def solve(problem: JobProblem) -> JobSolution:
        nonlocal seen
        solution = solve_alm(problem)
        if seen % every == every // 2:
            kept.append((problem, solution))
        seen += 1
        return solution

    return run(instance, policy, solve), kept
