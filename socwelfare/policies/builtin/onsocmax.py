"""`onsocmax`: the paper's price curve, and its guarantee α̂."""

import math

from socwelfare.instance.bounds import Bounds, bounds_for
from socwelfare.policies.curve import Curve
from socwelfare.prices.price_function import Pieces, flat, rising_root


def solve_alpha_hat(theta: float) -> float:
    def excess(alpha: float) -> float:
        # Written so that nothing cancels near θ = 1, where α = 2.
        return alpha * (alpha - 2) / (alpha - 1) - math.log1p(alpha * (theta - 1) / (alpha - 1))

    return rising_root(excess, 2.0, 3.0 + math.log(theta))


def alpha_hat(theta: float) -> float:
    """α̂, OnSocMax's guarantee: the root of α − 1 = 1/(α−1) + ln((αθ−1)/(α−1))."""
    return solve_alpha_hat(bounds_for(theta).theta)


def prices(bounds: Bounds) -> Pieces:
    """Theorem 2's curve, in a form that is also defined at θ = 1."""
    alpha, iota = solve_alpha_hat(bounds.theta), bounds.iota
    return Pieces.of(flat(iota), (1 / (alpha - 1), iota, iota * (1 - 1 / alpha), alpha))


def onsocmax() -> Curve:
    return Curve("onsocmax", prices, solve_alpha_hat)
