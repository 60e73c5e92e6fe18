"""One pass over all jobs: which can be served, and how their marginal welfare ranges."""

import math
from dataclasses import dataclass

import numpy as np

from socwelfare import limits
from socwelfare._typing import Floats, Ints
from socwelfare.errors import InputError
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.offer import idle_offer
from socwelfare.instance.table import JobTable, new_scratch
from socwelfare.instance.utilities import require_concave
from socwelfare.kernels import units
from socwelfare.kernels.layout import TIE, Scratch


@dataclass(frozen=True)
class Survey:
    """For each job: its usable units, and its least and greatest marginal welfare on them."""

    table: JobTable
    usable: Ints
    least: Floats
    greatest: Floats
    finite_greatest: Floats

    @classmethod
    def of(cls, table: JobTable, scratch: Scratch | None = None) -> "Survey":
        scratch = scratch or new_scratch(table.widest)
        usable = np.empty(len(table.jobs), dtype=np.int64)
        ranges = np.empty((len(table.jobs), 3))
        capacity = table.mesh._capacity
        units.survey(table.arrays, capacity, table.idle, *scratch[:2], usable, ranges)
        for index, utility in table.custom.items():
            if usable[index]:
                offer = idle_offer(table, index, scratch)
                require_concave(utility, float(offer.room.max()))
                top = offer.marginal(0.0 * offer.room)
                near_top = offer.marginal(units.UNBOUNDED_SHARE * offer.room)
                finite_top = np.where(np.isfinite(top), top, near_top)
                ranges[index] = offer.marginal(offer.room).min(), top.max(), finite_top.max()
        return cls(table, usable, *ranges.T)

    def _name(self, index: np.intp) -> str:
        return f"job {self.table.jobs[int(index)].name!r}"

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
        if self.least.min(initial=math.inf) >= bounds.iota * (1 - 0.5 * TIE):
            return None
        return (
            f"{self._name(self.least.argmin())} is outside the declared bounds: its marginal "
            f"welfare falls to {float(self.least.min())!r}, below iota = {bounds.iota!r}"
        )

    def above(self, bounds: Bounds) -> str | None:
        """Name a job whose marginal welfare passes υ, if there is one."""
        greatest = float(self.greatest.max(initial=0.0))
        if greatest <= bounds.upsilon * (1 + TIE):
            return None
        job = self._name(self.greatest.argmax())
        if math.isinf(greatest):
            return f"{job} has an unbounded marginal welfare at 0, so no finite upsilon exists"
        return (
            f"{job} is outside the declared bounds: its marginal welfare reaches {greatest!r}, "
            f"above upsilon = {bounds.upsilon!r}"
        )
