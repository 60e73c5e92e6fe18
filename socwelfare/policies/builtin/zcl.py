"""`zcl`: the knapsack curve of Zhou, Chakrabarty and Lukose."""

import math

from socwelfare.instance.bounds import Bounds
from socwelfare.policies.curve import Curve
from socwelfare.prices.price_function import Pieces, flat


def _prices(bounds: Bounds) -> Pieces:
    """ι·max(1, exp((1 + ln θ)·w − 1))."""
    pace, iota = 1 + math.log(bounds.theta), bounds.iota
    return Pieces.of(flat(iota), (1 / pace, iota, iota, pace))


def _ratio(theta: float) -> float:
    return 2 + math.log(theta)


def zcl() -> Curve:
    return Curve("zcl", _prices, _ratio)
