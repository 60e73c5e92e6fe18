"""The solver `alm`: its settings, its history, and the call on one P3 from Python."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from socwelfare import checks
from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.alm import method
from socwelfare.alm.method import Settings
from socwelfare.alm.narrowing import solve_on_samples
from socwelfare.alm.refinement import solve_by_refinement
from socwelfare.alm.rows import more_segments, new_segments
from socwelfare.errors import InputError, SolverError
from socwelfare.instance.job import exponent_of
from socwelfare.instance.utilities import BUILT_IN
from socwelfare.layout import rows
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.prices.price_function import Pieces
from socwelfare.prices.sampled import Sampled


@dataclass(frozen=True)
class AugmentedLagrangian:
    """The augmented Lagrangian method for P3, with its settings. Users know it as `sw.ALM`."""

    penalty: float = 1e6
    growth: float = 100.0
    tolerance: float = 1e-13

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, checks.number(value, name, positive=True))
        if self.growth < 1:
            raise InputError(f"growth must be 1 or more, not {self.growth:g}")
        if self.tolerance >= 1:
            raise InputError(f"tolerance must be below 1, not {self.tolerance:g}")

    def __call__(self, step: JobProblem) -> JobSolution:
        return solve_to_gap_limit(step, settings_of(self))


solve_alm = AugmentedLagrangian()


def settings_of(solver: AugmentedLagrangian, history: int = 0) -> Settings:
    """The settings as the kernels take them, with room for so many rows of history."""
    # Missing the budget by a share of the size costs about that share of the welfare.
    gap_limit = max(method.GAP_LIMIT, 10 * solver.tolerance)
    return Settings(
        *(solver.penalty, solver.growth, max(solver.tolerance, 1e-15), gap_limit),
        *(method.MAX_EVALUATIONS, method.MAX_ITERATIONS, np.zeros((history, len(method.HISTORY)))),
    )


def failure(name: str, iterations: float, gap: float, settings: Settings) -> SolverError:
    """The error for an answer that is not good enough to apply."""
    gentle = settings.penalty < solve_alm.penalty or settings.growth < solve_alm.growth
    return SolverError(
        f"job {name!r}: the ALM stopped after {iterations:.0f} evaluations with a relative gap "
        f"of {gap:.3g}, above {settings.gap_limit:g}; nothing was reserved. "
        + (
            "Raise its penalty or its growth"
            if gentle
            else "Raise its tolerance or, for a built-in curve or a table, try the solver clarabel"
        )
    )


def unit_rows(step: JobProblem) -> Floats:
    """A step's units as the kernels take them."""
    offer = step.offer
    units = rows(at.UNIT_ROWS, len(offer.room))
    units[: at.AMOUNT, : len(offer.room)] = (
        *(offer.room, offer.a, offer.bonus, offer.capacity, offer.usage),
        *(step.flat_price, step.flat_length),
    )
    return units


def prepared(step: JobProblem, settings: Settings) -> Callable[[], JobSolution]:
    """Lay a step out for the kernel, and return the call that solves it."""
    job, count = step.offer.job, len(step.offer.room)
    phi = step.phi
    if not isinstance(job.utility, str) or not isinstance(phi, Pieces | Sampled):
        return partial(solve_by_refinement, step, settings)
    units, shape = unit_rows(step), (BUILT_IN.index(job.utility), exponent_of(job), job.size)

    def on_samples(curve: Sampled) -> JobSolution:
        answer = solve_on_samples(units, count, curve, new_segments(count, 3), shape, settings)
        # The table misses some of the function, such as a bend that is finer than a tiny job.
        return answer if answer.gap <= settings.gap_limit else solve_by_refinement(step, settings)

    def on_pieces(pieces: Floats, segments: Floats) -> JobSolution:
        outcome = method.solve_units(units, count, pieces, True, segments, *shape, settings)
        if outcome[1] < 0:
            return on_pieces(pieces, more_segments(segments))
        return JobSolution(units[at.AMOUNT, :count].copy(), *outcome)

    if isinstance(phi, Sampled):
        return partial(on_samples, phi)
    return partial(on_pieces, phi.array, new_segments(count, len(phi.array)))


def attempt(step: JobProblem) -> JobSolution:
    """The ALM's answer, whatever its gap."""
    return prepared(step, settings_of(solve_alm))()


def solve_to_gap_limit(step: JobProblem, settings: Settings) -> JobSolution:
    """The ALM's answer, or an error if its gap is past the limit."""
    answer = prepared(step, settings)()
    if not answer.gap <= settings.gap_limit:
        raise failure(step.offer.job.name, answer.iterations, answer.gap, settings)
    return answer
