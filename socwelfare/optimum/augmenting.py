"""Kernels for a transportation problem in which each job has one value on all its units.

The totals that jobs can get form a polymatroid, so it is optimal to take the jobs by falling value
and give each all that fits, moving earlier jobs aside but never cutting them. That is a maximum
flow by shortest augmenting paths. Rows are the jobs, then the units. A row's label is a lower bound
on its distance from a unit with room. Where a job is stuck, all that it can reach is closed for
good, and the job's value is the price of those units.
"""

from typing import NamedTuple

from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import inline, kernel, routine
from socwelfare.compiling.elementary import lesser
from socwelfare.optimum.pivots import NONE, Network

UNLISTED = -2
_CLOSED = 1 << 60
# Pairs read in relabelling before a job first checks whether it is stuck.
_PATIENCE = 64


class Flow(NamedTuple):
    """The solution so far. The first two are by pair, and the rest by row."""

    amount: Floats
    following: Ints  # The next in a unit's list of the pairs that have carried work.
    first: Ints  # The head of a unit's list, or the pair that a job tries next.
    spare: Floats
    price: Floats
    label: Ints
    seen: Ints
    trail: Ints  # The pairs of a path, or the rows of a search.


@inline
def _step(network: Network, starts: Ints, flow: Flow, row: int) -> tuple[int, int]:
    """A pair that leads one label down, or NONE once the row is relabelled; and the pairs read."""
    label, least, best, read = flow.label, _CLOSED, NONE, 0
    if row < network.jobs:
        pair, begin, end = flow.first[row], starts[row], starts[row + 1]
        while read < end - begin and least >= label[row]:
            there = label[network.jobs + network.unit[pair]]
            if there < least and flow.amount[pair] < network.room[pair]:
                least, best, flow.first[row] = there, pair, pair
            pair, read = pair + 1 if pair + 1 < end else begin, read + 1
    else:
        pair = flow.first[row]
        while pair != NONE and least >= label[row]:
            if flow.amount[pair] > 0.0 and label[network.job[pair]] < least:
                least, best = label[network.job[pair]], pair
            pair, read = flow.following[pair], read + 1
    if least < label[row]:
        return best, read
    label[row] = min(least + 1, _CLOSED)
    return NONE, read + 1


@inline
def _visit(flow: Flow, row: int, distance: int, count: int) -> int:
    if flow.seen[row] or flow.label[row] == _CLOSED:
        return count
    flow.seen[row], flow.trail[count] = distance, row
    return count + 1


@routine
def _explore(network: Network, starts: Ints, flow: Flow, source: int) -> int:
    """Search breadth first for room, and raise or close the labels. Return the pairs read."""
    done, count, read, found = 0, _visit(flow, source, 1, 0), 0, 0
    while done < count and not found:
        row, done = flow.trail[done], done + 1
        distance = flow.seen[row] + 1
        if row < network.jobs:
            read += starts[row + 1] - starts[row]
            for pair in range(starts[row], starts[row + 1]):
                if flow.amount[pair] < network.room[pair]:
                    unit = network.jobs + network.unit[pair]
                    count = _visit(flow, unit, distance, count)
                    found = distance if flow.spare[unit] > 0.0 else found
        else:
            pair = flow.first[row]
            while pair != NONE:
                if flow.amount[pair] > 0.0:
                    count = _visit(flow, network.job[pair], distance, count)
                pair, read = flow.following[pair], read + 1
    for row in flow.trail[:count]:
        if found:
            flow.label[row] = max(flow.label[row], found - flow.seen[row])
        else:
            flow.label[row], flow.price[row] = _CLOSED, network.value[starts[source]]
        flow.seen[row] = 0
    return read


@inline
def _augment(network: Network, flow: Flow, source: int, end: int, length: int) -> None:
    """Move all that fits along the trail, whose pairs gain and lose work in turn."""
    amount, room, moved = flow.amount, network.room, lesser(flow.spare[source], flow.spare[end])
    for place in range(length):
        pair = flow.trail[place]
        moved = lesser(moved, amount[pair] if place & 1 else room[pair] - amount[pair])
    flow.spare[source] -= moved
    flow.spare[end] -= moved
    for place in range(length):
        pair = flow.trail[place]
        if place & 1:
            amount[pair] -= moved
            continue
        amount[pair] = room[pair] if moved == room[pair] - amount[pair] else amount[pair] + moved
        if flow.following[pair] == UNLISTED:
            unit = network.jobs + network.unit[pair]
            flow.following[pair], flow.first[unit] = flow.first[unit], pair


@kernel
def place_jobs(
    network: Network, starts: Ints, flow: Flow, order: Ints, allowance: int
) -> tuple[int, int, int]:
    """Place jobs until about `allowance` pairs have been read. A later call carries on.

    Return the number of jobs that are finished, of paths, and of pairs read.
    """
    jobs, paths, work = network.jobs, 0, 0
    for done in range(len(order)):
        source = order[done]
        row, length, patience = source, 0, _PATIENCE
        while flow.spare[source] > 0.0:
            if row >= jobs and flow.spare[row] > 0.0:
                _augment(network, flow, source, row, length)
                row, length, paths = source, 0, paths + 1
                if work > allowance:
                    return done, paths, work
                continue
            pair, read = _step(network, starts, flow, row)
            work += read
            if pair != NONE:
                flow.trail[length], length = pair, length + 1
                row = jobs + network.unit[pair] if row < jobs else network.job[pair]
                continue
            if flow.label[row] == _CLOSED:
                flow.price[row] = network.value[starts[source]]
                if row == source:
                    break
            patience -= read
            if patience < 0:
                read = _explore(network, starts, flow, source)
                row, length, patience, work = source, 0, _PATIENCE + read, work + read
                if flow.label[source] == _CLOSED:
                    break
            elif length:
                length -= 1
                pair = flow.trail[length]
                row = jobs + network.unit[pair] if row < jobs else network.job[pair]
        if work > allowance:
            return done + 1, paths, work
    return len(order), paths, work
