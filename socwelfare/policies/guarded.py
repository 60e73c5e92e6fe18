"""`guarded`: cheap or advised prices for as long as a chosen guarantee stays provable."""

import numpy as np
from numpy.typing import ArrayLike

from socwelfare import checks
from socwelfare.errors import InputError
from socwelfare.instance.bounds import Bounds, as_bounds
from socwelfare.instance.fields import numbers
from socwelfare.instance.mesh import Mesh
from socwelfare.kernels.layout import Rule
from socwelfare.policies.base import Policy
from socwelfare.prices.ratios import solve_alpha_hat, solve_alpha_star
from socwelfare.prices.shapes import reserve


class Guarded(Policy):
    """Charges the advised price, or nothing, while each unit's credit stays above a reserve.

    `guarantee` is any α ≥ α*, and α̂ by default. `advice` is one price, one for each node, or an
    array by node and slot, such as `Optimum.prices`. Advice repeats after its last slot.
    """

    def __init__(
        self, guarantee: float | None = None, advice: ArrayLike = 0.0, name: str = "guarded"
    ) -> None:
        self.name = checks.text(name, "name")
        self._chosen = None if guarantee is None else checks.number(guarantee, "guarantee")
        self._advice = np.asarray(numbers(advice, "advice", depth=2))

    def guarantee(self, bounds: Bounds) -> float:
        theta = as_bounds(bounds).theta
        if self._chosen is None:
            return solve_alpha_hat(theta)
        least = solve_alpha_star(theta)
        if self._chosen < least * (1 - 1e-14):
            raise InputError(
                f"guarantee {self._chosen:g} cannot be proven at theta = {theta:g}; "
                f"the least is alpha* = {least!r}"
            )
        return self._chosen

    def _rule(self, mesh: Mesh, bounds: Bounds) -> Rule:
        advice, nodes = self._advice, len(mesh.names)
        if advice.ndim and (len(advice) != nodes or 0 in advice.shape[1:]):
            raise InputError(
                f"advice has shape {advice.shape}, but needs prices for each of {nodes} nodes"
            )
        by_slot = np.atleast_2d(advice.T) + np.zeros(nodes)
        alpha = self.guarantee(bounds)
        return Rule(reserve(bounds, alpha).array, alpha, np.ascontiguousarray(by_slot))

    def __repr__(self) -> str:
        return f"Guarded(guarantee={self._chosen!r})"
