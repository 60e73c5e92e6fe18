"""Solve P1's model with one of cvxpy's solvers.

Solvers need numbers near 1. So x is written as a share of its room, and each limit is scaled to 1.
"""

import time
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import nonneg_wrap

from socwelfare._typing import Floats, Ints
from socwelfare.models import solvers
from socwelfare.models.model import substituted, summing
from socwelfare.models.p1_model import P1Model, require_cvxpy_size
from socwelfare.models.solver_options import options_for
from socwelfare.optimum.p1_data import P1Data, P1Solution


def binding_rows(owner: Ints, most: Floats, limit: Floats) -> tuple[Ints, Any]:
    """The rows Σ most·share ≤ limit that can bind, and their matrix, scaled to limits of 1."""
    rows = np.flatnonzero(np.bincount(owner, most, len(limit)) > limit)
    return rows, summing(owner, len(limit), most / limit[owner])[rows]


class Rescaled:
    """P1's variable and limits as a solver gets them. Divide an objective by `scale`."""

    def __init__(self, pairs: P1Data) -> None:
        self.share = cp.Variable(pairs.count, bounds=[0, 1])
        self.x = nonneg_wrap(cp.multiply(pairs.room, self.share))
        self.scale = float(pairs.welfare(pairs.room).mean())
        self._limits = []
        for owner, limit in (pairs.job, pairs.size), (pairs.unit, pairs.capacity):
            rows, matrix = binding_rows(owner, pairs.room, limit)
            self._limits.append((limit, rows, matrix @ self.share <= 1 if len(rows) else None))
        self.constraints = [constraint for *_, constraint in self._limits if constraint is not None]

    def duals(self) -> list[Floats]:
        """After a solve: μ by job and λ by unit, for one unit of work."""
        duals = [np.zeros(len(limit)) for limit, *_ in self._limits]
        for dual, (limit, rows, constraint) in zip(duals, self._limits, strict=True):
            if constraint is not None and constraint.dual_value is not None:
                dual[rows] = constraint.dual_value * self.scale / limit[rows]
        return duals


def solve_in_cvxpy(
    pairs: P1Data, tolerance: float, time_limit: float | None = None, *, solver: str
) -> P1Solution:
    """One solver's allocation and prices, neither repaired nor certified."""
    require_cvxpy_size(pairs.count, "use the offline solver native")
    started = time.perf_counter()
    model, rescaled = P1Model(pairs, solver), Rescaled(pairs)
    objective = substituted(model.objective, {model.x.id: rescaled.x}) / rescaled.scale
    problem = cp.Problem(cp.Maximize(objective), rescaled.constraints)
    outcome = solvers.solve(problem, solver, options_for(solver, tolerance, time_limit))
    solvers.require_suited(solver, outcome.status)
    amounts = np.asarray(rescaled.share.value) * pairs.room if outcome.has_values else None
    prices, wall = rescaled.duals()[1], time.perf_counter() - started
    return P1Solution(amounts, prices, outcome.status, outcome.iterations, outcome.seconds, wall)
