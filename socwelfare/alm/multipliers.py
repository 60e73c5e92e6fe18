"""The augmented Lagrangian method (ALM), or method of multipliers, for the per-job problem P3:

    maximise  Σ q(x)   subject to  Σx ≤ ϱ  and  0 ≤ x ≤ room,

where q is welfare less the integral of the price. Only the budget Σx ≤ ϱ is dualised. Each outer
iteration solves the `subproblem` over the box, and then sets

    μ ← max(0, μ + σ(Σx − ϱ)),   σ ← growth·σ.

The duality gap is computed from the solution alone, and not from the iteration.
"""

import math
from typing import NamedTuple

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.alm import segments as seg
from socwelfare.alm.segments import cut_segments, pad, prepare_segments, price_rises, utility_slopes
from socwelfare.alm.subproblem import (
    estimate_multiplier,
    share_ties,
    solve_subproblem,
    start_search,
)
from socwelfare.compiling.compiler import inline, kernel, plus, routine
from socwelfare.compiling.elementary import TINY, clip, greater, lesser, unsigned
from socwelfare.compiling.sums import sum_of
from socwelfare.instance.utilities import curvature
from socwelfare.layout import NEGLIGIBLE

# A solution with a larger relative gap is a failure, unless less accuracy was asked for.
GAP_LIMIT = 1e-10
# Evaluations of the work in one subproblem, and outer iterations.
MAX_EVALUATIONS, MAX_ITERATIONS = 500, 100_000
# Columns of the history: μ before an iteration, σ, Σx − ϱ, μ after it, and the evaluations.
HISTORY = ("start", "sigma", "violation", "multiplier", "evaluations")


class Settings(NamedTuple):
    """The settings of `ALM`, the limits on its loops, and rows for as much history as is wanted."""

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
    """Leave the solution in FILL. Return the segments left, the multiplier and the evaluations."""
    estimates = estimate_multiplier(segments, count, kind, exponent, size)
    accuracy = settings.tolerance * size
    multiplier, counted, limit = estimates.guess, 0, settings.max_evaluations
    penalty = clip(settings.penalty * estimates.ceiling / size, TINY, 1.0 / TINY)
    search, threshold = start_search(
        segments, count, kind, exponent, size, estimates, penalty, limit
    )
    for iteration in range(settings.max_iterations):
        threshold = greater(threshold, accuracy) if iteration == 0 else accuracy
        search, nu, violation = solve_subproblem(
            segments, kind, exponent, size, estimates, search, multiplier, penalty, threshold, limit
        )
        price, spent = nu if search.closed else search.point.price, search.evaluations - counted
        solved = abs(violation) <= accuracy or (price == 0.0 and violation < 0.0)
        last = solved or spent >= limit
        # This is max(0, μ + σ(Σx − ϱ)), without the digits that a large σ would cost.
        updated = price if last else nu
        if not (last or search.closed):
            violation -= search.point.slope * (nu - price)
        _record(settings.history, iteration, (multiplier, penalty, violation, updated, 1.0 * spent))
        multiplier, counted = updated, search.evaluations
        if last:
            break
        penalty = lesser(penalty * settings.growth, 1.0 / TINY)
    if search.closed or search.point.tied > 0.0:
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
    """Solve P3 on segments as `cut_segments` leaves them, and add each unit's work to `amounts`.

    Return the multiplier, the evaluations and the relative gap. The amounts are always feasible,
    and the caller must compare the gap with its limit.
    """
    count = pad(segments, count)
    prepare_segments(segments, count, kind, exponent)
    count, multiplier, iterations = _method_of_multipliers(
        segments, count, kind, exponent, size, settings
    )
    fill = segments[seg.FILL]
    work = sum_of(fill, count)
    if work > size:
        for k in range(count):
            fill[k] *= size / work
    gap = relative_gap(segments, count, kind, exponent, size, multiplier)
    for k in range(count):
        # Powers near 1 can ask for amounts so small that they only underflow later.
        amounts[unsigned(int(segments[seg.UNIT, k]))] += fill[k] if fill[k] > 1e-280 else 0.0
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
    total = cut_segments(units, count, pieces, has_flats, segments)
    if total < 0:
        return 0.0, -1, math.inf
    amounts, room = units[at.AMOUNT], units[at.ROOM]
    for unit in range(count):
        amounts[unit] = 0.0
    outcome = solve_segments(segments, total, kind, exponent, size, settings, amounts)
    for unit in range(count):
        amounts[unit] = lesser(amounts[unit], room[unit])
    return outcome


@routine
def relative_gap(
    segments: Floats, count: int, kind: int, exponent: float, size: float, multiplier: float
) -> float:
    """An upper bound on (P3's optimum − the objective at FILL) / the job's welfare at FILL.

    The dual bound less the objective is Σ max over z of (q(z) − q(y) − μ·(z − y)) + μ·(ϱ − Σy).
    By concavity each term is at most (q′(y) − μ)·(z − y), so it is enough to bound the best z.
    The welfare is at least Σ h′(y)·y.
    """
    offset, length, fill = segments[seg.OFFSET], segments[seg.LENGTH], segments[seg.FILL]
    weight, bonus = segments[seg.WEIGHT], segments[seg.BONUS]
    base, scale, rate = segments[seg.BASE], segments[seg.SCALE], segments[seg.RATE]
    slopes, rises = segments[seg.HIGH], segments[seg.RISE]
    c = curvature(kind, exponent, 1.0)[0]
    for k in range(count):
        slopes[k] = greater(offset[k] + fill[k], TINY)
    utility_slopes(slopes, weight, count, kind, exponent)
    price_rises(segments, fill, count)
    gain = welfare = 0.0
    for k in range(count):
        y, a_slope, rise = fill[k], slopes[k], rises[k]
        x = greater(offset[k] + y, TINY)
        reduced_cost = ((a_slope + bonus[k]) - base[k]) - rise - multiplier
        # A positive reduced cost ends at the segment's end, or once the price has risen by as much,
        # or once a·f′ has fallen by as much. `curvature` bounds |f″| from x to x + d.
        reach = lesser(reduced_cost / (rate[k] * (scale[k] + rise)), length[k] - y)
        d = curvature(kind, exponent, x)[1]
        share_of_d = 4.0 * reduced_cost / (c * a_slope)
        reach = lesser(share_of_d * d, reach) if share_of_d <= 1.0 else reach
        # A marginal that ties with its price, to rounding, has nothing to gain.
        excess = greater(reduced_cost - at.TIE * (a_slope + bonus[k]), 0.0)
        gain = plus(gain, excess * reach if reduced_cost > 0.0 else -reduced_cost * y)
        welfare = plus(welfare, (a_slope + bonus[k]) * y)
    unspent = greater(size - sum_of(fill, count), 0.0)
    return (gain + multiplier * unspent) / (welfare + NEGLIGIBLE)
