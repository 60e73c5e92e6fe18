"""Job utilities as cvxpy expressions of the share of a unit's room that is used."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from socwelfare._typing import Floats
from socwelfare.errors import InputError, described
from socwelfare.instance.utilities import Utility

# For these, f(room·share) = room^p·f(share).
HOMOGENEOUS = ("linear", "sqrt", "power")
_WITH_POWER_CONE = ("clarabel", "scs", "mosek")


class Scaling(NamedTuple):
    """Up to a constant, a·f(room·share) is weight·atom(shift + factor·share)."""

    weight: Floats
    shift: Floats
    factor: Floats


def scaling(utility: str | Utility, exponent: float, a: Floats, room: Floats) -> Scaling:
    """Keep each cone's argument near 1 where f allows it, as the conic solvers need."""
    if utility in HOMOGENEOUS:
        return Scaling(a * room**exponent, np.zeros_like(room), np.ones_like(room))
    if utility == "log":
        divisor = np.maximum(1.0, room / 10)
        return Scaling(a, 1 / divisor, room / divisor)
    return Scaling(a, np.zeros_like(room), room)


def utility_terms(
    utility: str | Utility, exponent: float, a: Floats, room: Floats, x: Any, solver: str
) -> tuple[Floats, Any, Floats]:
    """a·f(x) for work x, as the weight, the atom and the constant of weight·atom + constant."""
    weight, shift, factor = scaling(utility, exponent, a, room)
    constant = -a * np.log(shift) if utility == "log" else np.zeros_like(a)
    argument = cp.multiply(factor / room, x) + shift
    return weight, atom(utility, exponent, argument, solver), constant


def atom(utility: str | Utility, exponent: float, argument: Any, solver: str) -> Any:
    """f, element by element. For `log`, the argument holds the 1 of log(1 + x) already."""
    if isinstance(utility, Utility):
        return _custom_atom(utility, argument)
    if utility == "linear":
        return argument
    if utility == "log":
        return cp.log(argument)
    if utility in ("sqrt", "power"):
        if exponent == 0.5:
            return cp.sqrt(argument)
        # For a solver that has no power cone, cvxpy rounds the exponent to a fraction.
        return cp.power(argument, exponent, approx=solver not in _WITH_POWER_CONE)
    raise InputError(f"utility {utility!r} has no conic form; add one to `atom` in {__name__}")


def _custom_atom(utility: Utility, argument: Any) -> Any:
    if utility.conic is None:
        raise InputError(f"utility {utility.name!r} has no conic form, which cvxpy needs")
    try:
        expression = utility.conic(argument)
        valid = expression.shape == argument.shape and expression.is_concave()
    except Exception as error:
        raise InputError(
            f"utility {utility.name!r}: its conic form raised {described(error)}"
        ) from error
    if not valid:
        raise InputError(f"utility {utility.name!r}: conic must be concave, element by element")
    return expression
