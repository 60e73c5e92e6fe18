"""The paper's Algorithm 2, as printed but for the repairs that `PaperALM` lists."""

import math

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.compiling.compiler import kernel, routine
from socwelfare.compiling.elementary import clip, greater
from socwelfare.instance.utilities import marginal
from socwelfare.prices.price_function import price_at

CONVERGED, OUT_OF_ITERATIONS, DIVERGED = range(3)
# The readings of the learning rate's decay, which `PaperALM` describes.
PROJECTED, CONTINUOUS, RESTART = range(3)
# Rows of `state`: the allocation, the multipliers of its two bounds, and the gradient.
X, Y, Z, GRADIENT = range(4)
# Below this, the marginal utility is held constant.
_DOMAIN_FLOOR = 1e-6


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
    """The gradient of the augmented Lagrangian at the optimal slack variables, and its norm."""
    x, total, squares = state[X], 0.0, 0.0
    for u in range(len(x)):
        total += x[u]
    budget = greater(mu + sigma * (total - size), 0.0)
    for u in range(len(x)):
        a, bonus = units[at.COEFFICIENT, u], units[at.BONUS, u]
        utilisation = clip((units[at.USAGE, u] + x[u]) / units[at.CAPACITY, u], 0.0, 1.0)
        is_flat = units[at.FLAT_LENGTH, u] > 0.0 and x[u] <= units[at.FLAT_LENGTH, u]
        price = units[at.FLAT_PRICE, u] if is_flat else price_at(pieces, utilisation)[0]
        slope = price - marginal(kind, exponent, a, bonus, greater(x[u], _DOMAIN_FLOOR)) + budget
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

        excess, signed, true = -size, 0.0, 0.0
        for u in range(len(x)):
            excess += x[u]
            signed += greater(x[u] - room[u], -y[u] / sigma) + greater(-x[u], -z[u] / sigma)
            true += greater(greater(x[u] - room[u], -x[u]), 0.0)
        signed += greater(excess, -mu / sigma)
        history[iteration, 0], history[iteration, 1] = signed, true + greater(excess, 0.0)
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
