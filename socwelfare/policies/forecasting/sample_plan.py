"""P1 for each of several futures, on the capacity that is left.

Each future has its own copy of every unit. So they share nothing, and are solved as one problem.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from socwelfare import layout as at
from socwelfare import limits
from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import kernel
from socwelfare.errors import SolverError
from socwelfare.instance.job_units import gather
from socwelfare.layout import JobArrays, Scratch, Window, new_scratch
from socwelfare.policies.forecasting.futures import SampledJobs
from socwelfare.policies.planning import Plan, solve_plan

# A plan aims to be within the first share of its optimum, and fails beyond the second.
_ACCURACY, _WORST_GAP = 1e-4, 1e-2
_SMALLER_PLANS = "use fewer futures, longer slots or earlier deadlines"


class _Listing(NamedTuple):
    """What `_list_pairs` fills in. `counts` holds the jobs, pairs and units so far."""

    by_pair: Floats  # Rows up to BONUS, as `gather` writes them.
    job: Ints
    unit: Ints
    slot: Ints
    capacity: Floats
    numbers: Ints
    counts: Ints


@kernel
def _list_pairs(
    jobs: JobArrays, future: Ints, capacity: Floats, window: Window, scratch: Scratch, out: _Listing
) -> None:
    units, places = scratch
    first_job, pair, unit_count = out.counts
    for job in range(len(future)):
        for u in range(gather(jobs, job, capacity, window.usage, window.first, units, places)):
            slot = places[at.SLOT, u]
            place = slot - window.first, places[at.NODE, u], future[job]
            if out.numbers[place] < 0:
                out.numbers[place] = unit_count
                out.capacity[unit_count] = units[at.CAPACITY, u] - units[at.USAGE, u]
                unit_count += 1
            for row in range(at.BONUS + 1):
                out.by_pair[row, pair] = units[row, u]
            out.job[pair], out.unit[pair], out.slot[pair] = (
                first_job + job,
                out.numbers[place],
                slot,
            )
            pair += 1
    out.counts[0], out.counts[1], out.counts[2] = first_job + len(future), pair, unit_count


class SamplePlan(Plan):
    """The jobs of the `groups` in turn, from slot `now` to at least `last_slot`.

    `numbers` gives each unit's number, or −1, by slot from `now` on, node and future.
    """

    def __init__(
        self,
        groups: Sequence[SampledJobs],
        capacity: Floats,
        window: Window,
        now: int,
        last_slot: int,
    ) -> None:
        shape = np.concatenate([group.arrays.shape for group in groups])
        end = (shape[:, at.FIRST_SLOT] + shape[:, at.SLOT_COUNT]).max(initial=last_slot + 1)
        self.now, self.span, nodes = now, int(end) - now, capacity.shape[1]
        most, places = sum(group.pairs for group in groups), (self.span, nodes, groups[0].futures)
        size = max(most, self.span * nodes * groups[0].futures)
        limits.require_within(
            size, limits.OFFLINE_PAIRS, "job-unit pairs in a forecast", _SMALLER_PLANS
        )
        # A stream's window may end before the futures do.
        usage, known = np.zeros((self.span, nodes)), window.usage[now - window.first :][: self.span]
        usage[: len(known)] = known
        self.numbers = np.full(places, -1)
        job, unit, slot = np.empty((3, most), dtype=np.int64)
        by_pair, left, counts = np.empty((at.BONUS + 1, most)), np.empty(most), np.zeros(3, int)
        listing = _Listing(by_pair, job, unit, slot, left, self.numbers, counts)
        scratch, self.custom = new_scratch(self.span * nodes), {}
        for group in groups:
            self.custom |= {int(counts[0]) + n: utility for n, utility in group.custom.items()}
            _list_pairs(
                group.arrays, group.future, capacity, Window(now, usage, usage), scratch, listing
            )
        jobs, self.count, units = counts.tolist()
        self.job, self.unit, self.slot = job[: self.count], unit[: self.count], slot[: self.count]
        self.room, self.a, self.bonus = by_pair[:, : self.count]
        self.starts, self.capacity = self.job.searchsorted(np.arange(jobs + 1)), left[:units]
        self.size = np.concatenate([group.arrays.size for group in groups])
        self.exponent = np.concatenate([group.arrays.exponent for group in groups])
        self.kind, self.limits = shape[:, at.KIND].copy(), np.append(self.size, self.capacity)
        self.amounts, self.prices = np.zeros(self.count), np.zeros(jobs + units)
        self.basis = np.zeros(self.count, np.int8)

    def solve(self, earliest: bool) -> float:
        """Set amounts and prices, and return the welfare. Ties may go to the `earliest` plan."""
        if not self.count:
            return 0.0
        welfare, gap = solve_plan(self, _ACCURACY, earliest=earliest)
        if not gap <= _WORST_GAP * welfare + at.NEGLIGIBLE:
            raise SolverError(
                f"forecast could not solve its plan: the gap is {gap:.3g} "
                f"on a welfare of {welfare:.3g}"
            )
        return welfare
