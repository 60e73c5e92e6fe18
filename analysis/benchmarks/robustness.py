"""The ALM's iterations by penalty, and the hard set under a certificate that is not its own."""

from collections.abc import Iterator

import loky
import numpy as np

from socwelfare._typing import Floats
from socwelfare.alm.alm_solver import attempt
from socwelfare.alm.multipliers import GAP_LIMIT
from socwelfare.analysis.accuracy.hard_set import POLICIES, hard_steps
from socwelfare.analysis.benchmarks.harness import Row, congested
from socwelfare.ledger import ROUNDING
from socwelfare.online.alm_history import ALM

_PROBLEMS, _BATCH = 100_000, 500


def judged(seeds: range) -> Floats:
    """By seed and policy: the ALM's own gap, the independent gap, violation, iterations, units."""
    rows = []
    for seed in seeds:
        for _, problem in hard_steps(seed):
            solution = attempt(problem)
            x = solution.amounts
            gap, violation = problem.gap(x, solution.multiplier), problem.violation(x)
            rows.append((solution.gap, gap, violation, solution.iterations, len(x)))
    return np.reshape(rows, (len(seeds), len(POLICIES), -1))


def hard_set() -> Iterator[Row]:
    """100,000 problems, each under the four built-in price curves and guarded."""
    batches = [range(first, first + _BATCH) for first in range(0, _PROBLEMS, _BATCH)]
    with loky.ProcessPoolExecutor() as pool:
        results = np.concatenate(list(pool.map(judged, batches)))
    for position, policy in enumerate(POLICIES):
        alm_gap, independent, violation, iterations, units = results[:, position].T
        passed = (alm_gap <= GAP_LIMIT) & (independent <= GAP_LIMIT) & (violation <= ROUNDING)
        yield {
            "policy": policy,
            "problems": len(alm_gap),
            "failures": int((~passed).sum()),
            "worst own gap": float(alm_gap.max()),
            "worst independent gap": float(independent.max()),
            "worst violation": float(violation.max()),
            "mean iterations": float(iterations.mean()),
            "most iterations": int(iterations.max()),
            "most units": int(units.max()),
        }


def penalties() -> Iterator[Row]:
    """Mean outer iterations and evaluations for a job, with a fixed and with a growing penalty."""
    instance = congested(4000)
    for penalty in (0.1, 1.0, 10.0, 1e2, 1e4, 1e6, 1e15):
        row: Row = {"penalty": f"{penalty:g}"}
        for growth in (1, 100):
            history = ALM(penalty, growth).history(instance)
            jobs = history["job"].nunique()
            row[f"iterations, growth {growth}"] = len(history) / jobs
            row[f"evaluations, growth {growth}"] = float(history["evaluations"].sum() / jobs)
        yield row
