"""A key of what an extension adds to an instance's model, whatever its code may depend on."""

from typing import Any

import cvxpy as cp
from scipy import sparse

from socwelfare.analysis.studies.user_values import Fingerprint
from socwelfare.instance.instance import Instance
from socwelfare.models.extension import Extend
from socwelfare.models.extension_checks import checked_model


def model_key(instance: Instance, extend: Extend) -> str:
    """It raises an `InputError` if the extension is faulty."""
    model = checked_model(instance, extend)
    # cvxpy's own numbers for variables differ between calls.
    numbers = {variable.id: n for n, variable in enumerate([model.x, *model.variables])}

    def parts(node: Any) -> Any:
        if isinstance(node, list | tuple):
            return list(map(parts, node))
        if isinstance(node, sparse.csc_array | sparse.csc_matrix):
            return node.shape, *sparse.find(node)
        if isinstance(node, cp.Variable):
            return numbers.get(node.id), node.shape, parts(list(node.attributes.values()))
        if isinstance(node, cp.Constant | cp.Parameter):
            return parts(node.value)
        if isinstance(node, cp.Constraint):
            return type(node).__name__, parts(node.args)
        if isinstance(node, cp.Expression):
            return type(node).__name__, parts(node.args), parts(node.get_data())
        return node

    return Fingerprint().key([model.keeps_welfare, parts(model.terms), parts(model.constraints)])
