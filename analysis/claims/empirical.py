"""Claims about what the paper's algorithms do in its own scenario."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from socwelfare.analysis.claims.finding import DOES_NOT_EXTEND, NOT_CLAIMED, Finding, finding
from socwelfare.analysis.optimum import offline
from socwelfare.analysis.replay import recorded_run
from socwelfare.analysis.verification import VIOLATED
from socwelfare.errors import SocwelfareWarning
from socwelfare.instance.generator import generate
from socwelfare.online.run import Result, run
from socwelfare.paper_alm.algorithm_two import SCHEDULES, PaperALM, iterates
from socwelfare.per_job.problem import JobProblem, JobSolution

_UTILITIES = ("linear", "log", "sqrt")
_BASELINES = ("max-first", "equal-share")
# The paper asks for a solution near the optimum, and gives no figure. These are ours.
_NEAR_STEP, _NEAR_RUN = 0.01, 0.05
_BLOWN_UP = 1e3
# The points of the studies `duration` and `size`. The default, 4 and 18, lies on both.
_SWEEPS = (*({"duration": n} for n in (3, 4, 5, 6, 7)), *({"size": n} for n in (12, 15, 21, 24)))

Recording = tuple[Result, list[tuple[JobProblem, JobSolution]]]


def _performance(solver: PaperALM, recordings: dict[str, Recording]) -> dict[str, Any]:
    """How a solver does on the exact runs' states, and in runs that it drives alone."""
    statuses, violations, gaps, welfare = [], [], [], {}
    for utility, (exact, states) in recordings.items():
        for problem, solution in states:
            outcome = iterates(solver, problem)
            amounts = np.nan_to_num(outcome.amounts, nan=1e30, posinf=1e30, neginf=-1e30)
            shortfall = problem.shortfall(problem.repaired(amounts), solution.multiplier)
            statuses.append(outcome.status)
            violations.append(problem.violation(amounts))
            gaps.append(shortfall / problem.yardstick(solution.amounts))
        with warnings.catch_warnings(action="ignore", category=SocwelfareWarning):
            welfare[utility] = run(exact.instance, solver=solver).welfare / exact.welfare
    return {
        "steps": len(statuses),
        "stopped": statuses.count("converged"),
        "blow_ups": sum(violation > _BLOWN_UP for violation in violations),
        "solved": int((np.maximum(violations, gaps) <= _NEAR_STEP).sum()),
        "violation": float(np.median(violations)),
        "gap": float(np.median(gaps)),
        "welfare": welfare,
    }


def algorithm_two(seed: int, jobs: int = 20) -> Iterator[Finding]:
    recordings = {u: recorded_run(generate(seed, utility=u, jobs=jobs)) for u in _UTILITIES}
    readings = {name: _performance(PaperALM(schedule=name), recordings) for name in SCHEDULES}
    shares = {name: reading["welfare"] for name, reading in readings.items()}
    schedule = max(readings, key=lambda name: min(shares[name].values()))
    worst_utility = min(_UTILITIES, key=shares[schedule].__getitem__)
    each = "; ".join(
        f"{name} blows up on {reading['blow_ups']}, is within {_NEAR_STEP:.0%} on "
        f"{reading['solved']}, and a run keeps {min(shares[name].values()):.1%} to "
        f"{max(shares[name].values()):.1%} of the exact welfare"
        for name, reading in readings.items()
    )
    yield finding(
        "algorithm2",
        "Section III-B: Algorithm 2, with Table II's values, solves P3 approximately",
        not readings[schedule]["blow_ups"] and shares[schedule][worst_utility] >= 1 - _NEAR_RUN,
        f"the paper names no accuracy, so we ask for no blow-up and {1 - _NEAR_RUN:.0%} of the "
        "exact welfare, with answers scaled into feasibility, under the best reading of the "
        "decay, {schedule}. The reading projected also clips each step to x's box, which the paper "
        "does not print; without that, the better reading keeps {unclipped:.1%} or more. "
        "Of {steps} steps with three utilities, " + each,
        recordings[worst_utility][0].instance,
        **readings[schedule],
        schedule=schedule,
        unclipped=max(min(shares[name].values()) for name in shares if name != "projected"),
        readings=readings,
    )


