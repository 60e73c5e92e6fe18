"""The solver `alm`: its settings, and the call on one P3 from Python."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from socwelfare import checks
from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.alm import multipliers
from socwelfare.alm.approximations import solve_by_refinement, solve_on_samples
from socwelfare.alm.multipliers import Settings
from socwelfare.alm.segments import more_segments, new_segments
from socwelfare.alm.unit_curves import solve_on_unit_curves
from socwelfare.errors import InputError, SolverError
from socwelfare.instance.job import exponent_of
from socwelfare.instance.utilities import KINDS
from socwelfare.layout import rows
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.per_job.unit_prices import UnitCurves, UnitFunction
from socwelfare.prices.price_function import Pieces, Sampled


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

    def __call__(self, problem: JobProblem) -> JobSolution:
        return solve_to_gap_limit(problem, settings_of(self))


solve_alm = AugmentedLagrangian()


def settings_of(solver: AugmentedLagrangian, history: int = 0) -> Settings:
    """The settings as the kernels take them, with room for so many rows of history."""
    # Missing the budget by a share of the size costs about that share of the welfare.
    gap_limit = max(multipliers.GAP_LIMIT, 10 * solver.tolerance)
    return Settings(
        *(solver.penalty, solver.growth, max(solver.tolerance, 1e-15), gap_limit),
        *(
            multipliers.MAX_EVALUATIONS,
            multipliers.MAX_ITERATIONS,
            np.zeros((history, len(multipliers.HISTORY))),
        ),
    )


def failure(name: str, iterations: float, gap: float, settings: Settings) -> SolverError:
    """The error for a solution that is not good enough to apply."""
    is_weak = settings.penalty < solve_alm.penalty or settings.growth < solve_alm.growth
    return SolverError(
        f"job {name!r}: the ALM stopped after {iterations:.0f} evaluations with a relative gap "
        f"of {gap:.3g}, above {settings.gap_limit:g}; nothing was reserved. "
        + (
            "Raise its penalty or its growth"
            if is_weak
            else "Raise its tolerance or, for a built-in curve or a table, try the solver clarabel"
        )
    )


def unit_rows(problem: JobProblem) -> Floats:
    """A problem's units as the kernels take them."""
    offer = problem.offer
    units = rows(at.UNIT_ROWS, len(offer.room))
    units[: at.AMOUNT, : len(offer.room)] = (
        *(offer.room, offer.a, offer.bonus, offer.capacity, offer.usage),
        *(problem.flat_price, problem.flat_length),
    )
    return units


def prepared(problem: JobProblem, settings: Settings) -> Callable[[], JobSolution]:
    """Lay a problem out for the kernel, and return the call that solves it."""
    job, count, phi = problem.offer.job, len(problem.offer.room), problem.phi
    if isinstance(phi, UnitCurves | UnitFunction):
        return partial(solve_on_unit_curves, problem, settings)
    if not isinstance(job.utility, str) or not isinstance(phi, Pieces | Sampled):
        return partial(solve_by_refinement, problem, settings)
    units, shape = unit_rows(problem), (KINDS[job.utility], exponent_of(job), job.size)

    def on_samples(curve: Sampled) -> JobSolution:
        solution = solve_on_samples(units, count, curve, new_segments(count, 3), shape, settings)
        # The table misses some of the function, such as a kink that is finer than a tiny job.
        return (
            solution
            if solution.gap <= settings.gap_limit
            else solve_by_refinement(problem, settings)
        )

    def on_pieces(pieces: Floats, segments: Floats) -> JobSolution:
        outcome = multipliers.solve_units(units, count, pieces, True, segments, *shape, settings)
        if outcome[1] < 0:
            return on_pieces(pieces, more_segments(segments))
        return JobSolution(units[at.AMOUNT, :count].copy(), *outcome)

    if isinstance(phi, Sampled):
        return partial(on_samples, phi)
    return partial(on_pieces, phi.array, new_segments(count, len(phi.array)))


def attempt(problem: JobProblem) -> JobSolution:
    """The ALM's solution, whatever its gap."""
    return prepared(problem, settings_of(solve_alm))()


def solve_to_gap_limit(problem: JobProblem, settings: Settings) -> JobSolution:
    """The ALM's solution, or an error if its gap is past the limit."""
    solution = prepared(problem, settings)()
    if not solution.gap <= settings.gap_limit:
        raise failure(problem.offer.job.name, solution.iterations, solution.gap, settings)
    return solution
