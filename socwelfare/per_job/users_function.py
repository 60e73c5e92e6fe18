"""A user's solver of P3 or P1: the call, and the checks on the form of what it returns."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from socwelfare import checks
from socwelfare._typing import Floats
from socwelfare.errors import SocwelfareError, SolverError, described

# A function has no status of its own, and so never calls an answer optimal.
RETURNED = "returned"


class UsersFunction:
    """A solver's function, with errors that say where it is."""

    def __init__(self, function: Callable[[Any], Any], name: str) -> None:
        self.function, self.name = function, name

    def call(self, problem: object, place: str) -> Any:
        try:
            return self.function(problem)
        except (Exception, SystemExit) as error:
            kind = type(error) if isinstance(error, SocwelfareError) else SolverError
            raise kind(f"{place}: the solver {self.name!r} raised {described(error)}") from error

    def fault(self, place: str, what: str) -> SolverError:
        """The error for an answer that cannot be used."""
        function: Any = self.function.func if isinstance(self.function, partial) else self.function
        code = getattr(function, "__code__", getattr(type(function).__call__, "__code__", None))
        line = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
        return SolverError(f"{place}: the solver {self.name!r}{line} returned {what}")

    def numbers(self, returned: object, shape: tuple[int, ...], place: str, what: str) -> Floats:
        """A copy of what it returned, which must be finite numbers of a shape."""
        try:
            array = None if returned is None else np.asarray(returned)
        except (TypeError, ValueError):
            array = None
        if array is None or array.dtype.kind not in "biuf":
            raise self.fault(place, f"{checks.shown(returned)} in place of {what}")
        if array.shape != shape:
            raise self.fault(place, f"the shape {array.shape} for {what}, not {shape}")
        if not np.isfinite(array).all():
            raise self.fault(place, f"{array[~np.isfinite(array)][0]} among {what}")
        return array.astype(np.float64)
