"""What a run needs of an extension: a solver of P3 for price curves, and the check at its end."""

from socwelfare.allocation import Allocation
from socwelfare.errors import PolicyError
from socwelfare.instance.instance import Instance
from socwelfare.models.extended_p1 import value_allocation
from socwelfare.models.extended_p3 import ExtendedSolver
from socwelfare.models.extension import Extend
from socwelfare.models.extension_checks import checked_model
from socwelfare.per_job.problem import P3Solver


class ExtendedRun:
    """The extension is applied to the whole instance first, so that its errors come at once."""

    def __init__(self, instance: Instance, extend: Extend) -> None:
        self._extend, self._model = extend, checked_model(instance, extend)

    def solver(self, name: str | None) -> P3Solver:
        """`name` is the first of cvxpy's solvers to try, if one is chosen."""
        pairs = self._model.pairs
        return ExtendedSolver(pairs, self._extend, pairs.instance.effective_bounds(), name)

    def value(self, allocation: Allocation, policy: str) -> None:
        try:
            value_allocation(self._model, allocation)
        except PolicyError as error:
            raise PolicyError(f"the policy {policy!r}: {error}") from None
