"""`compare`: every solver on the same P3 and P1, with its answers judged as they are returned."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from socwelfare import checks
from socwelfare._typing import Floats
from socwelfare.alm.alm_solver import AugmentedLagrangian
from socwelfare.analysis import p1_solvers
from socwelfare.analysis.accuracy.charts import REUSED
from socwelfare.analysis.accuracy.compared_solvers import (
    Trial,
    at_tolerance,
    chosen_for_p1,
    chosen_for_p3,
    trial_function,
)
from socwelfare.analysis.accuracy.solver_page import Comparison as Comparison
from socwelfare.analysis.p1_solvers import candidates, solve_p1
from socwelfare.analysis.replay import recorded_run
from socwelfare.analysis.studies.environment import versions
from socwelfare.errors import InputError
from socwelfare.instance.generator import generate
from socwelfare.instance.instance import Instance, table_of
from socwelfare.layout import TIE
from socwelfare.models.solvers import is_installed
from socwelfare.online import solver_registry
from socwelfare.online.catalogue import get_policy
from socwelfare.online.function_solver import FunctionSolver, certified, shortfall_of
from socwelfare.online.run import run
from socwelfare.online.solver_registry import Solver
from socwelfare.optimum import certificate
from socwelfare.optimum.p1_data import Pairs
from socwelfare.paper_alm.algorithm_two import PaperALM, iterates
from socwelfare.per_job.problem import CertifyingSolver, JobProblem, JobSolution
from socwelfare.per_job.tie_rule import break_ties
from socwelfare.policies.policy import Policy
from socwelfare.prices.price_function import Pieces
from socwelfare.progress import progress_bar

TIERS = (1e-3, 1e-6, 1e-9)
# A whole run through cvxpy takes milliseconds a job, so it gets only so many jobs for each sample.
_RUN_JOBS = 5
# Algorithm 2 is followed on states chosen from at least so many. A few may all be trivial.
_HISTORY_STATES = 20
_FINEST = 1e-13


def unique_solution(problem: JobProblem, guess: float) -> Floats | None:
    """P3's one maximiser to the last digit, by nested bisection, or None if there are several."""
    size, parts = problem.offer.job.size, problem.parts

    def exceeds(multiplier: float) -> bool:
        return bool(problem.best_fill(multiplier).sum() > size)

    low = high = 0.0
    if exceeds(0.0):
        # The guess only saves time: each end is checked before it is used.
        low = guess * (1 - 1e-11) if exceeds(guess * (1 - 1e-11)) else 0.0
        high = 1e300 if exceeds(guess * (1 + 1e-11)) else guess * (1 + 1e-11)
        # Positive floats are ordered as their bits, so halving those ends at two neighbours.
        bits = np.array([low, high]).view(np.int64).tolist()
        while bits[1] - bits[0] > 1:
            middle = sum(bits) // 2
            bits[not exceeds(float(np.int64(middle).view(np.float64)))] = middle
        low, high = np.array(bits).view(np.float64).tolist()
    ends = np.array([problem.net_marginal(0 * parts.length), problem.net_marginal(parts.length)])
    tied = (np.abs(ends - high) <= 2 * TIE * (parts.price(parts.length) + high)).all(axis=0)
    # A binding size settles the amount of one tied part, but not of two.
    if tied.sum() > (1 if high > 0 else 0):
        return None
    most, least = problem.best_fill(low), problem.best_fill(high)
    share = (size - least.sum()) / (most - least).sum() if high > 0 else 0.0
    fill = least + share * (most - least)
    return np.bincount(parts.unit, fill, len(problem.offer.room)).astype(float)


def verdicts(status: str, violation: float, gap: float, tolerance: float) -> dict[str, Any]:
    """Whether an answer is as accurate as was asked, and whether "optimal" was true."""
    solved = violation <= tolerance and gap <= tolerance
    return {
        "solver_status": status,
        "solved": float(solved),
        "optimal_was_true": float(solved) if status == "optimal" else math.nan,
        # An amount of 0 breaches its lower bound by −0, which adding 0 turns into 0.
        "violation": violation + 0.0,
        "gap": gap,
    }


