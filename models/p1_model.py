"""P1 in cvxpy, scaled: each pair's variable is its share of its room, and each limit is 1."""

import time
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from socwelfare import limits
from socwelfare._typing import Floats, Ints
from socwelfare.models import solvers
from socwelfare.models.conic_utilities import atom, scaling
from socwelfare.optimum.p1_data import P1Data, P1Solution


def binding_rows(owner: Ints, most: Floats, limit: Floats) -> tuple[Ints, Any]:
    """The rows Σ most·share ≤ limit that can bind, and their matrix, scaled to limits of 1."""
    rows = np.flatnonzero(np.bincount(owner, most, len(limit)) > limit)
    entries = most / limit[owner], (owner, np.arange(len(owner)))
    return rows, sparse.csr_array(entries, shape=(len(limit), len(owner)))[rows]


def solve_in_cvxpy(
    pairs: P1Data, tolerance: float, time_limit: float | None = None, *, solver: str
) -> P1Solution:
    """One solver's allocation and prices, neither repaired nor certified."""
    advice = "use the offline solver native"
    limits.require_within(pairs.count, limits.CVXPY_PAIRS, "job-unit pairs for cvxpy", advice)
    started = time.perf_counter()
    share = cp.Variable(pairs.count, bounds=[0, 1])
    scale = float(pairs.welfare(pairs.room).mean())
    objective = (pairs.bonus * pairs.room / scale) @ share
    for utility, exponent, members in pairs.families:
        weight, shift, factor = scaling(utility, exponent, pairs.a[members], pairs.room[members])
        argument = shift + cp.multiply(factor, share[members])
        objective += (weight / scale) @ atom(utility, exponent, argument, solver)
    _, by_job = binding_rows(pairs.job, pairs.room, pairs.size)
    contested, by_unit = binding_rows(pairs.unit, pairs.room, pairs.capacity)
    constraints = [matrix @ share <= 1 for matrix in (by_job, by_unit) if matrix.shape[0]]
    problem = cp.Problem(cp.Maximize(objective), constraints)
    outcome = solvers.solve(problem, solver, solvers.options_for(solver, tolerance, time_limit))

    amounts, prices = None, np.zeros(len(pairs.capacity))
    if outcome.has_values:
        amounts = np.asarray(share.value) * pairs.room
        if len(contested) and constraints[-1].dual_value is not None:
            prices[contested] = constraints[-1].dual_value * scale / pairs.capacity[contested]
    wall = time.perf_counter() - started
    return P1Solution(amounts, prices, outcome.status, outcome.iterations, outcome.seconds, wall)
