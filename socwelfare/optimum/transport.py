"""The `network` solver: augmenting paths if each job has one value, and else the network simplex.

With one value on all its units, the totals that jobs can get form a polymatroid. So it is optimal
to take the jobs by falling value and give each all that fits, rerouting earlier jobs but never
cutting them. That is a maximum flow by shortest augmenting paths.

Rows are the jobs, then the units. A row's distance label is a lower bound on its distance from a
unit with spare capacity. If a job can reach no such unit, the rows that it can reach are one side
of a minimum cut. They stay saturated, and the job's value is the price of those units.
"""

import math
from typing import NamedTuple

import numpy as np

from socwelfare._typing import Floats, Ints
from socwelfare.compiling import clock
from socwelfare.compiling.compiler import inline, kernel, routine
from socwelfare.compiling.elementary import lesser
from socwelfare.optimum.network_simplex import NONE, Network, WorkBudget, simplex
from socwelfare.optimum.p1_data import P1Data, P1Solution

_UNLISTED = -2
# The label of a row from which no spare capacity can be reached.
_SATURATED = 1 << 60
# After so many pairs have been read in relabelling, a breadth-first search updates the labels.
_READS_PER_SEARCH = 64


class Flow(NamedTuple):
    """The solution so far. The first two are by pair, and the rest by row."""

    amount: Floats
    following: Ints  # The next in a unit's list of the pairs that have carried work.
    first: Ints  # The head of a unit's list, or a job's current arc: the pair that it tries next.
    spare: Floats
    price: Floats
    label: Ints
    depth: Ints  # In the running search, from 1. It is 0 for a row not yet visited.
    path: Ints  # The pairs of a path, or the queue of a search.


@inline
def _admissible_pair(network: Network, starts: Ints, flow: Flow, row: int) -> tuple[int, int]:
    """A pair that leads one label down, or NONE once the row is relabelled; and the pairs read."""
    label, least, nearest, read = flow.label, _SATURATED, NONE, 0
    if row < network.jobs:
        pair, begin, end = flow.first[row], starts[row], starts[row + 1]
        while read < end - begin and least >= label[row]:
            neighbour = label[network.jobs + network.unit[pair]]
            if neighbour < least and flow.amount[pair] < network.room[pair]:
                least, nearest, flow.first[row] = neighbour, pair, pair
            pair, read = pair + 1 if pair + 1 < end else begin, read + 1
    else:
        pair = flow.first[row]
        while pair != NONE and least >= label[row]:
            if flow.amount[pair] > 0.0 and label[network.job[pair]] < least:
                least, nearest = label[network.job[pair]], pair
            pair, read = flow.following[pair], read + 1
    if least < label[row]:
        return nearest, read
    label[row] = min(least + 1, _SATURATED)
    return NONE, read + 1


@inline
def _visit(flow: Flow, row: int, distance: int, count: int) -> int:
    if flow.depth[row] or flow.label[row] == _SATURATED:
        return count
    flow.depth[row], flow.path[count] = distance, row
    return count + 1


@routine
def _search(network: Network, starts: Ints, flow: Flow, source: int) -> int:
    """Search breadth first for spare capacity, and raise the labels. Return the pairs read."""
    done, count, read, sink_depth = 0, _visit(flow, source, 1, 0), 0, 0
    while done < count and not sink_depth:
        row, done = flow.path[done], done + 1
        distance = flow.depth[row] + 1
        if row < network.jobs:
            read += starts[row + 1] - starts[row]
            for pair in range(starts[row], starts[row + 1]):
                if flow.amount[pair] < network.room[pair]:
                    unit = network.jobs + network.unit[pair]
                    count = _visit(flow, unit, distance, count)
                    sink_depth = distance if flow.spare[unit] > 0.0 else sink_depth
        else:
            pair = flow.first[row]
            while pair != NONE:
                if flow.amount[pair] > 0.0:
                    count = _visit(flow, network.job[pair], distance, count)
                pair, read = flow.following[pair], read + 1
    for row in flow.path[:count]:
        if sink_depth:
            flow.label[row] = max(flow.label[row], sink_depth - flow.depth[row])
        else:
            flow.label[row], flow.price[row] = _SATURATED, network.value[starts[source]]
        flow.depth[row] = 0
    return read


