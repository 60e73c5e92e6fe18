"""Job utilities: the four built-in ones, and a user's own."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from socwelfare import checks
from socwelfare._typing import Floats
from socwelfare.errors import InputError, described, located

# In the order of the kernels' kinds.
BUILT_IN = ("linear", "log", "sqrt", "power")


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

    `value` must be 0 at 0, concave and non-decreasing, and `marginal` is its derivative. Both take
    NumPy arrays. `conic`, if given, is `value` as a function of a cvxpy vector.
    """

    name: str
    value: Callable[[Any], Any]
    marginal: Callable[[Any], Any]
    conic: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        checks.text(self.name, "a utility's name")
        if not (callable(self.value) and callable(self.marginal)):
            raise InputError(f"utility {self.name!r}: value and marginal must be functions")


@lru_cache(maxsize=256)
def require_concave(utility: Utility, most: float) -> None:
    """Sample a user's utility on [0, most], since every certificate rests on its shape."""
    points = np.concatenate([[0.0], np.geomspace(1e-9, 1e-2, 64), np.linspace(0.011, 1, 1024)])
    points *= most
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


def _power(exponent: float, x: Floats) -> Floats:
    return x**exponent


def _power_slope(exponent: float, x: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return exponent * x ** (exponent - 1.0)


def _log_slope(x: Floats) -> Floats:
    return 1.0 / (1.0 + x)


def functions_of(
    utility: str | Utility, exponent: float
) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
    """f and f′ for a coefficient of 1, in NumPy. They are independent of the kernels' forms."""
    if isinstance(utility, Utility):
        return partial(evaluate, utility.value), partial(evaluate, utility.marginal)
    if utility == "linear":
        return np.positive, np.ones_like
    if utility == "log":
        return np.log1p, _log_slope
    return partial(_power, exponent), partial(_power_slope, exponent)


def scaled(a: Floats, slopes: Floats) -> Floats:
    """a·f′, where a coefficient of 0 cancels an infinite slope."""
    with np.errstate(over="ignore"):
        return a * np.where(a > 0, slopes, 0.0)