def _leads_baselines(
    name: str,
    claim: str,
    settings: Sequence[dict[str, Any]],
    seeds: range,
    otherwise: str = VIOLATED,
) -> Finding:
    """Whether OnSocMax has a higher mean welfare than both baselines in every setting."""
    instances = [generate(seed, **setting) for setting in settings for seed in seeds]
    welfare = np.array([[run(i, p).welfare for p in ("onsocmax", *_BASELINES)] for i in instances])
    means = welfare.reshape(len(settings), len(seeds), -1).mean(axis=1)
    leads, mean_leads = (table[:, 0] / table[:, 1:].max(axis=1) for table in (welfare, means))
    return finding(
        *(name, claim, mean_leads.min() >= 1),
        "in {settings} settings of {seeds} seeds, with a drawn for each job and unit, its mean "
        "welfare is {least_mean:.2f} to {most_mean:.2f} times the better baseline's; it loses "
        "{lost} of the {runs} runs",
        instances[int(leads.argmin())],
        otherwise,
        settings=len(settings),
        seeds=len(seeds),
        runs=len(instances),
        least_mean=float(mean_leads.min()),
        most_mean=float(mean_leads.max()),
        least=float(leads.min()),
        lost=int((leads < 1).sum()),
        loss=max(1 - float(leads.min()), 0.0),
    )


def _best_for_linear(seeds: range) -> Finding:
    """The paper does not say by what measure, so any of three will do."""
    means = {}
    for utility in _UTILITIES:
        instances = [generate(seed, utility=utility) for seed in seeds]
        runs = [(run(i, "onsocmax"), offline(i, "native").upper) for i in instances]
        figures = [
            (online.welfare, opt / online.welfare, online.bounds.theta) for online, opt in runs
        ]
        means[utility] = np.mean(figures, axis=0).tolist()
    welfare, ratio, theta = ({u: means[u][n] for u in means} for n in range(3))
    winners = {
        "welfare": max(welfare, key=welfare.__getitem__),
        "OPT/ONLINE": min(ratio, key=ratio.__getitem__),
        "theta": min(theta, key=theta.__getitem__),
    }
    each = "; ".join(
        f"by {name}, {winner} is best ({', '.join(f'{value:#.5g}' for value in column.values())})"
        for (name, winner), column in zip(winners.items(), (welfare, ratio, theta), strict=True)
    )
    return finding(
        "best-for-linear",
        "Section IV-B: OnSocMax performs best for linear utilities",
        "linear" in winners.values(),
        "the paper names no measure, so we accept any of three, among them theta, which sets the "
        "guarantee and is the cause that it gives. In means over {seeds} seeds for linear, log and "
        "sqrt (whose theta is only the one that the run assumes): " + each,
        seeds=len(seeds),
        welfare=welfare,
        ratio=ratio,
        theta=theta,
        winners=winners,
    )


def always_best(seed: int, count: int = 10) -> Iterator[Finding]:
    seeds = range(count * seed, count * (seed + 1))
    yield _leads_baselines(
        "beats-baselines",
        "Abstract and Section IV: OnSocMax beats Max-First and Equal-Share in the paper's scenario",
        [{"utility": utility} for utility in _UTILITIES],
        seeds,
    )
    yield _leads_baselines(
        "always-best",
        "Section IV-B: with ample capacity, OnSocMax leads both baselines throughout the sweeps of "
        "duration and size, for all three utilities",
        [{"utility": utility, **point} for utility in _UTILITIES for point in _SWEEPS],
        seeds,
    )
    yield _best_for_linear(seeds)
    yield _leads_baselines(
        "heavy-load",
        f"{NOT_CLAIMED}: OnSocMax leads both baselines at a tenth of the capacity too, for all "
        "three utilities",
        [{"utility": utility, "capacity_scale": 0.1} for utility in _UTILITIES],
        seeds,
        DOES_NOT_EXTEND,
    )
