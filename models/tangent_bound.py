"""An upper bound on an extended optimum that trusts no solver.

Let g be the added terms and c(x) ≤ 0 the added constraints. For any y ≥ 0, the Lagrangian g − y·c
is concave, and at least g where x is feasible. So it lies below its tangent at any point x̂:

    g(x) ≤ g(x̂) − y·c(x̂) + q·(x − x̂),   with q = ∇g(x̂) − y·∇c(x̂).

What is left is P1 with q added to each pair's marginal welfare, which weak duality bounds.
"""

import copy
import math
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from socwelfare._typing import Floats
from socwelfare.ledger import ROUNDING
from socwelfare.models.extension import ExtendedModel
from socwelfare.optimum.p1_data import P1Data

# Where the tangent is tried against the Lagrangian, as steps from x̂ toward other points.
_PROBES = (1.0, 1e-2, 1e-4)


def _lagrangian(model: ExtendedModel, multipliers: list[Any]) -> Any:
    lagrangian = model.added
    for constraint, multiplier in zip(model.constraints, multipliers, strict=True):
        if multiplier is None or not constraint.size:
            continue
        y = np.nan_to_num(np.reshape(multiplier, constraint.shape))
        y = y if isinstance(constraint, Equality) else np.maximum(y, 0.0)
        lagrangian -= cp.sum(cp.multiply(y, constraint.expr))
    return lagrangian


def _gradient(expression: Any, x: Any) -> Floats | None:
    try:
        gradients = {variable.id: gradient for variable, gradient in expression.grad.items()}
    except (NotImplementedError, ValueError, TypeError):
        return None
    if (gradient := gradients.get(x.id, np.zeros(x.size))) is None:
        return None
    dense: Floats = np.ravel(gradient.toarray() if hasattr(gradient, "toarray") else gradient)
    return dense if np.isfinite(dense).all() else None


def _lies_above(model: ExtendedModel, lagrangian: Any, point: Floats, slope: Floats) -> bool:
    """Try the tangent at some other points, since the bound rests on cvxpy's gradient."""
    room, height = model.pairs.room, float(lagrangian.value)
    draws = np.random.default_rng(0).random(len(room))
    for target in (0 * room, room, draws * room, (1 - draws) * room, draws * point):
        for step in (length * (target - point) for length in _PROBES):
            model.set_amounts(point + step)
            rounding = 1e-9 * (abs(height) + np.abs(slope) @ (point + np.abs(step)))
            inside = all(np.all(limit.residual <= 0) for limit in lagrangian.domain)
            if inside and float(lagrangian.value) > height + slope @ step + rounding:
                return False
    return True


def _dual_bound(pairs: P1Data, multipliers: Floats, prices: Floats) -> float:
    """Weak duality for pairs whose bonus may be negative, by a tangent near each one's demand."""
    price = multipliers[pairs.job] + prices[pairs.unit]
    # Positive floats are ordered as their bits, so 63 halvings reach one at any scale.
    low, high = np.zeros(pairs.count, np.int64), pairs.room.view(np.int64)
    for _ in range(63):
        middle = high - ((high - low) >> 1)
        gains = pairs.marginal(middle.view(np.float64)) > price
        low, high = np.where(gains, middle, low), np.where(gains, high, middle)
    return pairs.tangent_bound(high.view(np.float64), multipliers, prices)


def tangent_bound(
    model: ExtendedModel,
    point: Floats,
    added_multipliers: list[Any],
    multipliers: Floats,
    prices: Floats,
) -> float | None:
    """The bound from any x̂, y, μ ≥ 0 and λ ≥ 0. It is None where cvxpy has no tangent to give."""
    if model.variables or not all(isinstance(c, Inequality | Equality) for c in model.constraints):
        return None
    model.set_amounts(point)
    with np.errstate(all="ignore"):
        lagrangian = _lagrangian(model, added_multipliers)
        height, slope = float(lagrangian.value), _gradient(lagrangian, model.x)
        if slope is None or not math.isfinite(height):
            return None
        if not _lies_above(model, lagrangian, point, slope):
            return None
        tilted = copy.copy(model.pairs)
        tilted.a = tilted.a * model.keeps_welfare
        tilted.bonus = tilted.bonus * model.keeps_welfare + slope
        dual = _dual_bound(tilted, multipliers, prices)
    rounding = ROUNDING * (abs(height) + np.abs(slope) @ point + abs(dual))
    return float(height - slope @ point + dual + rounding) if math.isfinite(dual) else None