class JobReference:
    """One state, with a certified bound on its optimum and its solution if that is unique."""

    def __init__(self, problem: JobProblem, solution: JobSolution) -> None:
        self.problem, self._scale = problem, problem.yardstick(solution.amounts)
        self._bound = problem.objective(solution.amounts)
        self._bound += shortfall_of(problem, solution.amounts, solution)
        has_parts = isinstance(problem.phi, Pieces)
        self._solution = unique_solution(problem, solution.multiplier) if has_parts else None

    def judge(self, trial: Trial, tolerance: float) -> dict[str, Any]:
        problem, violation, gap, distance = self.problem, math.inf, math.inf, math.inf
        if trial.amounts is not None:
            violation = problem.violation(trial.amounts)
            # The objective is defined only inside the box.
            objective = problem.objective(np.clip(trial.amounts, 0.0, problem.offer.room))
            gap = abs(self._bound - objective) / self._scale
            if self._solution is not None:
                distance = float(
                    np.abs(trial.amounts - self._solution).max() / problem.offer.job.size
                )
        stages = dict(zip(Trial._fields[2:], trial[2:], strict=True))
        return {
            "job": problem.offer.job.name,
            **verdicts(trial.status, violation, gap, tolerance),
            "distance": math.nan if self._solution is None else distance,
            **stages,
            "seconds": sum(trial[3:]),
        }


def judged_states(
    states: Sequence[JobReference], solver: Solver, tolerance: float, *, reuse: bool = False
) -> Iterator[dict[str, Any]]:
    """One row for each state. What is compiled once is compiled before the clock starts."""
    attempt = trial_function(at_tolerance(solver, tolerance, reuse=reuse))
    for state in states if reuse else states[:1]:
        attempt(state.problem)
    trials = [attempt(state.problem) for state in states]
    return (state.judge(trial, tolerance) for state, trial in zip(states, trials, strict=True))


class _Driver(CertifyingSolver):
    """Makes any answer feasible. Where there is none, the job gets nothing. No gap is read."""

    def __init__(self, solver: object) -> None:
        self._solver, self._attempt, self.unanswered = solver, trial_function(solver), 0

    def __call__(self, problem: JobProblem) -> JobSolution:
        amounts = self._attempt(problem).amounts
        if amounts is None:
            self.unanswered += 1
            return JobSolution(np.zeros_like(problem.offer.room), 0.0, 0, 0.0)
        if isinstance(self._solver, FunctionSolver):
            return certified(problem, amounts)
        amounts = problem.repaired(amounts)
        if not isinstance(self._solver, AugmentedLagrangian):
            amounts = break_ties(problem, amounts)
        return JobSolution(amounts, 0.0, 0, 0.0)


def whole_run(
    instance: Instance, policy: Policy, solver: Solver, tolerance: float
) -> dict[str, Any]:
    """A run that one solver drives alone."""
    driver = _Driver(at_tolerance(solver, tolerance))
    welfare, exact = run(instance, policy, driver).welfare, run(instance, policy).welfare
    error = abs(welfare - exact) / exact if exact else welfare
    return {"run_welfare": welfare, "welfare_error": error, "unanswered": driver.unanswered}


