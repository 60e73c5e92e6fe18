"""What P1 and P3 share as cvxpy models, and how their expressions are rewritten."""

from collections.abc import Callable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from socwelfare._typing import Floats, Ints


class Model:
    """An objective to maximise over `x`, and constraints. Both may be added to."""

    x: cp.Variable
    objective: cp.Expression
    constraints: list[cp.Constraint]
    _built: tuple[list[Any], cp.Problem] | None = None

    @property
    def problem(self) -> cp.Problem:
        """The cvxpy problem. It is made anew only after the objective or the constraints change."""
        parts = [self.objective, *self.constraints]
        if self._built is None or list(map(id, parts)) != list(map(id, self._built[0])):
            self._built = parts, cp.Problem(cp.Maximize(self.objective), list(self.constraints))
        return self._built[1]


def summing(groups: Ints, count: int, weights: Floats | None = None) -> Any:
    """The matrix that adds up a vector's weighted entries in each of `count` groups."""
    entries = np.ones(len(groups)) if weights is None else weights
    return sparse.csr_array((entries, (groups, np.arange(len(groups)))), (count, len(groups)))


def rewritten(tree: Any, replacement: Callable[[Any], Any]) -> Any:
    """An expression or a constraint, with each node for which there is a replacement replaced."""
    if (replaced := replacement(tree)) is not None:
        return replaced
    arguments = [rewritten(argument, replacement) for argument in tree.args]
    unchanged = all(new is old for new, old in zip(arguments, tree.args, strict=True))
    return tree if unchanged else tree.copy(arguments)


def substituted(tree: Any, expressions: Mapping[int, Any]) -> Any:
    """An expression or a constraint, with expressions for the variables that have these ids."""
    return rewritten(
        tree, lambda node: expressions.get(node.id) if isinstance(node, cp.Variable) else None
    )
