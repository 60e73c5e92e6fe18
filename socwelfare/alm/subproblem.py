"""The ALM's subproblem: for a multiplier μ and a penalty σ,

    maximise  Σ q(x) − max(0, μ + σ(Σx − ϱ))² / 2σ   over the box,

where q is a segment's welfare less its cost. Its Hessian is diagonal plus rank one. The rank-one
part acts through the one number ν = max(0, μ + σ(Σx − ϱ)), so the subproblem is the equation

    S(ν) = ϱ + (ν − μ)/σ,

with S(ν) the work that the segments take at the shadow price ν. Newton's method solves it inside a
bracket. S does not depend on μ or σ, so what is known of it carries over to the next subproblem.
"""

import math
from typing import NamedTuple

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.alm import rows as seg
from socwelfare.alm.response import respond
from socwelfare.alm.segments import drop_unusable
from socwelfare.compiling.compiler import inline, plus, routine
from socwelfare.compiling.elementary import EPSILON, clip, greater, lesser
from socwelfare.instance.utilities import reciprocal_slope
from socwelfare.per_job.levelling import level_out

# Once the residual has shrunk to this share, one more Newton step leaves about its square.
_LAST_STEP = 1e-5
# With more segments than this, it pays to drop those that a higher multiplier has priced out.
_MANY_SEGMENTS = 128


class Outlook(NamedTuple):
    """A guess at the multiplier, a ceiling on it, the least marginal welfare, the usable room, and
    whether any usable segment is flat."""

    guess: float
    ceiling: float
    least: float
    room: float
    has_flats: bool


class Point(NamedTuple):
    """The shadow price that FILL answers, and what `respond` found there."""

    price: float
    work: float
    tied: float
    give: float


class End(NamedTuple):
    """An end of the bracket. Its work is only a bound until it has been tried."""

    price: float
    work: float
    tried: bool


class Search(NamedTuple):
    """What is known of S, on the segments that are `kept`. A `closed` bracket holds no float."""

    kept: int
    evaluations: int
    here: Point
    floor: End
    ceiling: End
    closed: bool


@routine
def first_look(segments: Floats, count: int, kind: int, exponent: float, size: float) -> Outlook:
    top, bottom, noise = segments[seg.TOP], segments[seg.BOTTOM], segments[seg.NOISE]
    offset, length = segments[seg.OFFSET], segments[seg.LENGTH]
    weight, extra = segments[seg.WEIGHT], segments[seg.EXTRA]
    level, scale, rate = segments[seg.LEVEL], segments[seg.SCALE], segments[seg.RATE]
    fill, give, values = segments[seg.FILL], segments[seg.GIVE], segments[seg.HIGH]
    room = flats = usable = 0.0
    for s in range(count):
        fill[s] = give[s] = 0.0
        reached, own_room = top[s] + noise[s] >= 0.0, length[s]
        room = plus(room, own_room if reached else 0.0)
        usable = plus(usable, 1.0 if reached else 0.0)
        flats = plus(flats, 1.0 if reached & (noise[s] > 0.0) else 0.0)
    if room <= size:
        return Outlook(0.0, 0.0, 0.0, room, flats > 0.0)
    # No segment takes more than an equal share at the highest net marginal of such a share.
    share = size / usable
    guess = votes = 0.0
    for s in range(count):
        y = lesser(share, length[s])
        value = weight[s] / reciprocal_slope(kind, exponent, offset[s] + y) + extra[s] - level[s]
        values[s] = value
        estimate = value - scale[s] * rate[s] * y
        votes_here = (top[s] >= 0.0) & (offset[s] == 0.0)
        guess = plus(guess, estimate if votes_here else 0.0)
        votes = plus(votes, 1.0 if votes_here else 0.0)
    ceiling, least = 0.0, math.inf
    for s in range(count):
        ceiling = greater(ceiling, values[s] + 4.0 * at.TIE * (values[s] + level[s]))
        least = lesser(least, greater(bottom[s], 0.0) + level[s] if length[s] > 0.0 else math.inf)
    return Outlook(clip(guess / votes, 0.0, ceiling), ceiling, least, room, flats > 0.0)


@inline
def begin(segments: Floats, count: int, kind: int, exponent: float, outlook: Outlook) -> Search:
    """Try the guess."""
    work, tied, give = respond(segments, count, kind, exponent, outlook.guess, 0.0)
    floor, ceiling = End(0.0, outlook.room, False), End(outlook.ceiling, 0.0, False)
    return Search(count, 1, Point(outlook.guess, work, tied, give), floor, ceiling, False)


@routine
def _nearest_flat(segments: Floats, count: int, floor: float, ceiling: float, aim: float) -> float:
    """The work jumps where a flat segment ties. Find the jump in the bracket nearest to `aim`."""
    top, noise = segments[seg.TOP], segments[seg.NOISE]
    best, distance = aim, math.inf
    for s in range(count):
        value = top[s]
        inside = (noise[s] > 0.0) & (value > floor) & (value < ceiling)
        away = abs(value - aim) if inside else math.inf
        best = value if away < distance else best
        distance = lesser(away, distance)
    return best


