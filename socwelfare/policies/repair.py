"""A policy's amounts are repaired if off by a solver's tolerance, and refused if off by more."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from socwelfare._typing import Floats
from socwelfare.compiling.compiler import Direct
from socwelfare.compiling.sums import sum_of
from socwelfare.errors import PolicyError
from socwelfare.layout import ROOM
from socwelfare.ledger import ROUNDING
from socwelfare.per_job.whole_jobs import fits_whole

# A share of the job's size. SCS and OSQP at cvxpy's defaults mostly stay within it, and the
# interior-point solvers stay far within it.
TOLERANCE = 2e-5
# An excess of this share needs no repair, as the ledger accepts it.
NOISE = 0.1 * ROUNDING


def as_amounts(returned: ArrayLike | None) -> Floats | None:
    return None if returned is None else np.array(returned, np.float64, order="C")


@Direct
def is_feasible(amounts: Floats, units: Floats, size: float) -> bool:
    """Whether one job's amounts need no repair."""
    inside = True
    for u in range(len(amounts)):
        inside &= 0.0 <= amounts[u] <= units[ROOM, u]
    return inside and sum_of(amounts, len(amounts)) <= size * (1.0 + NOISE)


class Amounts:
    """The `work` that a policy asked for, and the largest `repair` that it has needed."""

    def __init__(self, work: Floats | None, room: Floats, place: str) -> None:
        if work is None:
            raise PolicyError(f"{place}: the policy returned None in place of its amounts")
        self.work, self._room, self._place, self.repair = work, room, place, 0.0
        if self.work.shape != room.shape:
            raise PolicyError(f"{place}: the policy gave shape {self.work.shape}, not {room.shape}")
        if np.isnan(self.work).any():
            raise PolicyError(f"{place}: the policy gave the amount nan")

    def _tolerate(self, excess: Floats, scale: Floats | float, fault: Callable[[int], str]) -> None:
        allowed = np.broadcast_to(TOLERANCE * scale, excess.shape).ravel()
        for n in np.flatnonzero(~(excess.ravel() <= allowed))[:1]:
            raise PolicyError(
                f"{self._place}: the policy gave {fault(n)}: it is off by {excess.flat[n]:.3g}, "
                f"and at most {allowed[n]:.3g} is repaired as a solver's tolerance; "
                "tighten the solver, or clip its answer"
            )
        self.repair = max(self.repair, float(excess.max(where=excess > NOISE * scale, initial=0)))

    def within_room(self, scale: Floats | float) -> None:
        """Clip each amount. `scale` is its job's size, or the capacity on offer if that is less."""
        work, room = self.work, self._room
        self._tolerate(
            np.maximum(work - room, -work),
            scale,
            lambda n: (
                f"the amount {work.flat[n]:.9g}, which is not between 0 and the room of "
                f"{room.flat[n]:.9g}"
            ),
        )
        self.work = np.clip(work, 0.0, room)

    def within_total(
        self, axis: int, limit: Floats, scale: Floats, what: Callable[[int], str]
    ) -> None:
        """Scale down the sums along an axis that pass their limits."""
        # NumPy sums pairwise only along an axis that is contiguous.
        lines = np.ascontiguousarray(np.moveaxis(self.work, axis, -1))
        totals = lines.sum(axis=-1).reshape(limit.shape)
        excess = totals - limit
        self._tolerate(excess, scale, lambda n: f"{totals[n]:.9g} work {what(n)} {limit[n]:.9g}")
        if (over := excess > NOISE * scale).any():
            shares = np.where(over, limit / np.where(over, totals, 1.0), 1.0)
            self.work *= np.expand_dims(shares, axis) if self.work.ndim > 1 else shares

    def as_whole(self, size: float) -> None:
        """Round to a whole job on one unit, or to nothing."""
        work, whole = self.work, np.where(self.work > 0.5 * size, size, 0.0)
        self._tolerate(
            np.abs(work - whole),
            size,
            lambda n: f"the amount {work[n]:.9g}, though a job of size {size:.9g} cannot be split",
        )
        if not fits_whole(self._room, whole).all():
            raise PolicyError(f"{self._place}: the job does not fit whole on the policy's unit")
        self.work = np.minimum(whole, self._room)
