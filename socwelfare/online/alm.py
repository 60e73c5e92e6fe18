"""The compiled ALM, called on one P3 from Python."""

from collections.abc import Callable
from functools import partial

from socwelfare import limits
from socwelfare._typing import Floats
from socwelfare.errors import SolverError
from socwelfare.instance.job import exponent_of
from socwelfare.instance.table import rows
from socwelfare.instance.utilities import BUILT_IN
from socwelfare.kernels import alm
from socwelfare.kernels import layout as at
from socwelfare.online.refinement import solve_by_refinement
from socwelfare.online.step import Answer, Step
from socwelfare.prices.tariff import Pieces


def first_segments(units: int, pieces: int) -> int:
    """Enough segments for any built-in curve. A long table may need more."""
    return units * min(pieces + 1, 4) + pieces


def more_segments(segments: Floats) -> Floats:
    """Twice the working memory, within the limit."""
    count = segments.shape[1]
    advice = "use a table with fewer points"
    limits.require_within(count, limits.SEGMENTS_PER_JOB, "price segments or more in a job", advice)
    return rows(at.SEGMENT_ROWS, 2 * count)


def failure(name: str, iterations: float, gap: float) -> SolverError:
    """The error for an answer that is not good enough to apply."""
    return SolverError(
        f"job {name!r}: the ALM stopped after {iterations:.0f} iterations with a relative gap of "
        f"{gap:.3g}, above {alm.GAP_LIMIT:g}; nothing was reserved. Try the solver clarabel"
    )


def unit_rows(step: Step) -> Floats:
    """A step's units as the kernels take them."""
    offer = step.offer
    units = rows(at.UNIT_ROWS, len(offer.room))
    units[: at.AMOUNT, : len(offer.room)] = (
        *(offer.room, offer.a, offer.bonus, offer.capacity, offer.usage),
        *(step.flat_price, step.flat_length),
    )
    return units


def prepared(step: Step) -> Callable[[], Answer]:
    """Lay a step out for the kernel, and return the call that solves it."""
    job, count = step.offer.job, len(step.offer.room)
    if not isinstance(step.tariff, Pieces) or not isinstance(job.utility, str):
        return partial(solve_by_refinement, step)
    units, pieces = unit_rows(step), step.tariff.array
    segments = rows(at.SEGMENT_ROWS, first_segments(count, len(pieces)) + 2 * at.LANES)
    shape = BUILT_IN.index(job.utility), exponent_of(job), job.size, alm.MAX_ITERATIONS

    def solve(segments: Floats = segments) -> Answer:
        outcome = alm.solve_units(units, count, pieces, True, segments, *shape)
        if outcome[1] < 0:
            return solve(more_segments(segments))
        return Answer(units[at.AMOUNT, :count].copy(), *outcome)

    return solve


def attempt(step: Step) -> Answer:
    """The ALM's answer, whatever its gap."""
    return prepared(step)()


def solve_alm(step: Step) -> Answer:
    """The ALM's answer, or an error if its gap is past the limit."""
    answer = attempt(step)
    if not answer.gap <= alm.GAP_LIMIT:
        raise failure(step.offer.job.name, answer.iterations, answer.gap)
    return answer