class OfflineReference:
    """P1, with a solution of high precision if strict concavity makes it unique."""

    def __init__(self, pairs: Pairs, time_limit: float) -> None:
        self._pairs, self._time_limit = pairs, time_limit
        strict = all(family.utility in ("log", "sqrt", "power") for family in pairs.families)
        # The certificate's own margin keeps this from being reached, so it runs until it stalls.
        finest = solve_p1(pairs, "native", _FINEST, time_limit)
        unique = strict and pairs.a.all() and finest.status != "time limit"
        self._solution, self._prices = finest.amounts if unique else None, finest.prices

    def judge(self, solver: Solver, tolerance: float) -> dict[str, Any]:
        pairs = self._pairs
        if isinstance(solver, str):
            result = solve_p1(pairs, solver, tolerance, self._time_limit)
        else:
            result, has_prices = p1_solvers.solve_by_function(pairs, solver)
            result = result if has_prices else result._replace(prices=self._prices)
        amounts, violation, gap, distance = result.amounts, math.inf, math.inf, math.inf
        if amounts is not None and np.isfinite(amounts).all():
            sizes, violation = pairs.size[pairs.job], p1_solvers.violation(pairs, amounts)
            prices = pairs.on_mesh(certificate.usable_prices(result.prices))
            upper = certificate.upper_bound(pairs.table, prices)
            gap = abs(upper - float(pairs.welfare(np.clip(amounts, 0.0, pairs.room)).sum())) / upper
            if self._solution is not None:
                distance = float((np.abs(amounts - self._solution) / sizes).max())
        return {
            **verdicts(result.status, violation, gap, tolerance),
            "distance": math.nan if self._solution is None else distance,
            "iterations": result.iterations,
            "build_seconds": result.wall - result.seconds,
            "solve_seconds": result.seconds,
            "seconds": result.wall,
        }


def _frame(rows: list[dict[str, Any]], policy: str, notes: list[str]) -> pd.DataFrame:
    frame = pd.DataFrame(rows)
    frame.attrs = {"factors": ["tolerance", "solver"], "versions": versions()}
    frame.attrs |= {"policy": policy, "notes": notes}
    return frame


