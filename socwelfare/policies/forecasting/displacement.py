"""The price of a unit as the welfare that work on it is expected to take from later jobs.

In one future's plan, new work first takes a unit's idle capacity, at no loss. It then displaces the
planned work, the cheapest first. A displaced job loses its marginal welfare there, less the most
that it would gain on another unit at the plan's prices. The mean loss over the futures is a rising
step function of the new work, and a job answers it as it would a price curve in P3.

That loss is too low where more work would move than there is room for, so `forecast` checks it.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import kernel
from socwelfare.compiling.elementary import greater, lesser
from socwelfare.instance.job import exponent_of
from socwelfare.instance.job_units import JobUnits
from socwelfare.instance.utilities import functions_of
from socwelfare.policies.forecasting.futures import SampledJobs
from socwelfare.policies.forecasting.sample_plan import SamplePlan

# Welfare is taken as linear on so many parts of a planned amount, and of a job's room.
_PLANNED_PARTS, _ROOM_PARTS = 4, 16
# Among equal gains the least utilised unit wins, as a full one is discounted by this share.
_LEVELLING = 1e-7
# A loss that passes a gain by less than this share of it is a tie, as plans are no more exact.
_TIE = 1e-5
# An amount this close to its room, as a share, is at it.
_FULL = 1e-9


def gain_elsewhere(plan: SamplePlan) -> Floats:
    """By job, the most that it would gain from more work on any unit, at the plan's prices."""
    gain = plan.marginal(plan.amounts) - plan.prices[len(plan.size) :][plan.unit]
    most = np.zeros(len(plan.size))
    np.maximum.at(most, plan.job, gain * (plan.amounts < plan.room * (1 - _FULL)))
    return most


def counts_on_moves(plan: SamplePlan, offer: JobUnits, amounts: Floats) -> bool:
    """Whether these amounts need a unit from which planned work is expected to move."""
    movable = plan.by_unit(plan.amounts * (gain_elsewhere(plan) > 0)[plan.job]) > 0
    idle = np.where(movable, plan.capacity - plan.by_unit(plan.amounts), np.inf)
    # The last entry is for the number −1, of a unit that no planned job can use.
    idle = np.append(idle, np.inf)[plan.numbers[offer.slot - plan.now, offer.node]]
    return bool((amounts[:, None] > np.maximum(idle, 0.0)).any())


class PlannedWork(NamedTuple):
    """Parts of the futures' plans, sorted by slot, node, future and then the loss if displaced.

    `starts` gives the first part of each slot from `first_slot` to `last_slot`, node and future.
    """

    first_slot: int
    last_slot: int
    nodes: int
    futures: int
    starts: Ints
    # By part. `arrival` and `row` are its job's.
    amount: Floats
    loss: Floats
    arrival: Floats
    row: Ints

    @classmethod
    def of(cls, plan: SamplePlan, jobs: SampledJobs, last_slot: int) -> Self:
        elsewhere = gain_elsewhere(plan)
        pairs = np.flatnonzero((plan.amounts > 0) & (plan.slot <= last_slot))
        parts = 1 if plan.linear else _PLANNED_PARTS
        values = [plan.marginal(plan.amounts * ((n + 0.5) / parts))[pairs] for n in range(parts)]
        pairs = np.tile(pairs, parts)
        loss = np.maximum(np.concatenate(values) - elsewhere[plan.job[pairs]], 0.0)
        numbers = plan.numbers[: last_slot + 1 - plan.now].ravel()
        place_of = np.empty(len(plan.capacity), dtype=np.int64)
        place_of[numbers[numbers >= 0]] = np.flatnonzero(numbers >= 0)
        place = place_of[plan.unit[pairs]]
        order = np.lexsort((loss, place))
        starts, pairs = place[order].searchsorted(np.arange(len(numbers) + 1)), pairs[order]
        job = plan.job[pairs]
        by_part = plan.amounts[pairs] / parts, loss[order], jobs.arrival[job], jobs.row[job]
        _, nodes, futures = plan.numbers.shape
        return cls(plan.now, last_slot, nodes, futures, starts, *by_part)

    def to_record(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in self._asdict().items()}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Self:
        """Raises ValueError if the kernel could not index it safely."""
        first, last, nodes, futures = (int(record[name]) for name in cls._fields[:4])
        starts, row = (np.array(record[name], dtype=np.int64) for name in ("starts", "row"))
        amount, loss, arrival = np.array([record[name] for name in cls._fields[5:8]], dtype=float)
        if not (
            futures > 0
            and starts.shape == ((last + 1 - first) * nodes * futures + 1,)
            and row.shape == amount.shape == (starts[-1],)
            and (np.diff(starts, prepend=0) >= 0).all()
            and (row >= 0).all()
        ):
            raise ValueError("the plan's arrays do not fit together")
        return cls(first, last, nodes, futures, starts, amount, loss, arrival, row)


