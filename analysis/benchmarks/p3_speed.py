"""A whole `socwelfare.run`, per job, beside the conic solvers and code written for one case."""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence

import numpy as np

from socwelfare._typing import Floats
from socwelfare.analysis.accuracy.hard_set import POLICIES
from socwelfare.analysis.benchmarks.harness import LOAD, Row, congested, timed
from socwelfare.analysis.benchmarks.newton_peer import arrays_of, newton_run
from socwelfare.analysis.replay import recorded_run
from socwelfare.compiling.compiler import kernel
from socwelfare.instance.instance import Instance, from_columns, table_of
from socwelfare.instance.job import exponent_of
from socwelfare.instance.utilities import BUILT_IN, marginal
from socwelfare.models.conic_p3 import USUAL_TOLERANCE, ConicSolver
from socwelfare.models.solvers import is_installed
from socwelfare.online.run import run
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.prices.price_function import Pieces, price_at

# Units a job, jobs in the run, and states given to the conic solvers. The horizon of the largest
# is short and cuts windows off, so more are asked for to get 100,000.
SIZES = ((10, 4000, 40), (50, 4000, 40), (1000, 600, 6), (124_000, 120, 1))
# Jobs, units a job, and a factor on the capacities.
NEWTON_CASES = ((4000, 45, 1), (4000, 10, 1), (600, 1000, 1), (4000, 45, 4), (4000, 45, 0.25))


@kernel
def _one_pass(columns: Floats, pieces: Floats, kind: int, exponent: float, net: Floats) -> None:
    a, bonus, amount, usage, capacity = columns[0], columns[1], columns[2], columns[3], columns[4]
    for u in range(len(net)):
        price = price_at(pieces, (usage[u] + amount[u]) / capacity[u])[0]
        net[u] = marginal(kind, exponent, a[u], bonus[u], amount[u]) - price


def _pass_seconds_per_unit(states: Sequence[tuple[JobProblem, JobSolution]]) -> float:
    columns = np.hstack(
        [(s.offer.a, s.offer.bonus, x.amounts, s.offer.usage, s.offer.capacity) for s, x in states]
    )
    job, phi, net = states[0][0].offer.job, states[0][0].phi, np.empty(columns.shape[1])
    assert isinstance(phi, Pieces)
    arguments = columns, phi.array, BUILT_IN.index(job.utility), exponent_of(job), net
    return min(timed(_one_pass, *arguments)[1] for _ in range(20)) / len(net)


def measure(instance: Instance, policy: str, samples: int, repeats: int = 5) -> Row:
    """Time one policy. Rounds alternate between the solvers, and each keeps its fastest."""
    result, states = recorded_run(instance, policy, every=len(table_of(instance)) // samples)
    solvers = [
        ConicSolver(name, USUAL_TOLERANCE) for name in ("ecos", "clarabel") if is_installed(name)
    ]
    ours = theirs = wall = math.inf
    for round_number in range(repeats):
        # A new instance has nothing cached, so the run also finds the order, ι and υ.
        fresh = from_columns(instance.mesh, table_of(instance).columns)
        ours = min(ours, timed(run, fresh, policy)[1])
        for solver in solvers if round_number == 0 or samples > 10 else ():
            raws = [solver.raw(problem) for problem, _ in states]
            if solved := [raw for raw in raws if raw.amounts is not None]:
                theirs = min(theirs, float(np.mean([raw.outcome.seconds for raw in solved])))
                wall = min(wall, float(np.mean([raw.wall for raw in solved])))
    per_job, units = ours / len(table_of(instance)), instance.pairs / len(table_of(instance))
    # The sampled jobs have more or fewer units than the mean job, so compare per unit.
    usable = dict(zip(instance.jobs, table_of(instance).pair_stats.usable, strict=True))
    to_mean_job = units / float(np.mean([usable[problem.offer.job] for problem, _ in states]))
    return {
        "units": units,
        "run µs": 1e6 * per_job,
        "ns per unit": 1e9 * per_job / units,
        "iterations": float(result.iterations.mean()),
        "solver ratio": theirs * to_mean_job / per_job if theirs < math.inf else "no answer",
        "cvxpy ratio": wall * to_mean_job / per_job if theirs < math.inf else "no answer",
        "passes": per_job / (units * _pass_seconds_per_unit(states)),
    }


def against_newton(instance: Instance, rounds: int = 25) -> Row:
    """Time whole runs of ours and of the special-purpose code in turn. Each keeps its fastest."""
    jobs, ours, theirs = arrays_of(instance), math.inf, math.inf
    for _ in range(rounds):
        result, seconds = timed(run, from_columns(instance.mesh, table_of(instance).columns))
        welfare, peer_seconds = timed(newton_run, jobs)
        ours, theirs = min(ours, seconds), min(theirs, peer_seconds)
    return {
        "units": instance.pairs / len(jobs.size),
        "run µs": 1e6 * ours / len(jobs.size),
        "Newton µs": 1e6 * theirs / len(jobs.size),
        "Newton ratio": theirs / ours,
        "welfare differs by": abs(welfare / result.welfare - 1),
    }


def _first_run_seconds(cache: str) -> float:
    code = "import socwelfare as s, time; i = s.generate(); t = time.perf_counter(); s.run(i); "
    command = [sys.executable, "-c", code + "print(time.perf_counter() - t)"]
    return float(subprocess.check_output(command, env={**os.environ, "NUMBA_CACHE_DIR": cache}))


def headline() -> Iterator[Row]:
    """Log utility, 10 nodes, about 45 units a job, and demand at 1.4 times capacity."""
    with tempfile.TemporaryDirectory() as cache:
        first, second = _first_run_seconds(cache), _first_run_seconds(cache)
    instance = congested(4000)
    row = measure(instance, "onsocmax", samples=200)
    ratio = against_newton(instance)["Newton ratio"]
    yield {**row, "Newton ratio": ratio, "compile s": first, "load cached s": second}


def special_purpose() -> Iterator[Row]:
    """The headline's instance, then fewer and more units a job, then a lighter and heavier load."""
    for jobs, units, scale in NEWTON_CASES:
        instance = congested(jobs, units=units, capacity_scale=scale)
        yield {"load": LOAD / scale, **against_newton(instance)}


def matrix() -> Iterator[Row]:
    """Each utility, under the curves and guarded, at 10, 50, 1,000 and 100,000 units a job."""
    for units, jobs, samples in SIZES:
        for utility in BUILT_IN:
            instance = congested(jobs, utility, units)
            for policy in POLICIES:
                row = measure(instance, policy, samples, repeats=3)
                yield {"utility": utility, "policy": policy, **row}
