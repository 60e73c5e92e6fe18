"""P3 with a utility or a curve that only Python can evaluate.

The net marginal is sampled at knots that crowd towards the current answer, and the compiled ALM
solves the problem that is straight between them. That repeats until the answer stands still. The
gap uses only that the true net marginal falls, so it does not depend on the straight lines.
"""

import numpy as np

from socwelfare import layout as at
from socwelfare import limits
from socwelfare._typing import Floats
from socwelfare.alm import method
from socwelfare.alm import rows as seg
from socwelfare.errors import InputError
from socwelfare.layout import CRUMB, NEGLIGIBLE, rows
from socwelfare.per_job.problem import JobProblem, JobSolution

_KNOTS_A_SIDE = 120
_ROUNDS = 60
_STEEPEST = 1e100


def _knots(amounts: Floats, room: Floats) -> Floats:
    """Knots by number and unit, from 0 to the room."""
    nearest = 1e-14 * np.maximum(amounts, CRUMB * room)
    distances = nearest * (room / nearest) ** np.linspace(0, 1, _KNOTS_A_SIDE)[:, None]
    inner = np.vstack([amounts - distances[::-1], amounts, amounts + distances])
    return np.vstack([0 * room, np.clip(inner, 0, room), room])


def _solve_straight(
    step: JobProblem, knots: Floats, marginal: Floats, price: Floats, settings: method.Settings
) -> JobSolution:
    offer = step.offer
    length = np.diff(knots, axis=0)
    knot, unit = np.nonzero(length > 0)
    fall = -np.diff(marginal - price, axis=0)[knot, unit]
    marginal, price, length = marginal[knot, unit], price[knot, unit], length[knot, unit]
    if (fall < -1e-7 * (marginal + price)).any():
        raise InputError(
            f"job {offer.job.name!r}: marginal welfare less price rises with the work, "
            "so the utility is not concave or the curve falls"
        )
    capacity = offer.capacity[unit]
    start = (offer.usage[unit] + knots[knot, unit]) / capacity
    segments = rows(seg.SEGMENT_ROWS, len(unit) + at.LANES)
    for row, values in (
        *((seg.UNIT, unit), (seg.OFFSET, knots[knot, unit]), (seg.LENGTH, length)),
        *((seg.START, start), (seg.TOP, start), (seg.WIDTH, capacity)),
        *((seg.WEIGHT, marginal), (seg.EXTRA, 0.0), (seg.LEVEL, price), (seg.RATE, at.STRAIGHT)),
        (seg.SCALE, np.maximum(fall, 0.0) * capacity / length / at.STRAIGHT),
    ):
        segments[row, : len(unit)] = values
    amounts = np.zeros(len(offer.room))
    settings.history[:] = 0.0
    outcome = method.solve_segments(
        segments, len(unit), at.LINEAR, 1.0, offer.job.size, settings, amounts
    )
    return JobSolution(step.repaired(amounts), *outcome)


def _gap(step: JobProblem, answer: JobSolution, knots: Floats, net: Floats) -> float:
    """The knots are centred on the answer, so each cell is wholly full or wholly empty."""
    length, welfare = np.diff(knots, axis=0), step.offer.welfare(answer.amounts)
    full = knots[1:] <= answer.amounts
    gains = length * np.where(full, answer.multiplier - net[1:], net[:-1] - answer.multiplier)
    # An infinite marginal at 0 bounds nothing, but no cell can gain more than its welfare.
    gains = np.where(full, gains, np.minimum(gains, step.offer.welfare(knots[1:])))
    unspent = answer.multiplier * max(step.offer.job.size - answer.amounts.sum(), 0.0)
    yardstick = max(welfare.sum(), step.offer.welfare(CRUMB * step.offer.room).sum()) + NEGLIGIBLE
    return float((np.maximum(gains, 0.0).sum() + unspent) / yardstick)


def solve_by_refinement(step: JobProblem, settings: method.Settings) -> JobSolution:
    """The answer and its gap, which the caller must check."""
    room = step.offer.room
    limits.require_within(
        len(room),
        limits.SEGMENTS_PER_JOB // (2 * _KNOTS_A_SIDE + 10),
        f"units in job {step.offer.job.name!r}, with a utility or curve in Python",
        "use longer slots, a built-in utility or a table",
    )
    answer, iterations, settled = JobSolution(0 * room, 0.0, 0, 0.0), 0, not len(room)
    for round_number in range(_ROUNDS + 1):
        knots = _knots(answer.amounts, room)
        marginal, price = np.minimum(step.offer.marginal(knots), _STEEPEST), step.price(knots)
        gap = _gap(step, answer, knots, marginal - price)
        if (settled and gap <= 0.01 * settings.gap_limit) or round_number == _ROUNDS:
            break
        before, answer = answer, _solve_straight(step, knots, marginal, price, settings)
        iterations += answer.iterations
        # Where the net marginal is nearly flat, rounding keeps the answer from standing still.
        tolerance = max(1e-12 if round_number < _ROUNDS // 2 else 1e-6, 10 * settings.tolerance)
        largest = max(answer.amounts.max(), CRUMB * room.max())
        settled = np.abs(answer.amounts - before.amounts).max() <= tolerance * largest
    return answer._replace(iterations=iterations, gap=gap)
