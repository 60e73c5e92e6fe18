"""P1 in cvxpy, in the user's units. With work x on each pair of a job and a unit that it can use:

maximise    Σ a·f(x) + β·x/C
subject to  0 ≤ x ≤ min(χ̄, ϱ, C),   Σ x ≤ ϱ for each job,   Σ x ≤ C on each unit.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, TypeVar, cast

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from socwelfare import checks, limits
from socwelfare._typing import Floats, Ints
from socwelfare.errors import InputError
from socwelfare.instance.instance import Instance
from socwelfare.models.conic_utilities import utility_terms
from socwelfare.models.model import Model, summing
from socwelfare.optimum.p1_data import P1Data, Pairs

Array = TypeVar("Array", Floats, Ints)


def require_cvxpy_size(pairs: int, advice: str = "use longer slots or fewer jobs") -> None:
    limits.require_within(pairs, limits.CVXPY_PAIRS, "job-unit pairs for cvxpy", advice)


class P1Model(Model):
    """The offline problem as cvxpy objects. A pair is a job with a unit that it can use.

    Pairs are listed job by job, and jobs in the instance's order.

    Attributes:
        x: The variable: the work on each pair, which is not negative.
        job: Each pair's index into `instance.jobs`.
        slot: Each pair's slot.
        room: The most work on each pair: the least of its rate cap, job's size and capacity.
        objective: The welfare, to be maximised.
        constraints: `x <= room`, `work <= size` and `usage <= capacity`, and then any of yours.
    """

    def __init__(self, pairs: P1Data, solver: str = "clarabel") -> None:
        # The objective needs only the data. The rest is made on demand, and needs an instance.
        self._pairs = cast(Pairs, pairs)
        self.job, self.slot = _read_only(pairs.job), _read_only(pairs.slot)
        self.room = _read_only(pairs.room)
        self.x = cp.Variable(pairs.count, name="x", nonneg=True)
        # Each family of utilities gives a·f(x) on its pairs, as weight·atom + constant.
        self._utilities = []
        for utility, exponent, members in pairs.families:
            on_members = pairs.a[members], self.room[members], self.x[members]
            self._utilities.append((members, utility_terms(utility, exponent, *on_members, solver)))
        welfare = pairs.bonus @ self.x if pairs.count else cp.Constant(0.0)
        for _, (weight, atom, constant) in self._utilities:
            welfare += weight @ atom + constant.sum()
        # As one atom, it can be told from what is added to it.
        self.objective = cp.sum(welfare).set_label("sum(welfare)")

    @property
    def instance(self) -> Instance:
        """The mesh and the jobs."""
        return self._pairs.instance

    @cached_property
    def node(self) -> Ints:
        """Each pair's index into the mesh's names."""
        return _read_only(self._pairs.table.node_of(self.job, self._pairs.choice))

    @cached_property
    def constraints(self) -> list[cp.Constraint]:  # type: ignore[override]
        """P1's limits on each pair, job and unit. Their `dual_value`s are in the same units."""
        size, capacity = self._pairs.size, self.instance.mesh.capacity
        return [self.x <= self.room, self.work <= size, self.usage <= capacity]

    def _summed(self, groups: Ints, count: int, weights: Floats | None = None) -> Any:
        if not self._pairs.count:
            return cp.Constant(np.zeros(count))
        return summing(groups, count, weights) @ self.x

    @cached_property
    def work(self) -> cp.Expression:
        """Each job's total work."""
        return self._summed(self.job, len(self._pairs.size)).set_label("work")

    @cached_property
    def welfare(self) -> cp.Expression:
        """Each job's part of the welfare, Σ a·f(x) + β·x/C. It is concave."""
        jobs = len(self._pairs.size)
        welfare = self._summed(self.job, jobs, self._pairs.bonus)
        for members, (weight, atom, constant) in self._utilities:
            welfare += summing(self.job[members], jobs, weight) @ atom
            welfare += np.bincount(self.job[members], constant, jobs)
        return welfare.set_label("welfare")

    @cached_property
    def usage(self) -> cp.Expression:
        """The work on each unit, by node and slot."""
        return self.by_unit(1.0).set_label("usage")

    def by_unit(self, weights: ArrayLike) -> cp.Expression:
        """Add up weighted work on each unit, such as the memory that it takes.

        Args:
            weights: One number for each pair, or one for all. For numbers by job, give
                `numbers[model.job]`.

        Returns:
            Σ weight·x, by node and slot.

        Raises:
            InputError: If the weights are not finite numbers, or have another shape.
        """
        try:
            by_pair = np.asarray(weights, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"by_unit needs numbers, not {checks.shown(weights)}") from None
        if by_pair.shape not in ((), self.job.shape):
            raise InputError(
                f"by_unit needs one weight for each of the {len(self.job)} pairs, not the shape "
                f"{by_pair.shape}; for numbers by job, give numbers[m.job]"
            )
        if not np.isfinite(by_pair).all():
            job = self._pairs.table.label(self.job[np.argmin(np.isfinite(by_pair))])
            raise InputError(f"by_unit needs finite weights, but {job} has none")
        nodes, slots = shape = self.instance.mesh.capacity.shape
        unit, by_pair = self.node * slots + self.slot, np.broadcast_to(by_pair, self.job.shape)
        total = self._summed(unit, nodes * slots, np.array(by_pair))
        return cp.reshape(total, shape, order="C").set_label("by_unit(…)")

    def __repr__(self) -> str:
        return f"P1Model({len(self._pairs.size):,} jobs, {self._pairs.count:,} pairs)"


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def p1(instance: Instance) -> P1Model:
    """Build P1, the problem of the best welfare in hindsight, in cvxpy.

    What a solver says of it is not certified. For that, pass your additions to `offline`.

    Args:
        instance: The mesh and the jobs.

    Returns:
        The model. Add to its `objective` and `constraints`, and solve its `problem`.

    Raises:
        InputError: If the instance is too large for cvxpy, or a utility has no conic form.

    Example:
        >>> import socwelfare as sw
        >>> from socwelfare.models import p1
        >>> model = p1(sw.from_arrays([10], [0, 0], 0, [8, 6], a=[1, 3]))
        >>> model.constraints += [model.usage <= 7]
        >>> print(f"{model.problem.solve():.4f}", model.work.value.round(4))
        19.0000 [1. 6.]
    """
    if not isinstance(instance, Instance):
        raise InputError(f"p1 needs an Instance, not {checks.shown(instance)}")
    require_cvxpy_size(instance.pairs)
    return P1Model(Pairs(instance))
