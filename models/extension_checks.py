"""Slips in an extension that would give a certified answer to another question."""

import warnings

import numpy as np

from socwelfare.errors import InputError, SocwelfareWarning
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.table import JobTable
from socwelfare.models.extension import Extend, ExtendedModel, sizes_of_constants
from socwelfare.models.p1_model import require_cvxpy_size
from socwelfare.optimum.p1_data import Pairs


def _require_worth(table: JobTable, name: str) -> None:
    """P1 has no variable where work is worth nothing, though an added term might reward it."""
    a = table.columns.a
    if a.values.all():
        return
    worthy = table.columns._replace(a=a._replace(values=np.ones(len(a.values))))
    left_out = JobTable(table.mesh, worthy).pair_stats.usable > table.pair_stats.usable
    if left_out.any():
        raise InputError(
            f"{table.label(left_out.argmax())} has a = β = 0 on a unit, so the terms of the "
            f"extension {name} cannot reward its work there; give it a tiny a such as 1e-9 and "
            "declare the bounds, or a rate cap of 0 to keep it off that unit"
        )


def checked_model(instance: Instance, extend: Extend) -> ExtendedModel:
    """An extension applied to a whole instance."""
    require_cvxpy_size(instance.pairs)
    pairs = Pairs(instance)
    model, again = ExtendedModel(pairs, extend), ExtendedModel(pairs, extend)
    first, second = (
        [sizes_of_constants(tree) for tree in (*each.terms, *each.constraints)]
        for each in (model, again)
    )
    if first != second:
        raise InputError(
            f"the extension {model.name} gives another model each time that it is called; seed "
            "any random numbers within it"
        )
    if model.terms:
        _require_worth(table_of(instance), model.name)
    elif not model.constraints and pairs.count:
        message = f"the extension {model.name} added nothing to m.objective or m.constraints"
        warnings.warn(message, SocwelfareWarning, stacklevel=2)
    return model
