"""A user's function as a solver of P3. Only its amounts are believed, and they are checked."""

import time
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from socwelfare._typing import Floats
from socwelfare.alm.alm_solver import attempt
from socwelfare.layout import NEGLIGIBLE
from socwelfare.per_job import public_problem
from socwelfare.per_job.problem import SOLVED_GAP, CertifyingSolver, JobProblem, JobSolution
from socwelfare.per_job.tie_rule import break_ties
from socwelfare.per_job.users_function import UsersFunction
from socwelfare.policies.repair import NOISE, TOLERANCE
from socwelfare.prices.price_function import Pieces

# A maximiser with less than this share of the most work is on a tie, and not just inexact.
_MOST_WORK = 0.99


class FunctionSolver(CertifyingSolver):
    """Repairs a function's amounts, finds their gap, and applies the tie rule."""

    def __init__(self, function: Callable[[Any], Any], name: str) -> None:
        self._function, self.users_name = UsersFunction(function, name), name

    def raw(self, problem: JobProblem) -> tuple[Floats, int, float]:
        """The amounts as the function gave them, its iterations if it says, and its seconds."""
        place, iterations = f"job {problem.offer.job.name!r}", 0
        public, started = public_problem.JobProblem(problem), time.perf_counter()
        returned, seconds = self._function.call(public, place), time.perf_counter() - started
        # In release 2, a function returned (amounts, multiplier, iterations, gap, repair).
        if isinstance(returned, tuple) and returned and isinstance(returned[0], np.ndarray | list):
            if len(returned) > 2 and isinstance(returned[2], Integral):
                iterations = int(returned[2])
            returned = returned[0]
        shape = problem.offer.room.shape
        amounts = self._function.numbers(returned, shape, place, "the amounts by unit")
        return amounts, iterations, seconds

    def _excess(self, problem: JobProblem, amounts: Floats) -> float:
        """The most work by which a limit is passed. It must be within a solver's tolerance."""
        room, job = problem.offer.room, problem.offer.job
        outside, total = np.maximum(amounts - room, -amounts), np.clip(amounts, 0.0, room).sum()
        unit, excess = outside.argmax(), float(max(outside.max(), total - job.size))
        if excess > TOLERANCE * job.size:
            what = (
                f"the amount {amounts[unit]:.9g} for a room of {room[unit]:.9g}"
                if outside[unit] == excess
                else f"{total:.9g} work for a size of {job.size:.9g}"
            )
            raise self._function.fault(
                f"job {job.name!r}",
                f"{what}: it is off by {excess:.3g}, and at most {TOLERANCE * job.size:.3g} is "
                "repaired; tighten the solver, or clip its answer",
            )
        return excess if excess > NOISE * job.size else 0.0

    def __call__(self, problem: JobProblem) -> JobSolution:
        amounts, iterations, _ = self.raw(problem)
        repair = self._excess(problem, amounts)
        return certified(problem, amounts)._replace(iterations=iterations, repair=repair)


def certified(problem: JobProblem, amounts: Floats) -> JobSolution:
    """Any amounts, made feasible, with their gap and P3's multiplier."""
    amounts, by_alm = problem.repaired(amounts), attempt(problem)
    gap = shortfall_of(problem, amounts, by_alm) / (problem.yardstick(amounts) + NEGLIGIBLE)
    # On flat prices the tie rule would complete any answer, so only a maximiser gets it.
    if gap <= SOLVED_GAP:
        amounts = _by_tie_rule(problem, amounts, by_alm.amounts)
    return JobSolution(amounts, by_alm.multiplier, 0, gap)


def shortfall_of(problem: JobProblem, amounts: Floats, by_alm: JobSolution) -> float:
    """A bound on how far feasible amounts are below P3's optimum, at the ALM's multiplier."""
    if isinstance(problem.phi, Pieces):
        return problem.shortfall(amounts, by_alm.multiplier)
    # For a curve that is a function, the ALM's own certificate bounds the optimum.
    bound = problem.objective(by_alm.amounts) + by_alm.gap * problem.yardstick(by_alm.amounts)
    return max(bound - problem.objective(amounts), 0.0)


def _by_tie_rule(problem: JobProblem, amounts: Floats, by_alm: Floats) -> Floats:
    """The guarantee needs the maximiser with the most work, which the ALM's is."""
    if isinstance(problem.phi, Pieces):
        amounts = break_ties(problem, amounts)
    return by_alm if amounts.sum() < _MOST_WORK * by_alm.sum() else amounts
