"""`balance`: the curve that makes rule A tight everywhere, and its guarantee α*."""

import math

from socwelfare.instance.bounds import Bounds, bounds_for
from socwelfare.policies.curve import Curve
from socwelfare.prices.price_function import Pieces, flat, rising_root


def solve_alpha_star(theta: float) -> float:
    def excess(alpha: float) -> float:
        return alpha * (1 + math.log1p(-1 / alpha)) - math.log(theta)

    return rising_root(excess, 1.5, 2.0 + math.log(theta))


def alpha_star(theta: float) -> float:
    """α*, the guarantee of `balance`: the root of α·(1 − ln(α/(α−1))) = ln θ."""
    return solve_alpha_star(bounds_for(theta).theta)


def lowest_curve(bounds: Bounds, alpha: float) -> Pieces:
    """The least price from which a unit's price can still climb to υ under a guarantee α."""
    iota = bounds.iota
    knee = 1 - math.log(bounds.theta) / alpha
    takeoff = knee + math.log1p(-1 / alpha)
    return Pieces.of(
        flat(0.0),
        (takeoff if takeoff > 1e-14 else 0.0, 0.0, iota * (alpha - 1), 1.0),
        (knee, iota, iota, alpha),
    )


def prices(bounds: Bounds) -> Pieces:
    """α* is the one guarantee at which the lowest curve rises from the very start."""
    return lowest_curve(bounds, solve_alpha_star(bounds.theta))


def balance() -> Curve:
    return Curve("balance", prices, solve_alpha_star)
