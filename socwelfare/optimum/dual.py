"""Each job's term in the dual bound on the offline optimum."""

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.alm.method import Settings, solve_units
from socwelfare.compiling.compiler import kernel
from socwelfare.compiling.elementary import EPSILON
from socwelfare.instance.units import gather, row_of
from socwelfare.instance.utilities import demand, utility
from socwelfare.layout import JobArrays, Scratch


@kernel
def job_surpluses(
    jobs: JobArrays,
    capacity: Floats,
    idle: Floats,
    prices: Floats,
    free_curve: Floats,
    scratch: Scratch,
    segments: Floats,
    settings: Settings,
    budgets: bool,
    surpluses: Floats,
) -> None:
    """Write μ·ϱ + Σ ξ(μ + λ) for each job, rounded upward. Without `budgets`, μ is 0.

    The ALM only proposes μ. The bound is valid for any μ ≥ 0, and ξ is taken in closed form.
    """
    units, places = scratch
    for job in range(len(surpluses)):
        kind, exponent, size = jobs.shape[job, at.KIND], jobs.exponent[job], jobs.size[job]
        if kind == at.CUSTOM:
            continue
        count = gather(jobs, job, capacity, idle, 0, units, places)
        for u in range(count):
            units[at.FLAT_PRICE, u] = prices[row_of(prices, places[at.SLOT, u]), places[at.NODE, u]]
            units[at.FLAT_LENGTH, u] = units[at.ROOM, u]
        multiplier = 0.0
        if budgets:
            multiplier = solve_units(
                units, count, free_curve, count > 0, segments, kind, exponent, size, settings
            )[0]
        surplus = multiplier * size
        for u in range(count):
            a, bonus = units[at.COEFFICIENT, u], units[at.BONUS, u]
            price = multiplier + units[at.FLAT_PRICE, u]
            # A price that is a little low covers the rounding of the difference below.
            net_price = price * (1.0 - 8.0 * EPSILON) - bonus
            amount = demand(kind, exponent, a, net_price, units[at.ROOM, u])
            surplus += max(a * utility(kind, exponent, amount) - net_price * amount, 0.0)
        surpluses[job] = surplus * (1.0 + (count + 64) * EPSILON)
