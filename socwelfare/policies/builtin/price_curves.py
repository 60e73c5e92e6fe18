"""The built-in price curves φ(w) of utilisation w, and their guarantees at θ = υ/ι.

A piece (k, p, g, r) is the price p + g·(e^(r·(w − k)) − 1) from k on.
"""

from __future__ import annotations

import math

from socwelfare.instance.bounds import Bounds, bounds_for
from socwelfare.policies.curve import Curve
from socwelfare.prices.price_function import FREE, Pieces, flat, rising_root


def alpha_hat(theta: float) -> float:
    """α̂, OnSocMax's guarantee: the root of α − 1 = 1/(α − 1) + ln((αθ − 1)/(α − 1)).

    Args:
        theta: θ = υ/ι, which is 1 or more.

    Returns:
        The bound on OPT/ONLINE. It is 2 at θ = 1.
    """
    return solve_alpha_hat(bounds_for(theta).theta)


def solve_alpha_hat(theta: float) -> float:
    def residual(alpha: float) -> float:
        # Written so that nothing cancels near θ = 1, where α = 2.
        return alpha * (alpha - 2) / (alpha - 1) - math.log1p(alpha * (theta - 1) / (alpha - 1))

    return rising_root(residual, 2.0, 3.0 + math.log(theta))


def onsocmax_phi(bounds: Bounds) -> Pieces:
    """Theorem 2's curve, in a form that is also defined at θ = 1.

    φ(w) = ι up to k = 1/(α̂ − 1), and then ι/α̂ + ι·(1 − 1/α̂)·e^(α̂·(w − k)).
    """
    alpha, iota = solve_alpha_hat(bounds.theta), bounds.iota
    return Pieces.of(flat(iota), (1 / (alpha - 1), iota, iota * (1 - 1 / alpha), alpha))


def onsocmax() -> Curve:
    return Curve("onsocmax", onsocmax_phi, solve_alpha_hat)


def alpha_star(theta: float) -> float:
    """α*, the guarantee of `balance`: the root of α·(1 − ln(α/(α − 1))) = ln θ.

    Args:
        theta: θ = υ/ι, which is 1 or more.

    Returns:
        The bound on OPT/ONLINE. It is below α̂ at every θ.
    """
    return solve_alpha_star(bounds_for(theta).theta)


def solve_alpha_star(theta: float) -> float:
    def residual(alpha: float) -> float:
        return alpha * (1 + math.log1p(-1 / alpha)) - math.log(theta)

    return rising_root(residual, 1.5, 2.0 + math.log(theta))


def lowest_curve(bounds: Bounds, alpha: float) -> Pieces:
    """R(w), the least price from which a unit's price can still reach υ under a guarantee α.

    R(w) = max(0, ι·(α·e^(w − k) − (α − 1))) up to k = 1 − (ln θ)/α, and then ι·e^(α·(w − k)).
    """
    iota, k = bounds.iota, 1 - math.log(bounds.theta) / alpha
    last_zero = k + math.log1p(-1 / alpha)
    return Pieces.of(
        flat(0.0),
        (last_zero if last_zero > 1e-14 else 0.0, 0.0, iota * (alpha - 1), 1.0),
        (k, iota, iota, alpha),
    )


def _balance_phi(bounds: Bounds) -> Pieces:
    """R(w) at α*, the one guarantee at which it rises from w = 0 on."""
    return lowest_curve(bounds, solve_alpha_star(bounds.theta))


def balance() -> Curve:
    return Curve("balance", _balance_phi, solve_alpha_star)


def _zcl_phi(bounds: Bounds) -> Pieces:
    """Zhou, Chakrabarty and Lukose's knapsack curve, φ(w) = ι·max(1, e^((1 + ln θ)·w − 1))."""
    rate, iota = 1 + math.log(bounds.theta), bounds.iota
    return Pieces.of(flat(iota), (1 / rate, iota, iota, rate))


def _zcl_alpha(theta: float) -> float:
    return 2 + math.log(theta)


def zcl() -> Curve:
    return Curve("zcl", _zcl_phi, _zcl_alpha)


def _greedy_alpha(theta: float) -> float:
    return 1 + theta


def greedy() -> Curve:
    return Curve("greedy", FREE, _greedy_alpha)
