"""The solver `alm-paper`: the paper's Algorithm 2, with the repairs that `PaperALM` lists."""

from __future__ import annotations

import math
import warnings
from dataclasses import astuple, dataclass, fields
from typing import NamedTuple

import numpy as np

from socwelfare import checks, limits
from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.alm.alm_solver import solve_alm, unit_rows
from socwelfare.compiling.compiler import kernel, routine
from socwelfare.compiling.elementary import clip, greater
from socwelfare.compiling.interpreter import expect_work
from socwelfare.errors import InputError, SocwelfareWarning
from socwelfare.instance.job import exponent_of
from socwelfare.instance.utilities import KINDS, marginal
from socwelfare.ledger import ROUNDING
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.per_job.tie_rule import break_ties
from socwelfare.prices.price_function import Pieces, price_at

CONVERGED, OUT_OF_ITERATIONS, DIVERGED = range(3)
# The readings of the learning rate's decay, which `PaperALM` describes.
PROJECTED, CONTINUOUS, RESTART = range(3)
# Rows of `state`: the allocation, the multipliers of its two bounds, the gradient, and φ − h′(x)
# with the x at which it was last worked out.
X, Y, Z, GRADIENT, NET_PRICE, PRICED_AT = range(6)
# Below this, the marginal utility is held constant.
_DOMAIN_FLOOR = 1e-6
SCHEDULES = {"projected": PROJECTED, "continuous": CONTINUOUS, "restart": RESTART}
_ENDINGS = ("converged", "ran out of iterations", "diverged")
_MOST_ITERATIONS = 10_000_000


@routine
def _gradient(
    units: Floats,
    pieces: Floats,
    kind: int,
    exponent: float,
    size: float,
    state: Floats,
    mu: float,
    sigma: float,
) -> float:
    """Write the augmented Lagrangian's gradient at the optimal slacks, and return its norm:

    φ − h′(x) + max(0, μ + σ(Σx − ϱ)) + max(0, y + σ(x − room)) − max(0, z − σx).
    """
    x, total, squares = state[X], 0.0, 0.0
    for u in range(len(x)):
        total += x[u]
    budget = greater(mu + sigma * (total - size), 0.0)
    for u in range(len(x)):
        # Most amounts rest at a bound.
        if x[u] != state[PRICED_AT, u]:
            a, bonus = units[at.COEFFICIENT, u], units[at.BONUS, u]
            utilisation = clip((units[at.USAGE, u] + x[u]) / units[at.CAPACITY, u], 0.0, 1.0)
            is_flat = units[at.FLAT_LENGTH, u] > 0.0 and x[u] <= units[at.FLAT_LENGTH, u]
            price = units[at.FLAT_PRICE, u] if is_flat else price_at(pieces, utilisation)[0]
            value = marginal(kind, exponent, a, bonus, greater(x[u], _DOMAIN_FLOOR))
            state[NET_PRICE, u], state[PRICED_AT, u] = price - value, x[u]
        slope = state[NET_PRICE, u] + budget
        slope += greater(state[Y, u] + sigma * (x[u] - units[at.ROOM, u]), 0.0)
        slope -= greater(state[Z, u] - sigma * x[u], 0.0)
        state[GRADIENT, u] = slope
        squares += slope * slope
    return math.sqrt(squares)


@kernel
def run_printed(
    units: Floats,
    pieces: Floats,
    kind: int,
    exponent: float,
    size: float,
    settings: tuple[float, ...],
    max_steps: int,
    schedule: int,
    state: Floats,
    history: Floats,
) -> tuple[int, int, float]:
    """Return how it ended, its iterations and μ.

    Each row of `history` gets the paper's signed violation, the true one, and the gradient's norm.
    """
    sigma, growth, theta1, theta2, final_eta, final_epsilon, learning_rate, decay = settings
    x, y, z, room = state[X], state[Y], state[Z], units[at.ROOM]
    mu, eta, epsilon = 0.0, 1.0 / sigma, 1.0 / sigma**theta1
    rate, norm = learning_rate, 0.0
    for iteration in range(len(history)):
        for step in range(max_steps + 1):
            norm = _gradient(units, pieces, kind, exponent, size, state, mu, sigma)
            if not norm > eta or step == max_steps:
                break
            moved = False
            for u in range(len(x)):
                amount = x[u] - rate * state[GRADIENT, u]
                if schedule == PROJECTED:
                    amount = clip(amount, 0.0, room[u])
                moved |= amount != x[u]
                x[u] = amount
            if not moved and decay <= 1.0:
                # No later step of this descent is longer, so none would move x either.
                if schedule == CONTINUOUS:
                    rate *= decay ** (max_steps - step)
                break
            if schedule != PROJECTED:
                rate *= decay
        if schedule == PROJECTED:
            rate *= decay
        elif schedule == RESTART:
            rate = learning_rate
        if not math.isfinite(norm):
            return DIVERGED, iteration, mu

        excess, signed, violation = -size, 0.0, 0.0
        for u in range(len(x)):
            excess += x[u]
            signed += greater(x[u] - room[u], -y[u] / sigma) + greater(-x[u], -z[u] / sigma)
            violation += greater(greater(x[u] - room[u], -x[u]), 0.0)
        signed += greater(excess, -mu / sigma)
        history[iteration, 0], history[iteration, 1] = signed, violation + greater(excess, 0.0)
        history[iteration, 2] = norm
        if signed <= epsilon:
            if norm <= final_eta and signed <= final_epsilon:
                return CONVERGED, iteration + 1, mu
            mu = greater(mu + sigma * excess, 0.0)
            for u in range(len(x)):
                y[u] = greater(y[u] + sigma * (x[u] - room[u]), 0.0)
                z[u] = greater(z[u] - sigma * x[u], 0.0)
            eta, epsilon = eta / sigma, epsilon / sigma**theta2
        else:
            sigma *= growth
            eta, epsilon = 1.0 / sigma, 1.0 / sigma**theta1
    return OUT_OF_ITERATIONS, len(history), mu


