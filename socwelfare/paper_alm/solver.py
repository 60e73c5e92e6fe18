"""The solver `alm-paper`."""

import warnings
from dataclasses import astuple, dataclass, fields
from typing import NamedTuple

import numpy as np

from socwelfare import checks, limits
from socwelfare._typing import Floats
from socwelfare.alm.solver import solve_alm, unit_rows
from socwelfare.errors import InputError, SocwelfareWarning
from socwelfare.instance.job import exponent_of
from socwelfare.instance.utilities import BUILT_IN
from socwelfare.ledger import ROUNDING
from socwelfare.paper_alm import method
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.per_job.ties import break_ties
from socwelfare.prices.price_function import Pieces

SCHEDULES = {
    "projected": method.PROJECTED,
    "continuous": method.CONTINUOUS,
    "restart": method.RESTART,
}
_ENDINGS = ("converged", "ran out of iterations", "diverged")
_MOST_ITERATIONS = 10_000_000


class Iterates(NamedTuple):
    """The last point, unrepaired, and by iteration: signed violation, true violation, gradient."""

    amounts: Floats
    multiplier: float
    status: str
    history: Floats


@dataclass(frozen=True, kw_only=True)
class PaperALM:
    """Algorithm 2 as printed, with Table II's values. Pass one as a run's `solver` to change them.

    `sigma` is σ₀ and `growth` is p. These repairs are needed for it to run at all:

    - The update of μ sums x, which the paper leaves out.
    - Below x = 1e-6, the marginal utility is held constant, as iterates leave its domain.
    - Past a unit's capacity the price stays at φ(1), and C − ω joins the rate cap.
    - Both loops are bounded, and the start is 0.

    The paper does not say when the learning rate decays. `schedule` names the reading:

    - `projected`, the most favourable: once an iteration, and each step is clipped to x's box.
    - `continuous`: with each step, through all iterations.
    - `restart`: with each step, from the full rate again in each iteration.

    An infeasible answer is reported in a warning, and is clipped and scaled before it is applied.
    """

    sigma: float = 0.97
    growth: float = 1.002
    theta1: float = 0.99
    theta2: float = 0.999
    eta: float = 0.1
    epsilon: float = 10.0
    learning_rate: float = 2.0
    decay: float = 0.95
    max_iterations: int = 1000
    max_steps: int = 200
    schedule: str = "projected"

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name == "schedule":
                value = checks.choice(value, field.name, SCHEDULES)
            elif field.type is int:
                value = checks.whole(value, field.name, least=1)
                limits.require_within(value, _MOST_ITERATIONS, field.name, "use fewer")
            else:
                value = checks.number(value, field.name, positive=True)
            object.__setattr__(self, field.name, value)

    def __call__(self, step: JobProblem) -> JobSolution:
        found = iterates(self, step)
        amounts = np.nan_to_num(found.amounts, posinf=limits.LARGEST, neginf=-limits.LARGEST)
        violation = step.violation(amounts)
        if violation > ROUNDING or found.status != "converged":
            verdict = (
                f"is infeasible by {violation:.2g} and was repaired"
                if violation > ROUNDING
                else "is feasible"
            )
            message = f"job {step.offer.job.name!r}: alm-paper {found.status}; its answer {verdict}"
            warnings.warn(message, SocwelfareWarning, stacklevel=2)
        amounts = break_ties(step, step.repaired(amounts))
        # Any multiplier gives a valid bound, and the best one shows the true loss.
        gap = step.shortfall(amounts, solve_alm(step).multiplier) / step.yardstick(amounts)
        return JobSolution(amounts, found.multiplier, len(found.history), gap)


def iterates(solver: PaperALM, step: JobProblem) -> Iterates:
    """Run the method, and repair nothing."""
    job = step.offer.job
    if not isinstance(step.phi, Pieces) or not isinstance(job.utility, str):
        raise InputError("alm-paper takes only built-in utilities, and built-in curves or tables")
    state, history = np.zeros((4, len(step.offer.room))), np.zeros((solver.max_iterations, 3))
    ending, iterations, multiplier = method.run_printed(
        *(unit_rows(step), step.phi.array, BUILT_IN.index(job.utility), exponent_of(job)),
        job.size,
        astuple(solver)[:8],
        solver.max_steps,
        SCHEDULES[solver.schedule],
        state,
        history,
    )
    return Iterates(state[method.X], multiplier, _ENDINGS[ending], history[:iterations])
