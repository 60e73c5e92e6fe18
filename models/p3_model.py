"""P3 in cvxpy. With work x on each unit that an arriving job can use, and ω reserved there before:

    maximise    Σ a·f(x) + β·x/C − ∫ φ((ω + y)/C) dy over 0 ≤ y ≤ x
    subject to  0 ≤ x ≤ min(χ̄, ϱ, C − ω),   Σ x ≤ ϱ.

For the integral to have an exact conic form, a unit's work is split into parts, one for each piece
of φ that its room overlaps. A flat part has a linear cost, an exponential part one exponential
cone, and a straight part a square.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from socwelfare import checks
from socwelfare._typing import Floats, Ints
from socwelfare.engine.prices_seen import CLOSED_PRICE
from socwelfare.errors import InputError
from socwelfare.instance.job import exponent_of
from socwelfare.instance.utilities import Utility
from socwelfare.layout import STRAIGHT
from socwelfare.models.conic_utilities import HOMOGENEOUS, atom, scaling
from socwelfare.models.model import Model
from socwelfare.per_job import public_problem
from socwelfare.per_job.problem import JobProblem
from socwelfare.policies.on_arrival import Offer, Prices, problem_at

_TINY_ROOM = 1e-8
_KINDS = ("flat", "straight", "exponential")


@dataclass(frozen=True)
class P3Data:
    """P3 in shares of each part and of each unit's room, with an objective of about 1."""

    units: dict[str, Ints]
    values: dict[str, Floats]
    scale: float
    # What the objective comes to with no work, where P3's own is 0.
    offset: float


def _padded(unit: Ints, count: int) -> tuple[Ints, Ints]:
    """Give every unit as many parts as the one with most. Return their units, and the real ones."""
    order = np.argsort(unit, kind="stable")
    rank = np.empty_like(unit)
    rank[order] = np.arange(len(unit)) - np.searchsorted(unit[order], unit[order])
    return np.tile(np.arange(count), rank.max(initial=-1) + 1), rank * count + unit


def p3_data(problem: JobProblem, *, pad: bool = False, welfare: bool = True) -> P3Data:
    """`pad` makes shapes recur. Without `welfare`, only the cost of the prices is left."""
    offer, parts = problem.offer, problem.parts
    scale = float(offer.welfare(offer.room).max())
    weight, shift, factor = scaling(offer.job.utility, exponent_of(offer.job), offer.a, offer.room)
    # On a tiny room, a logarithm is its own chord, and its cone would need a huge weight.
    is_tiny = (offer.room < _TINY_ROOM) & (offer.job.utility == "log")
    linear = offer.bonus + np.where(is_tiny, offer.a * np.log1p(offer.room) / offer.room, 0.0)
    weight, linear = np.where(is_tiny, 0.0, weight) * welfare, linear * welfare
    values = {"weight": weight / scale, "shift": shift, "factor": factor}
    values["budget"] = offer.room / offer.job.size
    straight = parts.rate * offer.capacity[parts.unit] < 2 * STRAIGHT
    kind = np.where(parts.scale == 0, 0, np.where(straight, 1, 2))
    exponent = parts.rate * parts.length
    with np.errstate(divide="ignore", invalid="ignore"):
        curvature = np.where(kind == 1, exponent / 2, 1 / exponent) * parts.scale * parts.length
    slope = linear[parts.unit] - parts.level + np.where(kind == 2, parts.scale, 0.0)
    columns = {
        "share": parts.length / offer.room[parts.unit],
        "slope": slope * parts.length / scale,
        "curvature": curvature / scale,
        "exponent": exponent,
    }
    # A variable that is all but fixed only upsets the solvers.
    kind[columns["share"] < 1e-12] = -1
    units = {}
    for code, name in enumerate(_KINDS):
        if (chosen := kind == code).any():
            unit, real = parts.unit[chosen], np.arange(chosen.sum())
            units[name], real = _padded(unit, len(offer.room)) if pad else (unit, real)
            for column in list(columns)[: 2 + code]:
                values[f"{name} {column}"] = np.zeros(len(units[name]))
                values[f"{name} {column}"][real] = columns[column][chosen]
    offset = -values.get("exponential curvature", np.zeros(0)).sum()
    if offer.job.utility == "log":
        offset += values["weight"] @ np.log(shift)
    return P3Data(units, values, scale, float(offset))