@kernel
def _list_steps(
    planned: PlannedWork,
    now: float,
    seen: NDArray[np.bool_],
    places: Ints,
    left: Floats,
    room: Floats,
    steps: Floats,
) -> int:
    """Write each rise of a price within the room: its unit, the work before it, and its height.

    Only the planned work of jobs that are still to come counts.
    """
    count = 0
    for unit in range(len(places)):
        for place in range(places[unit], places[unit] + planned.futures):
            # The dearest work keeps its capacity longest, so count down from the full unit.
            end = left[unit]
            for part in range(planned.starts[place + 1] - 1, planned.starts[place] - 1, -1):
                row = planned.row[part]
                if planned.arrival[part] < now or (row < len(seen) and seen[row]):
                    continue
                begin, height = greater(end - planned.amount[part], 0.0), planned.loss[part]
                if begin < room[unit]:
                    for position, rise in (begin, height), (lesser(end, room[unit]), -height):
                        steps[0, count], steps[1, count] = unit, position
                        steps[2, count] = rise / planned.futures
                        count += 1
                end = begin
                if end == 0.0:
                    break
    return count


def respond(offer: JobUnits, planned: PlannedWork, now: float, seen: NDArray[np.bool_]) -> Floats:
    """The work that gains the most over the expected loss of the jobs that it displaces."""
    room, job = offer.room, offer.job
    places = ((offer.slot - planned.first_slot) * planned.nodes + offer.node) * planned.futures
    parts = planned.starts[places + planned.futures] - planned.starts[places]
    steps = np.empty((3, 2 * parts.sum()))
    count = _list_steps(
        planned, now, seen, places, offer.capacity - offer.usage, room.copy(), steps
    )
    # Squares put the corners closer where a concave utility bends most.
    shares = np.linspace(0, 1, _ROOM_PARTS + 1) ** (1 if job.utility == "linear" else 2)
    unit = np.append(steps[0, :count].astype(int), np.tile(np.arange(len(room)), len(shares)))
    position = np.append(steps[1, :count], np.outer(shares, room))
    rise = np.append(steps[2, :count], np.zeros(len(room) * len(shares)))
    order = np.lexsort((position, unit))
    # Each unit's rises add up to 0, and its last position is its room.
    unit, position, price = unit[order][:-1], position[order], np.cumsum(rise[order])[:-1]
    length = np.diff(position)
    kept = length > 0
    unit, middle, length = unit[kept], (position[:-1] + length / 2)[kept], length[kept]
    _, slope = functions_of(job.utility, exponent_of(job))
    value = offer.a[unit] * slope(middle) + offer.bonus[unit]
    utilisation = (offer.usage[unit] + middle) / offer.capacity[unit]
    gain = value * (1 - _LEVELLING * utilisation) - price[kept]
    # P3 is now a fractional knapsack. As under the tie rule, work that gains nothing is taken.
    order = np.argsort(-gain, kind="stable")[: np.count_nonzero(gain >= -_TIE * value)]
    length = length[order]
    taken = np.clip(job.size - (np.cumsum(length) - length), 0.0, length)
    return np.minimum(np.bincount(unit[order], taken, len(room)), room)
