"""Every solver on the same P3 states, with its answers judged from the data as returned."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from socwelfare._typing import Floats
from socwelfare.alm.method import Settings
from socwelfare.alm.solver import AugmentedLagrangian, prepared, settings_of
from socwelfare.instance.instance import Instance
from socwelfare.layout import TIE
from socwelfare.limits import LARGEST
from socwelfare.models.per_job import ConicSolver
from socwelfare.online.run import run
from socwelfare.paper_alm.solver import PaperALM, iterates
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.per_job.ties import break_ties
from socwelfare.policies.base import Policy

REUSED = " (reused)"


class Trial(NamedTuple):
    """What a solver returned, or None, what it said of that, and the time of each stage."""

    amounts: Floats | None
    status: str
    iterations: int
    build_seconds: float
    compile_seconds: float
    solve_seconds: float


def _alm(settings: Settings, step: JobProblem) -> Trial:
    started = time.perf_counter()
    solve = prepared(step, settings)
    built = time.perf_counter()
    answer = solve()
    status = "optimal" if answer.gap <= settings.gap_limit else "failed"
    return Trial(
        answer.amounts, status, answer.iterations, built - started, 0.0, time.perf_counter() - built
    )


def trial_function(solver: str, tolerance: float) -> Callable[[JobProblem], Trial]:
    """A solver at an accuracy."""
    if solver == "alm":
        return partial(_alm, settings_of(AugmentedLagrangian(tolerance=tolerance)))
    if solver == "alm-paper":
        printed = PaperALM(eta=tolerance, epsilon=tolerance)

        def iterate(step: JobProblem) -> Trial:
            started = time.perf_counter()
            found = iterates(printed, step)
            status = "optimal" if found.status == "converged" else found.status
            amounts = found.amounts if (np.abs(found.amounts) < LARGEST).all() else None
            return Trial(
                amounts, status, len(found.history), 0.0, 0.0, time.perf_counter() - started
            )

        return iterate
    conic = ConicSolver(solver.removesuffix(REUSED), tolerance, reuse=solver.endswith(REUSED))

    def solve(step: JobProblem) -> Trial:
        amounts, _, outcome, wall = conic.raw(step)
        own = outcome.seconds
        return Trial(
            amounts,
            outcome.status,
            outcome.iterations,
            wall - outcome.wall,
            outcome.wall - own,
            own,
        )

    return solve


def unique_solution(step: JobProblem, guess: float) -> Floats | None:
    """P3's one maximiser to the last digit, by nested bisection, or None if there are several."""
    size, parts = step.offer.job.size, step.parts

    def exceeds(multiplier: float) -> bool:
        return bool(step.best_fill(multiplier).sum() > size)

    low = high = 0.0
    if exceeds(0.0):
        # The guess only saves time: each end is checked before it is used.
        low = guess * (1 - 1e-11) if exceeds(guess * (1 - 1e-11)) else 0.0
        high = 1e300 if exceeds(guess * (1 + 1e-11)) else guess * (1 + 1e-11)
        bits = np.array([low, high]).view(np.int64).tolist()
        while bits[1] - bits[0] > 1:
            middle = sum(bits) // 2
            bits[not exceeds(float(np.int64(middle).view(np.float64)))] = middle
        low, high = np.array(bits).view(np.float64).tolist()
    ends = np.array([step.net_marginal(0 * parts.length), step.net_marginal(parts.length)])
    tied = (np.abs(ends - high) <= 2 * TIE * (parts.price(parts.length) + high)).all(axis=0)
    if tied.sum() > (high > 0):
        return None
    most, least = step.best_fill(low), step.best_fill(high)
    share = (size - least.sum()) / (most - least).sum() if high > 0 else 0.0
    return np.bincount(parts.unit, least + share * (most - least), len(step.offer.room)).astype(
        float
    )


def verdicts(status: str, violation: float, gap: float, tolerance: float) -> dict[str, Any]:
    """Whether an answer is as accurate as was asked, and whether "optimal" was true."""
    solved = violation <= tolerance and gap <= tolerance
    return {
        "solver_status": status,
        "solved": float(solved),
        "optimal_was_true": float(solved) if status == "optimal" else math.nan,
        "violation": violation,
        "gap": gap,
    }


class Yardstick:
    """One state, with a certified bound on its optimum and its solution if that is unique."""

    def __init__(self, step: JobProblem, best: JobSolution) -> None:
        self.step, self._scale = step, step.yardstick(best.amounts)
        self._bound = step.objective(best.amounts) + step.shortfall(best.amounts, best.multiplier)
        self._solution = unique_solution(step, best.multiplier)

    def judge(self, trial: Trial, tolerance: float) -> dict[str, Any]:
        step, violation, gap, distance = self.step, math.inf, math.inf, math.inf
        if trial.amounts is not None:
            violation = step.violation(trial.amounts)
            # The objective is defined only inside the box.
            objective = step.objective(np.clip(trial.amounts, 0.0, step.offer.room))
            gap = abs(self._bound - objective) / self._scale
            if self._solution is not None:
                distance = float(np.abs(trial.amounts - self._solution).max() / step.offer.job.size)
        stages = dict(zip(Trial._fields[2:], trial[2:], strict=True))
        return {
            "job": step.offer.job.name,
            **verdicts(trial.status, violation, gap, tolerance),
            "distance": math.nan if self._solution is None else distance,
            **stages,
            "seconds": sum(trial[3:]),
        }


def judged_states(
    states: Sequence[Yardstick], solver: str, tolerance: float
) -> Iterator[dict[str, Any]]:
    """One row for each state. What is compiled once is compiled before the clock starts."""
    attempt = trial_function(solver, tolerance)
    for state in states if solver.endswith(REUSED) else states[:1]:
        attempt(state.step)
    trials = [attempt(state.step) for state in states]
    return (state.judge(trial, tolerance) for state, trial in zip(states, trials, strict=True))


def whole_run(instance: Instance, policy: Policy, solver: str, tolerance: float) -> dict[str, Any]:
    """A run that one solver drives alone. Where it gives no answer, the job gets nothing."""
    attempt, unanswered = trial_function(solver, tolerance), 0

    def drive(step: JobProblem) -> JobSolution:
        nonlocal unanswered
        amounts = attempt(step).amounts
        if amounts is None:
            unanswered += 1
            return JobSolution(np.zeros_like(step.offer.room), 0.0, 0, 0.0)
        amounts = step.repaired(amounts)
        return JobSolution(amounts if solver == "alm" else break_ties(step, amounts), 0.0, 0, 0.0)

    welfare, exact = run(instance, policy, drive).welfare, run(instance, policy).welfare
    error = abs(welfare - exact) / exact if exact else welfare
    return {"run_welfare": welfare, "welfare_error": error, "unanswered": unanswered}
