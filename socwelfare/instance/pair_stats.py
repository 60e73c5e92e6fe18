"""One pass over all jobs: which can be served, and how their marginal welfare ranges."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from socwelfare import checks, limits
from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import kernel
from socwelfare.compiling.elementary import greater, lesser
from socwelfare.errors import InputError
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.job_units import PackedJobs, gather
from socwelfare.instance.pair_lists import custom_batches, list_pairs
from socwelfare.instance.utilities import Utility, evaluate, marginal, require_concave, scaled
from socwelfare.layout import TIE, JobArrays, new_scratch

# An unbounded marginal is read at this share of the most that the job can put on the unit.
UNBOUNDED_SHARE = 0.01


@kernel
def measure_pairs(
    jobs: JobArrays,
    capacity: Floats,
    idle: Floats,
    units: Floats,
    places: Ints,
    counts: Ints,
    ranges: Floats,
) -> None:
    """Count each job's usable units, and find the range of its marginal welfare.

    The columns of `ranges` are the least marginal, the greatest, and a finite stand-in for it.
    """
    for job in range(len(counts)):
        counts[job] = gather(jobs, job, capacity, idle, 0, units, places)
        kind, exponent = jobs.shape[job, at.KIND], jobs.exponent[job]
        steep = exponent < 1.0  # Then f′(0) is infinite.
        least, greatest, unbounded = math.inf, 0.0, False
        for unit in range(counts[job]):
            a, bonus = units[at.COEFFICIENT, unit], units[at.BONUS, unit]
            room = units[at.ROOM, unit]
            least = lesser(least, marginal(kind, exponent, a, bonus, room))
            top = marginal(kind, exponent, a, bonus, UNBOUNDED_SHARE * room if steep else 0.0)
            greatest = greater(greatest, top)
            unbounded |= steep and a > 0.0
        ranges[job, 0] = least
        ranges[job, 1] = math.inf if unbounded else greatest
        ranges[job, 2] = greatest


def _custom_ranges(table: PackedJobs, utility: Utility, jobs: Ints, usable: Ints) -> Floats:
    """The `ranges` of `measure_pairs`, for jobs that share a user's utility."""
    units, _ = list_pairs(table, jobs, int(usable.sum()))
    room, starts = units[at.ROOM], np.cumsum(usable) - usable
    # Of the jobs whose most room is within a factor of 2, the largest is checked for them all.
    most = np.sort(np.maximum.reduceat(room, starts))
    for amount in most[np.diff(np.frexp(most)[1], append=np.inf) > 0].tolist():
        require_concave(utility, amount)
    least, top, near_top = (
        scaled(units[at.COEFFICIENT], evaluate(utility.marginal, share * room)) + units[at.BONUS]
        for share in (1.0, 0.0, UNBOUNDED_SHARE)
    )
    tops = top, np.where(np.isfinite(top), top, near_top)
    greatest = (np.maximum.reduceat(values, starts) for values in tops)
    return np.column_stack([np.minimum.reduceat(least, starts), *greatest])


def limits_of(bounds: Bounds) -> tuple[float, float]:
    """The marginals that count as within the bounds."""
    return bounds.iota * (1 - 0.5 * TIE), bounds.upsilon * (1 + TIE)


@dataclass(frozen=True)
class PairStats:
    """For each job: its usable units, and its least and greatest marginal welfare on them."""

    names: Sequence[str]
    usable: Ints
    least: Floats
    greatest: Floats
    finite_greatest: Floats

    @classmethod
    def of(cls, table: PackedJobs) -> "PairStats":
        scratch = new_scratch(table.widest)
        usable = np.empty(len(table.names), dtype=np.int64)
        ranges = np.empty((len(table.names), 3))
        measure_pairs(table.arrays, table.capacity, table.idle, *scratch, usable, ranges)
        for utility, jobs in custom_batches(table, usable):
            ranges[jobs] = _custom_ranges(table, utility, jobs, usable[jobs])
        return cls(table.names, usable, *ranges.T)

    def _name(self, index: np.intp) -> str:
        return f"job {checks.shown(self.names[int(index)])}"

    def bounds(self) -> Bounds:
        """The tightest bounds. Where no job can be served, any will do, and both are 1."""
        if not self.usable.any():
            return Bounds(1.0, 1.0)
        iota, upsilon = float(self.least.min()), float(self.finite_greatest.max())
        for value, job in ((iota, self.least.argmin()), (upsilon, self.finite_greatest.argmax())):
            if not limits.SMALLEST <= value <= limits.LARGEST:
                raise InputError(
                    f"{self._name(job)} has a marginal welfare of {value:g}, so iota and upsilon "
                    "cannot be taken from the instance; declare bounds"
                )
        return Bounds(iota, max(iota, upsilon))

    def below(self, bounds: Bounds) -> str | None:
        """Name a job whose marginal welfare falls below ι, if there is one."""
        if self.least.min(initial=math.inf) >= limits_of(bounds)[0]:
            return None
        return (
            f"{self._name(self.least.argmin())} is outside the declared bounds: its marginal "
            f"welfare falls to {float(self.least.min())!r}, below iota = {bounds.iota!r}"
        )

    def above(self, bounds: Bounds) -> str | None:
        """Name a job whose marginal welfare passes υ, if there is one."""
        greatest = float(self.greatest.max(initial=0.0))
        if greatest <= limits_of(bounds)[1]:
            return None
        job = self._name(self.greatest.argmax())
        if math.isinf(greatest):
            return f"{job} has an unbounded marginal welfare at 0, so no finite upsilon exists"
        return (
            f"{job} is outside the declared bounds: its marginal welfare reaches {greatest!r}, "
            f"above upsilon = {bounds.upsilon!r}"
        )
