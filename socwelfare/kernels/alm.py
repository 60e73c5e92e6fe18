"""The augmented Lagrangian method for the per-job problem, P3.

Only the budget Σx ≤ ϱ is dualised. For a multiplier μ and a penalty σ, the subproblem is

    maximise  Σ q(x) − max(0, μ + σ(Σx − ϱ))² / 2σ   over the box,

where q is a segment's welfare less its cost. Its Hessian is diagonal plus rank one. The rank-one
part acts through the one number ν = max(0, μ + σ(Σx − ϱ)), so the subproblem is the equation

    S(ν) − ϱ − (ν − μ)/σ = 0,

with S(ν) the work that the segments take at ν. Newton's method solves it inside a bracket. Once
its residual has halved, μ becomes ν and σ grows.
"""

import math

from socwelfare._typing import Floats
from socwelfare.kernels import layout as at
from socwelfare.kernels.compiler import inline, kernel, plus, routine
from socwelfare.kernels.elementary import EPSILON, clip, greater, lesser
from socwelfare.kernels.gap import relative_gap
from socwelfare.kernels.levelling import level_out
from socwelfare.kernels.response import respond
from socwelfare.kernels.segments import cut, drop_unusable, measure, pad
from socwelfare.kernels.welfare import stretch

# An answer with a larger relative gap is a failure.
GAP_LIMIT = 1e-10
MAX_ITERATIONS = 500
_FIRST_PENALTY = 1e4
_PENALTY_GROWTH = 100.0
# The iteration stops when the budget is met to this share of the job's size.
_BUDGET_TOLERANCE = 1e-13
# With more segments than this, it pays to drop those that a higher multiplier has priced out.
_MANY_SEGMENTS = 128


@routine
def _first_look(
    segments: Floats, count: int, kind: int, exponent: float, size: float
) -> tuple[float, float, float, float, bool]:
    """Return a guess at the multiplier, a ceiling on it, the least marginal welfare, the usable
    room, and whether any usable segment is flat."""
    top, bottom, noise = segments[at.TOP], segments[at.BOTTOM], segments[at.NOISE]
    offset, length = segments[at.OFFSET], segments[at.LENGTH]
    weight, extra = segments[at.WEIGHT], segments[at.EXTRA]
    level, scale, rate = segments[at.LEVEL], segments[at.SCALE], segments[at.RATE]
    fill, give, values = segments[at.FILL], segments[at.GIVE], segments[at.HIGH]
    room = flats = usable = 0.0
    for s in range(count):
        fill[s] = give[s] = 0.0
        reached, own_room = top[s] + noise[s] >= 0.0, length[s]
        room = plus(room, own_room if reached else 0.0)
        usable = plus(usable, 1.0 if reached else 0.0)
        flats = plus(flats, 1.0 if reached & (noise[s] > 0.0) else 0.0)
    if room <= size:
        return 0.0, 0.0, 0.0, room, flats > 0.0
    # No segment takes more than an equal share at the highest net marginal of such a share.
    share = size / usable
    guess = votes = 0.0
    for s in range(count):
        y = lesser(share, length[s])
        value = weight[s] / stretch(kind, exponent, offset[s] + y) + extra[s] - level[s]
        values[s] = value
        estimate = value - scale[s] * rate[s] * y
        votes_here = (top[s] >= 0.0) & (offset[s] == 0.0)
        guess = plus(guess, estimate if votes_here else 0.0)
        votes = plus(votes, 1.0 if votes_here else 0.0)
    ceiling, least = 0.0, math.inf
    for s in range(count):
        ceiling = greater(ceiling, values[s] + 4.0 * at.TIE * (values[s] + level[s]))
        least = lesser(least, greater(bottom[s], 0.0) + level[s] if length[s] > 0.0 else math.inf)
    return clip(guess / votes, 0.0, ceiling), ceiling, least, room, flats > 0.0


@routine
def _nearest_flat(segments: Floats, count: int, floor: float, ceiling: float, aim: float) -> float:
    """The work jumps where a flat segment ties. Find the jump in the bracket nearest to `aim`."""
    top, noise = segments[at.TOP], segments[at.NOISE]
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
def _remember(segments: Floats, count: int, row: int, multiplier: float, with_ties: bool) -> None:
    """Copy FILL to a row, with the segments that tie at the multiplier either empty or full."""
    kept, fill, length = segments[row], segments[at.FILL], segments[at.LENGTH]
    top, noise = segments[at.TOP], segments[at.NOISE]
    for s in range(count):
        own, room = fill[s], length[s]
        tied = with_ties & (noise[s] > 0.0) & (multiplier <= top[s] + noise[s])
        kept[s] = room if tied else own


@routine
def _share(segments: Floats, count: int, size: float) -> None:
    """Level the budget between the fills at the bracket's two ends."""
    low, high = segments[at.LOW], segments[at.HIGH]
    most, least = segments[at.AT_FLOOR], segments[at.AT_CEILING]
    for s in range(count):
        low[s], high[s] = lesser(least[s], most[s]), greater(least[s], most[s])
    level_out(segments[at.START], segments[at.WIDTH], low, high, size, segments[at.FILL, :count])