class Iterates(NamedTuple):
    """The last point, unrepaired, and by iteration: signed violation, true violation, gradient."""

    amounts: Floats
    multiplier: float
    status: str
    history: Floats


@dataclass(frozen=True, kw_only=True)
class PaperALM:
    """Algorithm 2 as printed, with Table II's values. Pass one as a run's `solver` to change them.

    These repairs are needed for it to run at all:

    - The update of μ sums x, which the paper leaves out.
    - Below x = 1e-6, the marginal utility is held constant, as iterates leave its domain.
    - Past a unit's capacity the price stays at φ(1), and C − ω joins the rate cap.
    - Both loops are bounded, and the start is 0.

    An infeasible solution is reported in a warning, and is clipped and scaled before it is applied.

    Args:
        sigma: The first penalty, σ₀.
        growth: p, the factor on σ when the violation is too large.
        theta1: θ₁. After σ grows, the violation may be σ^−θ₁.
        theta2: θ₂. After the multipliers move, the violation allowed is divided by σ^θ₂.
        eta: The gradient's norm at which the method may stop.
        epsilon: The violation at which it may stop, in units of work.
        learning_rate: The first length of a gradient step.
        decay: The factor on the learning rate.
        max_iterations: The most outer iterations.
        max_steps: The most gradient steps in each.
        schedule: When the rate decays, which the paper does not say. `projected`, the most
            favourable: once an iteration, and each step is clipped to x's box. `continuous`: with
            each step, throughout. `restart`: with each step, from the full rate in each iteration.

    Raises:
        InputError: If a number is not positive, or the schedule is unknown.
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
            elif isinstance(field.default, int):
                value = checks.whole(value, field.name, least=1)
                limits.require_within(value, _MOST_ITERATIONS, field.name, "use fewer")
            else:
                value = checks.number(value, field.name, positive=True)
            object.__setattr__(self, field.name, value)

    def __call__(self, problem: JobProblem) -> JobSolution:
        last = iterates(self, problem)
        amounts = np.nan_to_num(last.amounts, posinf=limits.LARGEST, neginf=-limits.LARGEST)
        violation = problem.violation(amounts)
        if violation > ROUNDING or last.status != "converged":
            verdict = (
                f"is infeasible by {violation:.2g} and was repaired"
                if violation > ROUNDING
                else "is feasible"
            )
            message = (
                f"job {problem.offer.job.name!r}: alm-paper {last.status}; its answer {verdict}"
            )
            warnings.warn(message, SocwelfareWarning, stacklevel=2)
        amounts = break_ties(problem, problem.repaired(amounts))
        # Any multiplier gives a valid bound, and the best one shows the true loss.
        gap = problem.shortfall(amounts, solve_alm(problem).multiplier) / problem.yardstick(amounts)
        return JobSolution(amounts, last.multiplier, len(last.history), gap)


def iterates(solver: PaperALM, problem: JobProblem) -> Iterates:
    """Run the method, and repair nothing."""
    job = problem.offer.job
    if not isinstance(problem.phi, Pieces) or not isinstance(job.utility, str):
        raise InputError("alm-paper takes only built-in utilities, and built-in curves or tables")
    state, history = np.zeros((6, len(problem.offer.room))), np.zeros((solver.max_iterations, 3))
    expect_work(len(problem.offer.room) * solver.max_iterations * solver.max_steps)
    state[PRICED_AT] = np.nan
    ending, iterations, multiplier = run_printed(
        *(unit_rows(problem), problem.phi.array, KINDS[job.utility], exponent_of(job)),
        job.size,
        astuple(solver)[:8],
        solver.max_steps,
        SCHEDULES[solver.schedule],
        state,
        history,
    )
    return Iterates(state[X], multiplier, _ENDINGS[ending], history[:iterations])
