"""An upper bound on an extended optimum that trusts no solver.

Let g be the added terms and c(x) ≤ 0 the added constraints. For any y ≥ 0, the Lagrangian g − y·c
is concave, and at least g where x is feasible. So it lies below its tangent at any point x̂:

    g(x) ≤ g(x̂) − y·c(x̂) + q·(x − x̂),   with q = ∇g(x̂) − y·∇c(x̂).

What is left is P1 with q added to each pair's marginal welfare, which weak duality bounds.

At a kink, as of a minimum, no one tangent is tight. Any weighted mean of tangents is a bound too.
So more are taken just beside x̂, each toward the point where the earlier ones are loosest, and the
multipliers of that maximum are their weights. This is Kelley's cutting-plane method.
"""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality
from scipy import sparse

from socwelfare._typing import Floats
from socwelfare.layout import NEGLIGIBLE
from socwelfare.ledger import ROUNDING
from socwelfare.models.concave_program import OPTIMAL, Program, Separable, Solved
from socwelfare.models.conic_p1 import Rescaled
from socwelfare.models.extension import ExtendedModel
from socwelfare.models.model import substituted
from socwelfare.optimum.certificate import usable_prices
from socwelfare.optimum.p1_data import P1Data

# Where the tangent is tried against the Lagrangian, as steps from x̂ toward other points.
_PROBES = (1.0, 1e-2, 1e-4)
# This share of a step leaves a solver's error behind, and its square is below any tolerance.
_BESIDE, _MOST_TANGENTS = 1e-5, 100
# Each tangent is a dense row, and costs a solve. So a large model gets fewer.
_MOST_SLOPES = 1_000_000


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


class Tangent(NamedTuple):
    """offset + slope·x, and the size of the terms that the offset was computed from."""

    offset: float
    slope: Floats
    size: float


def _tangent_at(model: ExtendedModel, lagrangian: Any, point: Floats) -> Tangent | None:
    model.set_amounts(point)
    with np.errstate(all="ignore"):
        height, slope = float(lagrangian.value), _gradient(lagrangian, model.x)
    if slope is None or not math.isfinite(height):
        return None
    return Tangent(height - float(slope @ point), slope, abs(height) + float(abs(slope) @ point))


def _lies_above(model: ExtendedModel, lagrangian: Any, point: Floats, tangent: Tangent) -> bool:
    """Try a tangent at some other points, since the bound rests on cvxpy's gradient."""
    room, (offset, slope, size) = model.pairs.room, tangent
    draws = np.random.default_rng(0).random(len(room))
    for target in (0 * room, room, draws * room, (1 - draws) * room, draws * point):
        for probe in (point + length * (target - point) for length in _PROBES):
            model.set_amounts(probe)
            most = offset + slope @ probe + 1e-9 * (size + np.abs(slope) @ probe)
            with np.errstate(all="ignore"):
                inside = all(np.all(limit.residual <= 0) for limit in lagrangian.domain)
                if inside and float(lagrangian.value) > most:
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


def _bound(model: ExtendedModel, tangent: Tangent, multipliers: Floats, prices: Floats) -> float:
    tilted = copy.copy(model.pairs)
    tilted.a = tilted.a * model.keeps_welfare
    tilted.bonus = tilted.bonus * model.keeps_welfare + tangent.slope
    with np.errstate(all="ignore"):
        dual = _dual_bound(tilted, usable_prices(multipliers), usable_prices(prices))
    bound = tangent.offset + dual + ROUNDING * (tangent.size + abs(dual))
    return float(bound) if math.isfinite(bound) else math.inf


def tangent_bound(
    model: ExtendedModel,
    point: Floats,
    added_multipliers: list[Any],
    multipliers: Floats,
    prices: Floats,
) -> float | None:
    """The bound from any x̂, y, μ and λ. It is None where cvxpy has no tangent to give."""
    if model.variables or not all(isinstance(c, Inequality | Equality) for c in model.constraints):
        return None
    lagrangian = _lagrangian(model, added_multipliers)
    tangent = _tangent_at(model, lagrangian, point)
    if tangent is None or not _lies_above(model, lagrangian, point, tangent):
        return None
    bound = _bound(model, tangent, multipliers, prices)
    return bound if bound < math.inf else None


def bound_at_kink(
    model: ExtendedModel,
    point: Floats,
    added_multipliers: list[Any],
    wanted: float,
    solve: Callable[[Program], Solved],
) -> tuple[float, Floats]:
    """A bound from several tangents, and its prices. It stops once it is as low as `wanted`."""
    lagrangian, rescaled = _lagrangian(model, added_multipliers), Rescaled(model.pairs)
    welfare, height = rescaled_welfare(model, rescaled), cp.Variable()
    tangents, target, least, best = list[Tangent](), point, math.inf, None
    for _ in range(min(_MOST_TANGENTS, _MOST_SLOPES // len(point))):
        if not (tangent := _tangent_at(model, lagrangian, point + _BESIDE * (target - point))):
            break
        tangents.append(tangent)
        offsets, slopes, sizes = map(np.array, zip(*tangents, strict=True))
        below = height <= (offsets + sparse.csr_array(slopes) @ rescaled.x) / rescaled.scale
        constraints = [below, *rescaled.constraints]
        solved = solve(
            Program(rescaled.x, welfare, rescaled.scale * height, constraints, rescaled.scale)
        )
        if solved.amounts is None or below.dual_value is None:
            break
        weights = usable_prices(np.ravel(below.dual_value)) + NEGLIGIBLE
        weights /= weights.sum()
        mean = Tangent(weights @ offsets, weights @ slopes, weights @ sizes)
        multipliers, prices = rescaled.duals()
        if (bound := _bound(model, mean, multipliers, prices)) < least:
            least, best = bound, (mean, prices)
        target = np.minimum(solved.amounts, model.pairs.room)
        if least <= wanted or solved.status != OPTIMAL:
            break
    if best is None or not _lies_above(model, lagrangian, point, best[0]):
        return math.inf, np.zeros(0)
    return least, usable_prices(best[1])


def rescaled_welfare(model: ExtendedModel, rescaled: Rescaled) -> Separable | None:
    """P1's own objective as a solver gets it, unless the extension has replaced that."""
    pairs, welfare = model.pairs, substituted(model.welfare, {model.x.id: rescaled.x})
    return (
        Separable(welfare, pairs.room, pairs.welfare, pairs.marginal)
        if model.keeps_welfare
        else None
    )
