"""The built-in utilities, as kernels evaluate them."""

import math

from socwelfare.compiling.compiler import inline
from socwelfare.compiling.elementary import TINY, clip, greater, log1p, power
from socwelfare.layout import LINEAR, LOG, SQRT


@inline
def utility(kind: int, exponent: float, x: float) -> float:
    """f(x) for a coefficient of 1."""
    if kind == LINEAR:
        return x
    if kind == LOG:
        return log1p(x)
    if kind == SQRT:
        return math.sqrt(x)
    return power(x, exponent) if x > 0.0 else 0.0


@inline
def stretch(kind: int, exponent: float, x: float) -> float:
    """s(x), with which every built-in marginal utility is a·exponent / s(x).

    The exponent of `linear` and `log` is 1.
    """
    if kind == LINEAR:
        return 1.0
    if kind == LOG:
        return 1.0 + x
    if kind == SQRT:
        return math.sqrt(greater(x, TINY))
    return power(x, 1.0 - exponent)


@inline
def marginal(kind: int, exponent: float, a: float, bonus: float, x: float) -> float:
    """h′(x). Where it is infinite at 0, a very large number stands in."""
    return a * exponent / stretch(kind, exponent, x) + bonus


@inline
def demand(kind: int, exponent: float, a: float, net_price: float, room: float) -> float:
    """The x in [0, room] that maximises a·f(x) − net_price·x."""
    if net_price <= 0.0:
        return room
    ratio = a * exponent / net_price
    if kind == LINEAR:
        return room if ratio > 1.0 else 0.0
    if kind == LOG:
        return clip(ratio - 1.0, 0.0, room)
    return clip(power(ratio, 1.0 / (1.0 - exponent)), 0.0, room) if a > 0.0 else 0.0