@routine
def _iterate(
    segments: Floats, count: int, kind: int, exponent: float, size: float, max_iterations: int
) -> tuple[int, float, int]:
    """Run the method. Return the number of segments left, the multiplier and the iterations."""
    trial, ceiling, least, room, has_flats = _first_look(segments, count, kind, exponent, size)
    floor, excess, shortfall = 0.0, room - size, size
    floor_tried = ceiling_tried = False
    multiplier, penalty = trial, _FIRST_PENALTY * ceiling / size
    change, last_violation, best, stalls, iteration = 0.0, math.inf, math.inf, 0, 0
    while True:
        iteration += 1
        work, tied, give = respond(segments, count, kind, exponent, trial, change)
        violation = work - size if work > size else lesser(work + tied - size, 0.0)
        solved = abs(violation) <= _BUDGET_TOLERANCE * size or (trial == 0.0 and violation < 0.0)
        if solved or iteration >= max_iterations:
            if tied > 0.0:
                _remember(segments, count, at.AT_FLOOR, trial, True)
                _remember(segments, count, at.AT_CEILING, trial, False)
                _share(segments, count, size)
            return count, trial, iteration

        if violation > 0.0:
            floor, excess, floor_tried = trial, violation, True
            _remember(segments, count, at.AT_FLOOR, trial, False)
            if count > _MANY_SEGMENTS and violation > size:
                count = drop_unusable(segments, count, floor)
        else:
            ceiling, shortfall, ceiling_tried = trial, -violation, True
            _remember(segments, count, at.AT_CEILING, trial, True)
        resolution = EPSILON * (floor + least)
        if ceiling - floor <= 2.0 * resolution:
            if floor_tried and ceiling_tried:
                # No number lies between, so the segments that differ at the two ends are tied.
                _share(segments, count, size)
                return count, ceiling, iteration
            # The first ceiling is only as exact as rounding, so it may have to give way.
            ceiling += 4.0 * resolution if floor_tried else 0.0
            change, trial = 0.0, ceiling if floor_tried else 0.0
            continue

        residual = violation - (trial - multiplier) / penalty
        if abs(residual) <= 0.5 * last_violation or residual * violation <= 0.0:
            multiplier, residual, last_violation = trial, violation, abs(violation)
            penalty = lesser(penalty * _PENALTY_GROWTH, 1e250)
        stalls = 0 if abs(violation) <= 0.5 * best else stalls + 1
        best = lesser(best, abs(violation))

        step = residual / (give + 1.0 / penalty)
        aim = trial + math.copysign(greater(abs(step), resolution), step)
        if not floor_tried and (stalls >= 2 or (aim <= 0.0 and give > 0.0)):
            aim = 0.0
        else:
            if stalls < 2 and not floor < aim < ceiling:
                aim = floor + (ceiling - floor) * excess / (excess + shortfall)
            if stalls >= 2 or not floor < aim < ceiling:
                aim = _midpoint(floor, ceiling, least)
            if has_flats:
                aim = _nearest_flat(segments, count, floor, ceiling, aim)
        change, trial = aim - trial, aim


@kernel
def solve_segments(
    segments: Floats,
    count: int,
    kind: int,
    exponent: float,
    size: float,
    max_iterations: int,
    amounts: Floats,
) -> tuple[float, int, float]:
    """Solve P3 on segments as `cut` leaves them, and add each unit's work to `amounts`.

    Return the multiplier, the iterations and the relative gap. The answer is always feasible, and
    the caller must compare the gap with GAP_LIMIT.
    """
    count = pad(segments, count)
    measure(segments, count, kind, exponent)
    count, multiplier, iterations = _iterate(segments, count, kind, exponent, size, max_iterations)
    fill, work = segments[at.FILL], 0.0
    for s in range(count):
        work = plus(work, fill[s])
    if work > size:
        for s in range(count):
            fill[s] *= size / work
    gap = relative_gap(segments, count, kind, exponent, size, multiplier)
    for s in range(count):
        # Powers near 1 can ask for amounts so small that they only underflow later.
        amounts[int(segments[at.UNIT, s])] += fill[s] if fill[s] > 1e-280 else 0.0
    return multiplier, iterations, gap


@kernel
def solve_units(
    units: Floats,
    count: int,
    pieces: Floats,
    has_flats: bool,
    segments: Floats,
    kind: int,
    exponent: float,
    size: float,
    max_iterations: int,
) -> tuple[float, int, float]:
    """Solve P3 on gathered units, into their AMOUNT. −1 iterations ask for more `segments`."""
    total = cut(units, count, pieces, has_flats, segments)
    if total < 0:
        return 0.0, -1, math.inf
    amounts, room = units[at.AMOUNT], units[at.ROOM]
    for unit in range(count):
        amounts[unit] = 0.0
    outcome = solve_segments(segments, total, kind, exponent, size, max_iterations, amounts)
    for unit in range(count):
        amounts[unit] = lesser(amounts[unit], room[unit])
    return outcome
