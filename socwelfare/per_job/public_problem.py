"""P3 as a user's solver sees it."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from socwelfare._typing import Floats
from socwelfare.errors import InputError
from socwelfare.instance.job_units import JobUnits
from socwelfare.per_job import problem as internal
from socwelfare.prices.price_function import Pieces


class JobProblem:
    """One job's problem, P3: maximise `objective(x)` over 0 ≤ x ≤ `room`, with Σx ≤ `size`.

    A solver of your own is given one for each job, and returns x, the work on each unit that the
    job can use. It holds copies, so nothing that you do to it reaches the run.
    `socwelfare.models.p3` turns it into a cvxpy model.

    Attributes:
        size: ϱ, the most work that the job wants in all.
        room: The most work on each unit: the least of its rate cap, ϱ and its free capacity.

    Example:
        >>> import socwelfare as sw
        >>> def half(problem):
        ...     return problem.room / 2
        >>> result = sw.run(sw.from_arrays([10], [0], 0, [8], a=2), "greedy", solver=half)
        >>> result.welfare, result.gaps.round(6)
        (8.0, array([0.5]))
    """

    def __init__(self, problem: internal.JobProblem) -> None:
        offer, phi = problem.offer, problem.phi
        names = (field.name for field in fields(JobUnits) if field.name != "job")
        units = JobUnits(**{name: getattr(offer, name).copy() for name in names}, job=offer.job)
        self._problem = replace(
            problem,
            offer=units,
            phi=Pieces(phi.array.copy()) if isinstance(phi, Pieces) else phi,
            flat_price=problem.flat_price.copy(),
            flat_length=problem.flat_length.copy(),
        )
        self.size: float = offer.job.size
        self.room: Floats = offer.room.copy()

    def _by_unit(self, x: ArrayLike) -> Floats:
        return by_place(x, len(self._problem.offer.room), "units")

    def marginal(self, x: ArrayLike) -> Floats:
        """The job's marginal welfare, which never rises with the work.

        Args:
            x: The work on each unit, or one number for all.

        Returns:
            h′(x) = a·f′(x) + β/C on each unit. It may be infinite at 0.
        """
        return self._problem.offer.marginal(self._by_unit(x))

    def price(self, x: ArrayLike) -> Floats:
        """The posted price, which never falls with the work, and may jump.

        Args:
            x: The work on each unit, or one number for all.

        Returns:
            Each unit's price once it has taken that work.
        """
        return self._problem.price(self._by_unit(x))

    def objective(self, x: ArrayLike) -> float:
        """What P3 maximises. It is concave, and its gradient is `marginal(x) − price(x)`.

        Args:
            x: The work on each unit, or one number for all.

        Returns:
            The job's welfare, less the integral of each unit's price from 0 to its work.
        """
        return self._problem.objective(self._by_unit(x))

    def __repr__(self) -> str:
        return f"JobProblem(size={self.size:g}, {len(self.room):,} units)"

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            # Our own solvers read the rest, as do functions that were written for release 2.
            if name.startswith("_") or not hasattr(self._problem, name):
                raise AttributeError(
                    f"a JobProblem has size, room, marginal, price and objective, but no {name!r}"
                )
            return getattr(self._problem, name)


def by_place(x: ArrayLike, count: int, places: str) -> Floats:
    """A user's work, as a new array with one number for each unit or pair."""
    work = np.array(x, dtype=np.float64)
    if work.shape not in ((), (count,)):
        raise InputError(f"x needs a number for each of {count} {places}, not shape {work.shape}")
    return work if work.ndim else np.full(count, work)


def unwrapped(problem: Any) -> Any:
    """The package's own form of a user's problem. Anything else stands for itself."""
    return problem._problem if isinstance(problem, JobProblem) else problem  # noqa: SLF001
