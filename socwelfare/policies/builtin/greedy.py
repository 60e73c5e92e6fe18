"""`greedy`: no price at all."""

from socwelfare.instance.bounds import Bounds
from socwelfare.policies.curve import Curve
from socwelfare.prices.price_function import FREE, Pieces


def _prices(bounds: Bounds) -> Pieces:
    return FREE


def _ratio(theta: float) -> float:
    return 1 + theta


def greedy() -> Curve:
    return Curve("greedy", _prices, _ratio)
