"""The augmented Lagrangian method for the per-job problem, P3.

Only the budget Σx ≤ ϱ is dualised. Each outer iteration maximises the augmented Lagrangian over
the box, sets the multiplier μ to max(0, μ + σ(Σx − ϱ)), and lets the penalty σ grow.
"""

import math
from typing import NamedTuple

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.alm import rows as seg
from socwelfare.alm.gap import relative_gap
from socwelfare.alm.segments import cut, measure, pad
from socwelfare.alm.subproblem import begin, first_look, share_ties, solve_subproblem
from socwelfare.compiling.compiler import inline, kernel, routine
from socwelfare.compiling.elementary import TINY, clip, lesser
from socwelfare.compiling.sums import sum_of

# An answer with a larger relative gap is a failure, unless less accuracy was asked for.
GAP_LIMIT = 1e-10
# Evaluations of the work in one subproblem, and outer iterations.
MAX_EVALUATIONS, MAX_ITERATIONS = 500, 100_000
# Columns of the history: μ before an iteration, σ, Σx − ϱ, μ after it, and the evaluations.
HISTORY = ("start", "sigma", "violation", "multiplier", "evaluations")


class Settings(NamedTuple):
    """Those of `ALM`, the limits on its loops, and rows for as much history as is wanted."""

    penalty: float
    growth: float
    tolerance: float
    gap_limit: float
    max_evaluations: int
    max_iterations: int
    history: Floats


@inline
def _record(
    history: Floats, iteration: int, values: tuple[float, float, float, float, float]
) -> None:
    if iteration < len(history):
        for column in range(len(values)):
            history[iteration, column] = values[column]


@routine
def _method_of_multipliers(
    segments: Floats, count: int, kind: int, exponent: float, size: float, settings: Settings
) -> tuple[int, float, int]:
    """Leave the answer in FILL. Return the segments left, the multiplier and the evaluations."""
    outlook = first_look(segments, count, kind, exponent, size)
    search, accuracy = begin(segments, count, kind, exponent, outlook), settings.tolerance * size
    multiplier, counted, limit = outlook.guess, 0, settings.max_evaluations
    penalty = clip(settings.penalty * outlook.ceiling / size, TINY, 1.0 / TINY)
    for iteration in range(settings.max_iterations):
        search, shadow, violation = solve_subproblem(
            segments, kind, exponent, size, outlook, search, multiplier, penalty, accuracy, limit
        )
        price, spent = shadow if search.closed else search.here.price, search.evaluations - counted
        solved = abs(violation) <= accuracy or (price == 0.0 and violation < 0.0)
        last = solved or spent >= limit
        # This is max(0, μ + σ(Σx − ϱ)), without the digits that a large σ would cost.
        updated = price if last else shadow
        if not (last or search.closed):
            violation -= search.here.give * (shadow - price)
        _record(settings.history, iteration, (multiplier, penalty, violation, updated, 1.0 * spent))
        multiplier, counted = updated, search.evaluations
        if last:
            break
        penalty = lesser(penalty * settings.growth, 1.0 / TINY)
    if search.closed or search.here.tied > 0.0:
        share_ties(segments, search, size)
    return search.kept, multiplier, search.evaluations


@kernel
def solve_segments(
    segments: Floats,
    count: int,
    kind: int,
    exponent: float,
    size: float,
    settings: Settings,
    amounts: Floats,
) -> tuple[float, int, float]:
    """Solve P3 on segments as `cut` leaves them, and add each unit's work to `amounts`.

    Return the multiplier, the evaluations and the relative gap. The answer is always feasible, and
    the caller must compare the gap with its limit.
    """
    count = pad(segments, count)
    measure(segments, count, kind, exponent)
    count, multiplier, iterations = _method_of_multipliers(
        segments, count, kind, exponent, size, settings
    )
    fill = segments[seg.FILL]
    work = sum_of(fill, count)
    if work > size:
        for s in range(count):
            fill[s] *= size / work
    gap = relative_gap(segments, count, kind, exponent, size, multiplier)
    for s in range(count):
        # Powers near 1 can ask for amounts so small that they only underflow later.
        amounts[int(segments[seg.UNIT, s])] += fill[s] if fill[s] > 1e-280 else 0.0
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
    settings: Settings,
) -> tuple[float, int, float]:
    """Solve P3 on gathered units, into their AMOUNT. −1 iterations ask for more `segments`."""
    total = cut(units, count, pieces, has_flats, segments)
    if total < 0:
        return 0.0, -1, math.inf
    amounts, room = units[at.AMOUNT], units[at.ROOM]
    for unit in range(count):
        amounts[unit] = 0.0
    outcome = solve_segments(segments, total, kind, exponent, size, settings, amounts)
    for unit in range(count):
        amounts[unit] = lesser(amounts[unit], room[unit])
    return outcome
