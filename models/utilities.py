"""Job utilities as cvxpy expressions of the share of a unit's room that is used."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from socwelfare._typing import Floats
from socwelfare.errors import InputError, described
from socwelfare.instance.utilities import Utility


class Scaling(NamedTuple):
    """Up to a constant, a·f(room·share) is weight·atom(shift + stretch·share)."""

    weight: Floats
    shift: Floats
    stretch: Floats


def scaling(utility: str | Utility, exponent: float, a: Floats, room: Floats) -> Scaling:
    """Keep each cone's argument near 1, as the conic solvers need."""
    if isinstance(utility, Utility):
        return Scaling(a, np.zeros_like(room), room)
    if utility == "log":
        divisor = np.maximum(1.0, room / 10)
        return Scaling(a, 1 / divisor, room / divisor)
    return Scaling(a * room**exponent, np.zeros_like(room), np.ones_like(room))


def atom(utility: str | Utility, exponent: float, argument: Any, solver: str) -> Any:
    """f, element by element."""
    if isinstance(utility, Utility):
        return _own_atom(utility, argument)
    if utility == "linear":
        return argument
    if utility == "log":
        return cp.log(argument)
    if exponent == 0.5:
        return cp.sqrt(argument)
    # ECOS has no power cone, so for it cvxpy rounds the exponent to a fraction.
    return cp.power(argument, exponent, approx=solver == "ecos")


def _own_atom(utility: Utility, argument: Any) -> Any:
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