@inline
def _midpoint(floor: float, ceiling: float, least: float) -> float:
    """Halve a bracket, by ratio while it spans orders of magnitude."""
    low = greater(floor + least, 1e-12 * ceiling)
    return math.sqrt(low * ceiling) if 16.0 * low < ceiling else 0.5 * (floor + ceiling)


@inline
def _remember(segments: Floats, count: int, row: int, price: float, with_ties: bool) -> None:
    """Copy FILL to a row, with the segments that tie at the price either empty or full."""
    kept, fill, length = segments[row], segments[seg.FILL], segments[seg.LENGTH]
    top, noise = segments[seg.TOP], segments[seg.NOISE]
    for s in range(count):
        own, room = fill[s], length[s]
        tied = with_ties & (noise[s] > 0.0) & (price <= top[s] + noise[s])
        kept[s] = room if tied else own


@inline
def _surplus(end: End, size: float, multiplier: float, softness: float) -> float:
    """S(ν) − ϱ − (ν − μ)/σ at an end of the bracket."""
    return end.work - size - (end.price - multiplier) * softness


@inline
def solve_subproblem(
    segments: Floats,
    kind: int,
    exponent: float,
    size: float,
    outlook: Outlook,
    search: Search,
    multiplier: float,
    penalty: float,
    accuracy: float,
    most_evaluations: int,
) -> tuple[Search, float, float]:
    """Return the search as it ends, ν, and the Σx − ϱ of the last fill.

    A residual within `accuracy` counts as 0.
    """
    count, evaluations, here, floor, ceiling, _ = search
    softness = 1.0 / penalty
    if floor.tried and _surplus(floor, size, multiplier, softness) <= 0.0:
        floor = End(0.0, outlook.room, False)
    if ceiling.tried and _surplus(ceiling, size, multiplier, softness) >= 0.0:
        ceiling = End(greater(outlook.ceiling, ceiling.price), 0.0, False)
    enough, best, stalls, last = accuracy, math.inf, 0, evaluations + most_evaluations
    while True:
        wanted = (here.price - multiplier) * softness
        violation = clip(wanted, here.work - size, here.work + here.tied - size)
        residual = violation - wanted
        step = residual / (here.give + softness)
        at_zero = here.price == 0.0 and residual < 0.0
        if abs(residual) <= enough or at_zero or evaluations >= last:
            shadow = clip(here.price + step, floor.price, ceiling.price)
            return Search(count, evaluations, here, floor, ceiling, False), shadow, violation
        # Only the first residual counts, or an overshoot and its return would pass for progress.
        if best == math.inf:
            enough = greater(enough, _LAST_STEP * lesser(abs(residual), size))

        if residual > 0.0:
            floor = End(here.price, here.work, True)
            _remember(segments, count, seg.AT_FLOOR, here.price, False)
            if count > _MANY_SEGMENTS and violation > size:
                count = drop_unusable(segments, count, floor.price)
        else:
            ceiling = End(here.price, here.work + here.tied, True)
            _remember(segments, count, seg.AT_CEILING, here.price, True)
        low, high = floor.price, ceiling.price
        resolution = EPSILON * (low + outlook.least)
        stalls = 0 if abs(residual) <= 0.5 * best else stalls + 1
        best = lesser(best, abs(residual))

        aim = here.price + math.copysign(greater(abs(step), resolution), step)
        if high - low <= 2.0 * resolution:
            if floor.tried and ceiling.tried:
                # No number lies between, so the segments that differ at the two ends are tied.
                mixed = clip((high - multiplier) * softness, ceiling.work - size, floor.work - size)
                return Search(count, evaluations, here, floor, ceiling, True), high, mixed
            aim = 0.0
            if floor.tried:
                # The first ceiling is only as exact as rounding, so it may have to give way.
                ceiling = End(high + 4.0 * resolution, 0.0, False)
                aim = ceiling.price
        elif not floor.tried and (stalls >= 2 or (aim <= 0.0 and here.give > 0.0)):
            aim = 0.0
        else:
            if stalls < 2 and not low < aim < high:
                above = _surplus(floor, size, multiplier, softness)
                below = _surplus(ceiling, size, multiplier, softness)
                aim = low + (high - low) * above / (above - below)
            if stalls >= 2 or not low < aim < high:
                aim = _midpoint(low, high, outlook.least)
            if outlook.has_flats:
                aim = _nearest_flat(segments, count, low, high, aim)
        work, tied, give = respond(segments, count, kind, exponent, aim, aim - here.price)
        here, evaluations = Point(aim, work, tied, give), evaluations + 1


@routine
def share_ties(segments: Floats, search: Search, size: float) -> None:
    """The tie rule: level the budget over the segments that are indifferent."""
    count = search.kept
    if not search.closed:
        _remember(segments, count, seg.AT_FLOOR, search.here.price, True)
        _remember(segments, count, seg.AT_CEILING, search.here.price, False)
    low, high = segments[seg.LOW], segments[seg.HIGH]
    most, least = segments[seg.AT_FLOOR], segments[seg.AT_CEILING]
    for s in range(count):
        low[s], high[s] = lesser(least[s], most[s]), greater(least[s], most[s])
    level_out(segments[seg.START], segments[seg.WIDTH], low, high, size, segments[seg.FILL, :count])
