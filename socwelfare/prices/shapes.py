"""The built-in price curves, and the reserve of `guarded`."""

import math

from socwelfare.instance.bounds import Bounds
from socwelfare.kernels.layout import STRAIGHT
from socwelfare.prices.ratios import solve_alpha_hat, solve_alpha_star
from socwelfare.prices.tariff import Pieces


def _flat(price: float) -> tuple[float, float, float, float]:
    return 0.0, price, 0.0, STRAIGHT


FREE = Pieces.of(_flat(0.0))


def greedy(bounds: Bounds) -> Pieces:
    """No price at all."""
    return FREE


def onsocmax(bounds: Bounds) -> Pieces:
    """Theorem 2's curve, in a form that is also defined at θ = 1."""
    alpha, iota = solve_alpha_hat(bounds.theta), bounds.iota
    return Pieces.of(_flat(iota), (1 / (alpha - 1), iota, iota * (1 - 1 / alpha), alpha))


def zcl(bounds: Bounds) -> Pieces:
    """ι·max(1, exp((1 + ln θ)·w − 1)), the curve of Zhou, Chakrabarty and Lukose."""
    pace, iota = 1 + math.log(bounds.theta), bounds.iota
    return Pieces.of(_flat(iota), (1 / pace, iota, iota, pace))


def reserve(bounds: Bounds, alpha: float) -> Pieces:
    """The least credit from which a unit's price can still climb to υ under a guarantee α."""
    iota = bounds.iota
    knee = 1 - math.log(bounds.theta) / alpha
    takeoff = knee + math.log1p(-1 / alpha)
    return Pieces.of(
        _flat(0.0),
        (takeoff if takeoff > 1e-14 else 0.0, 0.0, iota * (alpha - 1), 1.0),
        (knee, iota, iota, alpha),
    )


def balance(bounds: Bounds) -> Pieces:
    """The reserve at α*, the one guarantee at which it rises from the very start."""
    return reserve(bounds, solve_alpha_star(bounds.theta))
