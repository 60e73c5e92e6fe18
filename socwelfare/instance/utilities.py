"""Job utilities f: every form of the built-in ones, and the class for a user's own.

A built-in utility has an exponent p, and a slope f′(x) = p / s(x). Its p is below 1 if f′(0) is
infinite, and is 1 otherwise. f′ must be convex, or the ALM's Newton steps may not converge.

To add one, give it a kind, a row of `FORMS`, and a branch in each kernel function that tests the
kind. Those give NaN for a kind that they lack. Only two forms lie elsewhere: the one for cvxpy in
`models/conic_utilities.py`, and the proof checker's in `analysis/proof/check.py`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from socwelfare import checks
from socwelfare._typing import Floats
from socwelfare.compiling.compiler import inline
from socwelfare.compiling.elementary import TINY, clip, exp, greater, log, log1p, power
from socwelfare.errors import InputError, described, located
from socwelfare.layout import LINEAR

# A utility's kind is its position in `FORMS`.
LOG, SQRT, POWER = 1, 2, 3


class Forms(NamedTuple):
    """f and f′ in NumPy, as functions of p and x. An `exponent` of None is the job's to give.

    They share no code with the kernels' forms below, so that they can check the kernels' results.
    """

    value: Callable[[float, Floats], Floats]
    slope: Callable[[float, Floats], Floats]
    exponent: float | None = 1.0


def _power_slope(p: float, x: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return p * x ** (p - 1.0)


FORMS = {
    "linear": Forms(lambda p, x: np.positive(x), lambda p, x: np.ones_like(x)),
    "log": Forms(lambda p, x: np.log1p(x), lambda p, x: 1.0 / (1.0 + x)),
    "sqrt": Forms(lambda p, x: x**p, _power_slope, exponent=0.5),
    "power": Forms(lambda p, x: x**p, _power_slope, exponent=None),
}
BUILT_IN = tuple(FORMS)
KINDS = {name: kind for kind, name in enumerate(FORMS)}


@inline
def utility(kind: int, exponent: float, x: float) -> float:
    """f(x)."""
    if kind == LINEAR:
        return x
    if kind == LOG:
        return log1p(x)
    if kind == SQRT:
        return math.sqrt(x)
    if kind == POWER:
        return power(x, exponent) if x > 0.0 else 0.0
    return math.nan


@inline
def reciprocal_slope(kind: int, exponent: float, x: float) -> float:
    """s(x) = p / f′(x). Where that is 0, a very small number stands in."""
    if kind == LINEAR:
        return 1.0
    if kind == LOG:
        return 1.0 + x
    if kind == SQRT:
        return math.sqrt(greater(x, TINY))
    if kind == POWER:
        return power(x, 1.0 - exponent)
    return math.nan


@inline
def curvature(kind: int, exponent: float, x: float) -> tuple[float, float]:
    """A constant c, and d(x), with −f″(x) / f′(x) = c / d and |f″(x + d)| ≥ |f″(x)| / 4."""
    if kind == LINEAR:
        return 0.0, x
    if kind == LOG:
        return 1.0, 1.0 + x
    if (kind == SQRT) | (kind == POWER):
        return 1.0 - exponent, x
    return math.nan, math.nan


@inline
def demand(kind: int, exponent: float, a: float, net_price: float, room: float) -> float:
    """The x in [0, room] that maximises a·f(x) − net_price·x, by the inverse of f′."""
    if net_price <= 0.0:
        return room
    s = a * exponent / net_price
    if kind == LINEAR:
        return room if s > 1.0 else 0.0
    if kind == LOG:
        return clip(s - 1.0, 0.0, room)
    if (kind == SQRT) | (kind == POWER):
        return clip(power(s, 1.0 / (1.0 - exponent)), 0.0, room) if a > 0.0 else 0.0
    return math.nan


@inline
def invert_step(
    kind: int, exponent: float, offset: float, y: float, s: float, change: float, new_s: float
) -> float:
    """The new y, when s(offset + y) moves from `s` to `new_s`. A linear utility has none.

    `change` is new_s − s without the cancellation. The digits of a small step are in it alone.
    """
    if kind == LOG:
        return y + change
    if kind == SQRT:
        return new_s * new_s - offset
    if kind == POWER:
        # x·(new_s / s)^(1 / (1 − p)), with the logarithm corrected for the ratio's rounding.
        ratio = clip(new_s / s, TINY, 1.0 / TINY)
        rounding = (change / s - (ratio - 1.0)) / ratio
        log_ratio = log(ratio) + (rounding if abs(ratio - 1.0) < 0.5 else 0.0)
        return greater(offset + y, TINY) * exp(1.0 / (1.0 - exponent) * log_ratio) - offset
    return math.nan


@inline
def marginal(kind: int, exponent: float, a: float, bonus: float, x: float) -> float:
    """The marginal welfare h′(x) = a·f′(x) + β/C."""
    return a * exponent / reciprocal_slope(kind, exponent, x) + bonus


def evaluate(function: Callable[..., Any], points: Floats, *arguments: float) -> Floats:
    """Call a user's function on an array, or point by point if it only takes numbers."""
    with np.errstate(all="ignore"):
        try:
            try:
                values = function(points.copy(), *arguments)
            except (TypeError, ValueError):
                each = [function(point, *arguments) for point in points.ravel()]
                values = np.reshape(each, points.shape)
            result = np.asarray(values, dtype=np.float64)
            if result.shape != points.shape:
                result = np.broadcast_to(result, points.shape)
        except Exception as error:
            raise InputError(f"the function raised {described(error)}") from error
    if np.isnan(result).any():
        raise InputError(f"the function gives NaN at {points[np.isnan(result)][0]:g}")
    return result


