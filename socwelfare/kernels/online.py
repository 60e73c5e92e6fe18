"""The loop over jobs, for policies that post prices."""

from socwelfare._typing import Floats, Ints
from socwelfare.kernels import layout as at
from socwelfare.kernels.alm import Settings, solve_units
from socwelfare.kernels.compiler import kernel
from socwelfare.kernels.credit import earn_credit, post_prices
from socwelfare.kernels.layout import Entries, JobArrays, Rule, Scratch, Window
from socwelfare.kernels.units import gather
from socwelfare.kernels.welfare import marginal, utility

# Why the loop stopped.
PAUSED, NEEDS_PYTHON, NEEDS_MEMORY, FAILED = range(4)


@kernel
def dispatch(
    jobs: JobArrays,
    order: Ints,
    capacity: Floats,
    rule: Rule,
    window: Window,
    scratch: Scratch,
    settings: Settings,
    entries: Entries,
    reports: Floats,
) -> tuple[int, int, int]:
    """Dispatch jobs until `entries` may be too small for the next.

    Return the number of jobs done, the number of entries written, and the reason to stop. A job
    that is not done has changed nothing.
    """
    units, places, segments = scratch
    amounts, a, bonus = units[at.AMOUNT], units[at.COEFFICIENT], units[at.BONUS]
    # Before and after a solve, the segments' rows are free for other use.
    marginals, welfares = segments[0], segments[1]
    guarded = rule.guarantee > 0.0
    written = 0
    for done in range(len(order)):
        job = order[done]
        kind, exponent, size = jobs.shape[job, at.KIND], jobs.exponent[job], jobs.size[job]
        if kind == at.CUSTOM:
            return done, written, NEEDS_PYTHON
        count = gather(jobs, job, capacity, window.usage, window.first, units, places)
        if written + count > len(entries.amount):
            return done, written, PAUSED
        if guarded:
            for u in range(count):
                marginals[u] = marginal(kind, exponent, a[u], bonus[u], units[at.ROOM, u])
            post_prices(units, places, count, marginals, rule, window)

        multiplier, iterations, gap = solve_units(
            units, count, rule.pieces, guarded, segments, kind, exponent, size, settings
        )
        if iterations < 0:
            return done, written, NEEDS_MEMORY
        reports[job, at.MULTIPLIER] = multiplier
        reports[job, at.ITERATIONS] = iterations
        reports[job, at.GAP] = gap
        if not gap <= settings.gap_limit:
            return done, written, FAILED

        if guarded:
            for u in range(count):
                marginals[u] = marginal(kind, exponent, a[u], bonus[u], amounts[u]) - multiplier
                welfares[u] = a[u] * utility(kind, exponent, amounts[u]) + bonus[u] * amounts[u]
            earn_credit(units, places, count, welfares, marginals, rule, window)
        for u in range(count):
            slot = places[at.SLOT, u]
            window.usage[slot - window.first, places[at.NODE, u]] += amounts[u]
            entries.job[written] = job
            entries.choice[written] = places[at.CHOICE, u]
            entries.slot[written] = slot
            entries.amount[written] = amounts[u]
            written += amounts[u] > 0.0
    return len(order), written, PAUSED