def _histories(jobs: list[JobProblem]) -> pd.DataFrame:
    """Algorithm 2's iterations on the states with the fewest, the median and the most units."""
    jobs = sorted(jobs, key=lambda problem: len(problem.offer.room))
    rows = [
        (problem.offer.job.name, len(problem.offer.room), iteration, *values)
        for problem in dict.fromkeys([*jobs[:1], *jobs[len(jobs) // 2 :][:1], *jobs[-1:]])
        for iteration, values in enumerate(iterates(PaperALM(), problem).history.tolist(), start=1)
    ]
    columns = ["job", "units", "iteration", "signed_violation", "true_violation", "gradient"]
    frame = pd.DataFrame(rows, columns=columns)
    frame.attrs = {"factors": ["job", "iteration"]}
    return frame


def _notes_on(solvers: list[tuple[str, Solver]]) -> list[str]:
    """Which of the named solvers could not be asked for an accuracy."""
    untold = [
        name
        for name, solver in solvers
        if callable(solver)
        or (solver not in solver_registry.NAMES and p1_solvers.defaults_notes(solver))
    ]
    names = ", ".join(dict.fromkeys(untold))
    return [f"These kept their own settings at every tolerance: {names}."] if untold else []


def compare(
    instance: Instance | None = None,
    policy: str | Policy = "onsocmax",
    *,
    solvers: Sequence[Solver] | None = None,
    offline_solvers: Sequence[Solver] | None = None,
    tolerances: Sequence[float] = TIERS,
    samples: int = 20,
    time_limit: float = 60.0,
    progress: bool = False,
) -> Comparison:
    """Measure every solver's accuracy and time, on some jobs' problems (P3) and on the offline P1.

    Args:
        instance: By default, the paper's scenario with log utility and a fifth of its capacity.
        policy: The price curve, or guarded policy, whose run gives the P3 problems.
        solvers: The solvers of P3, each as for `run`. A function goes by its name. By default,
            all that are built in.
        offline_solvers: The solvers of P1, each as for `offline`. By default, all that are built
            in and can take the instance.
        tolerances: The relative accuracies that each named solver is asked for, and that every
            answer is judged by.
        samples: About how many P3 problems are replayed.
        time_limit: Seconds for each offline solve, where the solver has such an option.
        progress: Whether to show a progress bar.

    Returns:
        The measurements, as frames.

    Raises:
        InputError: If a number is not positive, there is no P3 problem or no tolerance, or a
            solver is unknown or cannot take the instance.
        SolverError: If a function of yours raises an error, or returns no amounts.
    """
    instance, policy = default_instance() if instance is None else instance, get_policy(policy)
    jobs = table_of(instance)
    asked = [checks.number(tolerance, "tolerance", positive=True) for tolerance in tolerances]
    tolerances = list(dict.fromkeys(asked))
    checks.number(time_limit, "time_limit", positive=True)
    pairs, reused = Pairs(instance), dict[str, Solver]()
    online = None if solvers is None else chosen_for_p3(solvers)
    for_p1 = chosen_for_p1(candidates(pairs) if offline_solvers is None else offline_solvers, pairs)
    started = time.perf_counter()
    run(generate(jobs=1))
    notes = [f"Compiling or loading the ALM took {time.perf_counter() - started:.2g} s, once."]
    every = max(1, len(jobs) // checks.whole(samples, "samples", least=1))
    result, recorded = recorded_run(instance, policy, every)
    if not recorded or not tolerances:
        raise InputError("there is nothing to compare: no tolerance, or no job with a usable unit")
    states = [JobReference(*state) for state in recorded]
    first_jobs = map(jobs.job, jobs.order[: _RUN_JOBS * samples].tolist())
    start = Instance(instance.mesh, first_jobs, result.bounds)
    notes.append(f"{len(states)} states were replayed, and whole runs take {len(start.jobs)} jobs.")

    # A user's utility has no form for Algorithm 2, and may have none for cvxpy.
    has_parts = isinstance(recorded[0][0].phi, Pieces)
    if online is None:
        has_conic_form = has_parts and all(utility.conic for utility in jobs.custom.values())
        conic = [name for name in solver_registry.CONIC if is_installed(name) and has_conic_form]
        ours = ["alm", "alm-paper"] if has_parts and not jobs.custom else ["alm"]
        online = {name: name for name in (*ours, *conic)}
        reused = {name + REUSED: name for name in conic}
        if left_out := [name for name in solver_registry.NAMES if name not in online]:
            notes.append(
                f"Not installed, or unable to take your utility or curve: {', '.join(left_out)}."
            )
    notes += _notes_on([*online.items(), *for_p1.items()])
    if any(map(callable, for_p1.values())):
        notes.append("If a function gives no prices for P1, its gap is from those of native.")

    steps, runs, offline, p1 = [], [], [], OfflineReference(pairs, time_limit)
    cases = list(product(tolerances, [*online.items(), *reused.items()]))
    offline_cases = list(product(tolerances, for_p1.items()))
    with progress_bar("comparing", len(cases) + len(offline_cases), progress) as advance:
        for tolerance, (name, solver) in cases:
            case = {"tolerance": tolerance, "solver": name}
            rows = judged_states(states, solver, tolerance, reuse=name in reused)
            steps += [{**case, **row} for row in rows]
            if name in online:
                runs.append({**case, **whole_run(start, policy, solver, tolerance)})
            advance(1)
        for tolerance, (name, solver) in offline_cases:
            offline.append({"tolerance": tolerance, "solver": name, **p1.judge(solver, tolerance)})
            advance(1)

    if (finer := max(1, len(jobs) // _HISTORY_STATES)) < every:
        recorded = recorded_run(instance, policy, finer)[1]
    iterations = _histories([problem for problem, _ in recorded if "alm-paper" in online])
    frames = (_frame(rows, result.policy, notes) for rows in (steps, runs, offline))
    return Comparison(next(frames), next(frames), next(frames), iterations, tuple(notes))


def default_instance(seed: int = 0) -> Instance:
    return generate(seed, utility="log", capacity_scale=0.2)
