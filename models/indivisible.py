"""P1 for jobs that cannot be split: a MILP on HiGHS."""

import math
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from socwelfare import limits
from socwelfare._typing import Floats
from socwelfare.kernels.ledger import ROUNDING
from socwelfare.models import solvers
from socwelfare.models.offline import binding_rows
from socwelfare.online.indivisible import fits_whole
from socwelfare.optimum.pairs import WITHOUT_OFFLINE, Pairs

# HiGHS's code for a feasible solution. At a time limit, it can return zeros that are none.
_FEASIBLE = 2
# The objective is scaled up so that HiGHS's absolute tolerances are small beside it.
_LARGEST_VALUE = 1e4


class Placement(NamedTuple):
    """Whole amounts by pair, which are feasible, and HiGHS's bound on the optimum."""

    amounts: Floats
    bound: float
    status: str


def _feasible(pairs: Pairs, wanted: Floats, values: Floats) -> Floats:
    """Take the wanted pairs, best first, for as long as they truly fit."""
    amounts, free = np.zeros(pairs.count), pairs.capacity * (1 + 0.1 * ROUNDING)
    placed = np.zeros(len(pairs.size), dtype=bool)
    chosen = np.flatnonzero(wanted > 0.5)
    for pair in chosen[np.argsort(-values[chosen], kind="stable")]:
        job, unit = pairs.job[pair], pairs.unit[pair]
        if not placed[job] and pairs.room[pair] <= free[unit]:
            amounts[pair], placed[job] = pairs.room[pair], True
            free[unit] -= pairs.room[pair]
    return amounts


def solve_indivisible(pairs: Pairs, gap: float, time_limit: float) -> Placement:
    """The best placement that HiGHS finds in the time."""
    limits.require_within(pairs.count, limits.CVXPY_PAIRS, "pairs in a MILP", WITHOUT_OFFLINE)
    fitting = np.flatnonzero(fits_whole(pairs.room, pairs.size[pairs.job]))
    wanted, values = np.zeros(pairs.count), pairs.welfare(pairs.room)
    if not len(fitting):
        return Placement(wanted, 0.0, "optimal")
    scale = values[fitting].max() / _LARGEST_VALUE
    taken = cp.Variable(len(fitting), boolean=True)
    _, once = binding_rows(pairs.job[fitting], np.ones(len(fitting)), np.ones(len(pairs.size)))
    _, loads = binding_rows(pairs.unit[fitting], pairs.room[fitting], pairs.capacity)
    constraints = [matrix @ taken <= 1 for matrix in (once, loads) if matrix.shape[0]]
    problem = cp.Problem(cp.Maximize(values[fitting] / scale @ taken), constraints)
    options = {
        "mip_rel_gap": gap,
        "mip_abs_gap": 0.0,
        "mip_feasibility_tolerance": 1e-9,
        "time_limit": time_limit,
    }
    outcome = solvers.solve(problem, "highs", options)
    bound = math.inf
    if outcome.details is not None:
        if outcome.has_values and outcome.details.primal_solution_status == _FEASIBLE:
            wanted[fitting] = taken.value
        if math.isfinite(outcome.details.mip_dual_bound) and outcome.details.mip_dual_bound < 0:
            # HiGHS minimises the negated objective.
            bound = float(-outcome.details.mip_dual_bound * scale)
    return Placement(_feasible(pairs, wanted, values), bound, outcome.status)
