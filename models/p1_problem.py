"""P1 as a user's solver sees it, and that solver's answer."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from socwelfare._typing import Floats
from socwelfare.instance.instance import Instance
from socwelfare.models.p1_model import P1Model, require_cvxpy_size
from socwelfare.optimum.p1_data import P1Solution, Pairs
from socwelfare.per_job.public_problem import by_place
from socwelfare.per_job.users_function import RETURNED, UsersFunction


class P1Problem(P1Model):
    """What an offline solver of your own is given: the model of `p1`, and P1 in NumPy too.

    The solver returns the work by pair, or a tuple of that and the prices by node and slot.
    The cvxpy objects are built when one is first read. So a solver that reads none takes any
    utility, and instances that are too large for cvxpy.

    Attributes:
        size: The most work in all, by job.
        capacity: The most work on a unit, by node and slot.

    Example:
        >>> import socwelfare as sw
        >>> from socwelfare.analysis import offline
        >>> def mine(model):
        ...     model.problem.solve()
        ...     return model.x.value, model.constraints[2].dual_value
        >>> optimum = offline(sw.from_arrays([10], [0, 0], 0, [8, 6], a=[1, 3]), solver=mine)
        >>> optimum.solver, round(optimum.lower, 4), round(optimum.upper, 4)
        ('mine', 22.0, 22.0)
    """

    def __init__(self, instance: Instance) -> None:
        # Pairs are listed anew, so that nothing done to these can reach the certificate.
        self._pairs = pairs = Pairs(instance)
        self.job, self.slot, self.room = pairs.job.copy(), pairs.slot.copy(), pairs.room.copy()
        self.size: Floats = pairs.size.copy()
        self.capacity: Floats = np.array(instance.mesh.capacity)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name not in ("x", "objective", "_utilities"):
                return object.__getattribute__(self, name)
            require_cvxpy_size(self._pairs.count)
            vars(self).update(vars(P1Model(self._pairs)) | vars(self))
            return vars(self)[name]

    def value(self, x: ArrayLike) -> float:
        """P1's objective as a number.

        Args:
            x: The work on each pair, or one number for all.

        Returns:
            The welfare, Σ a·f(x) + β·x/C.
        """
        return float(self._pairs.welfare(by_place(x, self._pairs.count, "pairs")).sum())

    def marginal(self, x: ArrayLike) -> Floats:
        """The gradient of `value`.

        Args:
            x: The work on each pair, or one number for all.

        Returns:
            h′(x) = a·f′(x) + β/C on each pair. It may be infinite at 0.
        """
        return self._pairs.marginal(by_place(x, self._pairs.count, "pairs"))


def solve_by_function(pairs: Pairs, function: UsersFunction) -> tuple[P1Solution, bool]:
    """A function's answer, neither repaired nor certified, and whether it came with prices."""
    started, problem = time.perf_counter(), P1Problem(pairs.instance)
    built, returned = time.perf_counter(), function.call(problem, "P1")
    ended, prices = time.perf_counter(), None
    if isinstance(returned, tuple) and len(returned) == 2 and not np.isscalar(returned[0]):
        returned, prices = returned
    amounts = function.numbers(returned, (pairs.count,), "P1", "the amounts by pair")
    by_unit = np.zeros(len(pairs.place))
    if prices is not None:
        shape = pairs.instance.mesh.capacity.shape
        by_unit = function.numbers(prices, shape, "P1", "the prices by node and slot")
        by_unit = by_unit.T.ravel()[pairs.place]
    solution = P1Solution(amounts, by_unit, RETURNED, 0, ended - built, ended - started)
    return solution, prices is not None
