"""The competitive ratios that depend on θ alone."""

import math
from collections.abc import Callable

from socwelfare.instance.bounds import bounds_for


def rising_root(function: Callable[[float], float], low: float, high: float) -> float:
    """The least float in [low, high] at which a rising function is not negative."""
    if function(low) >= 0:
        return low
    while low < (middle := 0.5 * (low + high)) < high:
        low, high = (low, middle) if function(middle) >= 0 else (middle, high)
    return high


def solve_alpha_hat(theta: float) -> float:
    def excess(alpha: float) -> float:
        # Written so that nothing cancels near θ = 1, where α = 2.
        return alpha * (alpha - 2) / (alpha - 1) - math.log1p(alpha * (theta - 1) / (alpha - 1))

    return rising_root(excess, 2.0, 3.0 + math.log(theta))


def solve_alpha_star(theta: float) -> float:
    def excess(alpha: float) -> float:
        return alpha * (1 + math.log1p(-1 / alpha)) - math.log(theta)

    return rising_root(excess, 1.5, 2.0 + math.log(theta))


def alpha_hat(theta: float) -> float:
    """α̂, OnSocMax's guarantee: the root of α − 1 = 1/(α−1) + ln((αθ−1)/(α−1))."""
    return solve_alpha_hat(bounds_for(theta).theta)


def alpha_star(theta: float) -> float:
    """α*, the guarantee of `balance`: the root of α·(1 − ln(α/(α−1))) = ln θ."""
    return solve_alpha_star(bounds_for(theta).theta)