class RescaledP3:
    """One cvxpy problem. With parameters, it serves every P3 of the same shape."""

    def __init__(
        self, data: P3Data, utility: str | Utility, exponent: float, solver: str, reusable: bool
    ) -> None:
        self.parameters = {
            name: cp.Parameter(len(value), nonneg=not name.endswith("slope"))
            for name, value in (data.values if reusable else {}).items()
        }
        given: dict[str, Any] = self.parameters or data.values
        count = len(data.values["weight"])
        shares, objective, constraints = [], [], []
        for name, unit in data.units.items():
            filled = cp.Variable(len(unit))
            constraints += [filled >= 0, filled <= 1]
            entries = np.ones(len(unit)), (unit, np.arange(len(unit)))
            onto_units = sparse.csc_array(entries, shape=(count, len(unit)))
            shares.append(onto_units @ cp.multiply(given[f"{name} share"], filled))
            objective.append(given[f"{name} slope"] @ filled)
            if name == "straight":
                objective.append(-given[f"{name} curvature"] @ cp.square(filled))
            elif name == "exponential":
                argument = self._free(cp.multiply(given[f"{name} exponent"], filled), constraints)
                objective.append(-given[f"{name} curvature"] @ cp.exp(argument))
        self.share = self._free(sum(shares[1:], shares[0]), constraints)
        argument = self.share
        if utility not in HOMOGENEOUS:
            argument = self._free(
                given["shift"] + cp.multiply(given["factor"], argument), constraints
            )
        if reusable or given["weight"].any():
            objective.append(given["weight"] @ atom(utility, exponent, argument, solver))
        self.budget = given["budget"] @ self.share <= 1
        self.objective = sum(objective[1:], objective[0])
        self.constraints = [*constraints, self.budget]
        self.problem = cp.Problem(cp.Maximize(self.objective), self.constraints)
        assert not reusable or self.problem.is_dpp(), "cvxpy would compile it for every solve"

    def _free(self, expression: Any, constraints: list[Any]) -> Any:
        """A parameter may only multiply what is free of parameters, so name it with a variable."""
        if not self.parameters:
            return expression
        variable = cp.Variable(expression.shape)
        constraints.append(variable == expression)
        return variable


def rescaled_p3(
    problem: JobProblem, data: P3Data, solver: str, *, reusable: bool = False
) -> RescaledP3:
    job = problem.offer.job
    return RescaledP3(data, job.utility, exponent_of(job), solver, reusable)


class P3Model(Model):
    """One job's problem as cvxpy objects.

    Attributes:
        x: The variable: the work on each of the offer's units, which is not negative.
        objective: The job's welfare less what it pays, to be maximised.
        constraints: `x <= room` and `sum(x) <= size`, then those that split x among the pieces of
            the price, and then any of yours.
    """

    def __init__(self, problem: JobProblem) -> None:
        offer, is_closed = problem.offer, problem.flat_price >= CLOSED_PRICE
        room, self.x = (
            np.where(is_closed, 0.0, offer.room),
            cp.Variable(len(offer.room), name="x", nonneg=True),
        )
        problem = replace(problem, flat_price=np.where(is_closed, 0.0, problem.flat_price))
        data = p3_data(problem)
        rescaled = rescaled_p3(problem, data, "clarabel")
        self.objective = data.scale * (rescaled.objective - data.offset)
        self.constraints = [
            self.x <= room,
            cp.sum(self.x) <= offer.job.size,
            self.x == cp.multiply(offer.room, rescaled.share),
            *(limit for limit in rescaled.constraints if limit is not rescaled.budget),
        ]

    def __repr__(self) -> str:
        return f"P3Model({self.x.size:,} units)"


def p3(offer: Offer | public_problem.JobProblem, prices: Prices | None = None) -> P3Model:
    """Build P3, one job's best response to the posted prices, in cvxpy.

    Args:
        offer: What a policy's `decide` is given. Or what a solver is given, which has its prices.
        prices: A flat price or a curve, for all units or in a sequence with one for each. An
            infinite price closes a unit. By default, those of the solver's problem.

    Returns:
        The model. Add to its `objective` and `constraints`, and solve its `problem`.

    Raises:
        InputError: If the prices are invalid, or they or the utility have no conic form. A function
            has none.

    Example:
        >>> import socwelfare as sw
        >>> from socwelfare.models import p3
        >>> class AtMostThree(sw.ArrivalPolicy):
        ...     def decide(self, offer):
        ...         model = p3(offer, sw.get_policy("onsocmax"))
        ...         model.constraints += [model.x <= 3]
        ...         model.problem.solve()
        ...         return model.x.value
        >>> sw.run(sw.from_arrays([10], [0], 0, [8], a=2, bounds=(1, 2)), AtMostThree).work.round(4)
        array([3.])
    """
    if isinstance(problem := public_problem.unwrapped(offer), JobProblem):
        if prices is not None:
            raise InputError("a JobProblem has its own prices; give p3 no others")
        return P3Model(problem)
    if not isinstance(offer, Offer):
        raise InputError(f"p3 needs the offer that decide is given, not {checks.shown(offer)}")
    if prices is None:
        raise InputError("p3 needs prices: a number, one for each unit, or a curve")
    return P3Model(problem_at(offer, prices))
