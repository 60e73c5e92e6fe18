"""Advised prices that leave linear jobs indifferent, as the optimum's own prices do."""

import numpy as np

from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.compiling.compiler import kernel
from socwelfare.engine.unit_numbers import by_slot_and_node
from socwelfare.instance.table import JobTable
from socwelfare.instance.units import gather, row_of
from socwelfare.layout import JobArrays, new_scratch

# A share of the marginal welfare. Offline solvers give prices to about this accuracy.
_NEAR = 1e-6


@kernel
def _first_tied_job(
    jobs: JobArrays,
    capacity: Floats,
    idle: Floats,
    advice: Floats,
    multipliers: Floats,
    units: Floats,
    places: Ints,
) -> int:
    """A job that is indifferent to a unit, or between two of unequal worth. With none, -1."""
    for job in range(len(multipliers)):
        # The worth of the last unit on which the job's gain equals its multiplier.
        at_margin = 0.0
        for unit in range(gather(jobs, job, capacity, idle, 0, units, places)):
            if jobs.shape[job, at.KIND] != at.LINEAR and units[at.COEFFICIENT, unit] > 0.0:
                continue
            worth = units[at.COEFFICIENT, unit] + units[at.BONUS, unit]
            price = advice[row_of(advice, places[at.SLOT, unit]), places[at.NODE, unit]]
            if abs(worth - price - multipliers[job]) <= _NEAR * worth:
                unequal = at_margin > 0.0 and abs(worth - at_margin) > 2.0 * _NEAR * worth
                if unequal or (price > 0.0 and multipliers[job] <= _NEAR * worth):
                    return job
                at_margin = worth
    return -1


def tie_caveat(advice: Floats, table: JobTable, multipliers: Floats) -> str | None:
    """A warning's text, if the last digits of the advice can decide what some job gets."""
    prices = by_slot_and_node(advice, table.mesh, "advice", "prices")
    # With no advice no job is examined, but the call still loads the kernel for a timed run.
    examined = np.array(multipliers if prices.any() else [])
    job = _first_tied_job(
        table.arrays, table.capacity, table.idle, prices, examined, *new_scratch(table.widest)
    )
    if job < 0:
        return None
    return (
        f"the advised prices tie with the marginal welfare of linear jobs, first for "
        f"{table.label(job)}, as an optimum's prices do; rounding decides such ties, so the "
        "welfare may change much with the prices' last digits, though the guarantee holds"
    )