@inline
def _augment(network: Network, flow: Flow, source: int, end: int, length: int) -> None:
    """Move all that fits along the path, whose pairs gain and lose work in turn."""
    amount, room, moved = flow.amount, network.room, lesser(flow.spare[source], flow.spare[end])
    for place in range(length):
        pair = flow.path[place]
        moved = lesser(moved, amount[pair] if place & 1 else room[pair] - amount[pair])
    flow.spare[source] -= moved
    flow.spare[end] -= moved
    for place in range(length):
        pair = flow.path[place]
        if place & 1:
            amount[pair] -= moved
            continue
        amount[pair] = room[pair] if moved == room[pair] - amount[pair] else amount[pair] + moved
        if flow.following[pair] == _UNLISTED:
            unit = network.jobs + network.unit[pair]
            flow.following[pair], flow.first[unit] = flow.first[unit], pair


@kernel
def _place_jobs(
    network: Network, starts: Ints, flow: Flow, order: Ints, max_work: int
) -> tuple[int, int, int]:
    """Place jobs until about `max_work` pairs have been read. A later call carries on.

    Return the number of jobs that are finished, of paths, and of pairs read.
    """
    jobs, paths, work = network.jobs, 0, 0
    for done in range(len(order)):
        source = order[done]
        row, length, reads_left = source, 0, _READS_PER_SEARCH
        while flow.spare[source] > 0.0:
            if row >= jobs and flow.spare[row] > 0.0:
                _augment(network, flow, source, row, length)
                row, length, paths = source, 0, paths + 1
                if work > max_work:
                    return done, paths, work
                continue
            # Advance on an admissible pair. If there is none, search anew or retreat.
            pair, read = _admissible_pair(network, starts, flow, row)
            work += read
            if pair != NONE:
                flow.path[length], length = pair, length + 1
                row = jobs + network.unit[pair] if row < jobs else network.job[pair]
                continue
            if flow.label[row] == _SATURATED:
                flow.price[row] = network.value[starts[source]]
                if row == source:
                    break
            reads_left -= read
            if reads_left < 0:
                read = _search(network, starts, flow, source)
                row, length, reads_left, work = source, 0, _READS_PER_SEARCH + read, work + read
                if flow.label[source] == _SATURATED:
                    break
            elif length:
                length -= 1
                pair = flow.path[length]
                row = jobs + network.unit[pair] if row < jobs else network.job[pair]
        if work > max_work:
            return done + 1, paths, work
    return len(order), paths, work


def has_one_value_each(network: Network) -> bool:
    job, value = network.job, network.value
    return bool(((value[1:] == value[:-1]) | (job[1:] != job[:-1])).all())


def augmenting_paths(
    network: Network, starts: Ints, limits: Floats, deadline: float
) -> tuple[Floats, Floats, WorkBudget]:
    """Amounts by pair, and by row the value at which it was saturated. `limits` is used up."""
    count, rows, widths = len(network.value), len(limits), np.diff(starts)
    first = np.append(starts[:-1], np.full(rows - network.jobs, NONE))
    by_pair = np.zeros(count), np.full(count, _UNLISTED)
    flow = Flow(*by_pair, first, limits, np.zeros(rows), *np.zeros((3, rows), dtype=np.int64))
    order, budget = np.flatnonzero(widths), WorkBudget(count, deadline)
    # Among equals, the jobs with least choice go first, so that fewer have to be moved.
    order = order[np.lexsort((widths[order], -network.value[starts[order]]))]
    order = order[network.value[starts[order]] > 0]
    while True:
        done, paths, work = _place_jobs(network, starts, flow, order, budget.per_call)
        order = order[done:]
        budget.iterations += paths
        if not len(order) or not budget.allows_more(work):
            return flow.amount, flow.price, budget


def solve_network(pairs: P1Data, tolerance: float, time_limit: float | None = None) -> P1Solution:
    """Solve a linear P1 exactly, whatever the tolerance. It is fastest with jobs in time order."""
    job, value, jobs = pairs.job, pairs.a + pairs.bonus, len(pairs.size)
    started = clock.now()
    if not len(value):
        return P1Solution(np.zeros(0), np.zeros(len(pairs.capacity)), "optimal", 0, 0.0, 0.0)
    network = Network(job, pairs.unit, value, pairs.room, jobs)
    method = augmenting_paths if has_one_value_each(network) else simplex
    limits, deadline = np.append(pairs.size, pairs.capacity), started + (time_limit or math.inf)
    amounts, prices, budget = method(network, pairs.starts, limits, deadline)
    seconds = clock.now() - started
    return P1Solution(amounts, prices[jobs:], budget.status, budget.iterations, seconds, seconds)
