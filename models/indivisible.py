"""P1 for jobs that cannot be split: a MILP on HiGHS.

Given loads that nearly fill a unit, HiGHS can cut off the optimum. So it only sees a relaxation in
small whole numbers, with loads rounded down and values rounded up. Its answer is checked against
the true loads. If that overfills a unit, the loads get another digit and HiGHS runs again.
"""

import math
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from socwelfare._typing import Floats, Ints
from socwelfare.compiling import clock
from socwelfare.ledger import ROUNDING
from socwelfare.models import solvers
from socwelfare.models.conic_p1 import binding_rows
from socwelfare.optimum.p1_data import Pairs
from socwelfare.per_job.whole_jobs import fits_whole

OUT_OF_TIME = "user_limit"
# The base of a load's digits. Times HiGHS's tolerance of 1e-6, it is still far below 1.
_BASE = 2**16
# Values are scaled to at most this, in steps that are far above HiGHS's tolerances.
_LARGEST_VALUE, _VALUE_STEP = 2.0**20, 2.0**-10
# The share by which a placement may pass a capacity, as in the online rule.
_TIGHT = 0.1 * ROUNDING
# Each solve's digits and slack. A bound must cover all that the ledger would book, so the last
# only looks for a placement.
_SOLVES = ((1, ROUNDING), (2, ROUNDING), (3, ROUNDING), (3, 0.5 * _TIGHT))


class Placement(NamedTuple):
    """Whole amounts by pair, which are feasible, and HiGHS's bound on the optimum."""

    amounts: Floats
    bound: float
    status: str


def _feasible(pairs: Pairs, wanted: Ints, values: Floats) -> Floats:
    """Take the wanted pairs by falling value, for as long as they truly fit."""
    amounts, free = np.zeros(pairs.count), pairs.capacity * (1 + _TIGHT)
    placed = np.zeros(len(pairs.size), dtype=bool)
    for pair in wanted[np.argsort(-values[wanted], kind="stable")]:
        job, unit = pairs.job[pair], pairs.unit[pair]
        room, size = pairs.room[pair], pairs.size[job]
        if not placed[job] and fits_whole(room, size) and size <= free[unit]:
            amounts[pair], placed[job] = room, True
            free[unit] -= size
    return amounts


def _capacity_rows(pairs: Pairs, usable: Ints, taken: Any, digits: int, slack: float) -> list[Any]:
    """Σ load ≤ capacity as in long addition: a row for each digit, and whole carries between."""
    sizes, capacity = pairs.size[pairs.job[usable]], pairs.capacity * (1 + slack)
    contested, shares = binding_rows(pairs.unit[usable], sizes, capacity)
    if not len(contested):
        return []
    rest = np.floor(shares.data * float(_BASE**digits))
    rows, carried = [], 0
    for place in range(digits):
        leading = place == digits - 1
        rest, digit = (rest, rest) if leading else np.divmod(rest, _BASE)
        matrix = sparse.csr_array((digit, shares.indices, shares.indptr), shape=shares.shape)
        carry = 1
        if not leading:
            carry = cp.Variable(len(contested), integer=True, bounds=[0, np.diff(shares.indptr)])
        # With the half, no whole number is within a tolerance of the limit.
        rows.append(matrix @ taken + carried <= _BASE * carry + 0.5)
        carried = carry
    return rows


def _solve_relaxation(
    pairs: Pairs, values: Floats, digits: int, slack: float, gap: float, seconds: float
) -> tuple[Ints, float, str]:
    """The pairs that HiGHS takes, its bound, and its status."""
    usable = np.flatnonzero((pairs.size[pairs.job] <= pairs.room * (1 + slack)) & (values > 0))
    if not len(usable):
        return usable, 0.0, "optimal"
    scale = values[usable].max() / _LARGEST_VALUE
    worth = np.ceil(values[usable] / scale / _VALUE_STEP) * _VALUE_STEP
    taken = cp.Variable(len(usable), boolean=True)
    constraints = _capacity_rows(pairs, usable, taken, digits, slack)
    jobs, once = binding_rows(pairs.job[usable], np.ones(len(usable)), np.ones(len(pairs.size)))
    if len(jobs):
        constraints.append(once @ taken <= 1)
    problem = cp.Problem(cp.Maximize(worth @ taken), constraints)
    options = {"mip_rel_gap": gap, "mip_abs_gap": 0.0, "time_limit": seconds}
    outcome = solvers.solve(problem, "highs", options)
    if outcome.status not in ("optimal", OUT_OF_TIME):
        return usable[:0], math.inf, outcome.status
    chosen = np.zeros(len(usable), dtype=bool)
    if solvers.has_incumbent(outcome):
        chosen = taken.value > 0.5
    # HiGHS minimises the negated objective.
    bound = -outcome.details.mip_dual_bound
    if not bound > 0:
        return usable[chosen], math.inf, outcome.status
    # It drops the branches that could gain less than the gap, or less than a step.
    bound = max(bound, worth[chosen].sum() * (1 + gap)) + _VALUE_STEP
    return usable[chosen], float(bound * scale), outcome.status


def solve_indivisible(pairs: Pairs, tolerance: float, deadline: float) -> Placement:
    """The incumbent and the bound that HiGHS finds until `deadline`, by `clock.now`."""
    # By concavity, this covers a job whose size passes its room by a rounding.
    values = pairs.welfare(pairs.room) * (1 + 2 * ROUNDING)
    incumbent, lower, upper = np.zeros(pairs.count), 0.0, math.inf
    for digits, slack in _SOLVES:
        if (left := deadline - clock.now()) <= 0:
            return Placement(incumbent, upper, OUT_OF_TIME)
        wanted, bound, status = _solve_relaxation(
            pairs, values, digits, slack, 1e-3 * tolerance, left
        )
        amounts = _feasible(pairs, wanted, values)
        if (welfare := values[amounts > 0].sum()) > lower:
            incumbent, lower = amounts, welfare
        if slack == ROUNDING:
            upper = min(upper, bound)
        all_fit = np.count_nonzero(amounts) == len(wanted)
        if status != "optimal" or all_fit or lower >= upper * (1 - 0.5 * tolerance):
            break
    return Placement(incumbent, upper, status)