@dataclass(frozen=True)
class Utility:
    """A utility of your own. A job with coefficient a gets a·value(x) from x work on one unit.

    Args:
        name: What files and messages call it.
        value: f, on NumPy arrays. It must be 0 at 0, concave and non-decreasing.
        marginal: f′, on NumPy arrays.
        conic: f, on a cvxpy vector. By default there is none, so cvxpy's solvers cannot be used.

    Raises:
        InputError: If the name is empty, or `value` or `marginal` is not a function.

    Example:
        >>> import socwelfare as sw
        >>> saturating = sw.Utility("saturating", lambda x: x / (1 + x), lambda x: (1 + x) ** -2)
        >>> job = sw.Job("j", 0, 1, size=4, utility=saturating)
    """

    name: str
    value: Callable[[Any], Any]
    marginal: Callable[[Any], Any]
    conic: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        checks.text(self.name, "a utility's name")
        if not (callable(self.value) and callable(self.marginal)):
            raise InputError(f"utility {self.name!r}: value and marginal must be functions")


_SAMPLES = np.concatenate([[0.0], np.geomspace(1e-9, 1e-2, 64), np.linspace(0.011, 1, 1024)])


@lru_cache(maxsize=256)
def require_concave(utility: Utility, most: float) -> None:
    """Sample a user's utility on [0, most], since every certificate rests on its shape."""
    points = _SAMPLES * most
    with located(f"utility {utility.name!r}"):
        values, slopes = evaluate(utility.value, points), evaluate(utility.marginal, points)
        if not np.isfinite(values).all() or abs(values[0]) > 1e-12 * abs(values[-1]):
            raise InputError("value must be finite, and 0 at 0")
        steps, rises = np.diff(points), np.diff(values)
        slack = 1e-9 * abs(values[-1])
        faults = {
            "it must not decrease, but marginal is negative": slopes[1:] < 0,
            "it must be concave, but marginal rises": slopes[1:] > slopes[:-1] * (1 + 1e-9),
            "marginal is not the derivative of value": (rises > slopes[:-1] * steps + slack)
            | (rises < slopes[1:] * steps - slack),
        }
        for fault, where in faults.items():
            if where.any():
                raise InputError(f"{fault} near x = {points[1:][where][0]:g}")


def functions_of(
    utility: str | Utility, exponent: Any
) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
    """f and f′ of any utility, in NumPy. The exponent is one number, or one for each point."""
    if isinstance(utility, Utility):
        return partial(evaluate, utility.value), partial(evaluate, utility.marginal)
    forms = FORMS[utility]
    return partial(forms.value, exponent), partial(forms.slope, exponent)


def scaled(a: Floats, slopes: Floats) -> Floats:
    """a·f′, where a coefficient of 0 cancels an infinite slope."""
    with np.errstate(over="ignore"):
        return a * np.where(a > 0, slopes, 0.0)
