"""The parts of a compiled loop over jobs. A job that a loop stops at has changed nothing."""

from collections.abc import Callable
from typing import NamedTuple

from socwelfare import layout as at
from socwelfare._typing import Floats
from socwelfare.alm.multipliers import Settings, solve_units
from socwelfare.compiling.compiler import Direct, inline, routine
from socwelfare.compiling.elementary import unsigned
from socwelfare.instance.job_units import gather
from socwelfare.layout import Entries, JobArrays, Scratch, Window

# Why a loop stops. It pauses at its end, and when `entries` may be too small for the next job.
GO_ON, PAUSED, NEEDS_PYTHON, NEEDS_MEMORY, FAILED = range(5)
# A loop returns the jobs that it has done, the entries that it has written, and why it stopped.
Loop = Callable[..., tuple[int, int, int]]


class Workspace(NamedTuple):
    scratch: Scratch
    segments: Floats
    entries: Entries


@inline
def open_job(
    jobs: JobArrays, job: int, capacity: Floats, window: Window, workspace: Workspace, written: int
) -> tuple[int, int]:
    """Gather a job's units. Return their count, and whether to go on."""
    if jobs.shape[job, at.KIND] == at.CUSTOM:
        return 0, NEEDS_PYTHON
    units, places = workspace.scratch
    count = gather(jobs, job, capacity, window.usage, window.first, units, places)
    return count, PAUSED if written + count > len(workspace.entries.amount) else GO_ON


@routine
def solve_job(
    jobs: JobArrays,
    job: int,
    count: int,
    pieces: Floats,
    has_flats: bool,
    workspace: Workspace,
    settings: Settings,
    reports: Floats,
) -> int:
    """Solve P3 on the gathered units, and report it. Return whether to go on."""
    kind, exponent, size = jobs.shape[job, at.KIND], jobs.exponent[job], jobs.size[job]
    units, segments = workspace.scratch.units, workspace.segments
    multiplier, iterations, gap = solve_units(
        units, count, pieces, has_flats, segments, kind, exponent, size, settings
    )
    reports[job, at.MULTIPLIER] = multiplier
    reports[job, at.ITERATIONS] = iterations
    reports[job, at.GAP] = gap
    if iterations < 0:
        return NEEDS_MEMORY
    return GO_ON if gap <= settings.gap_limit else FAILED


@inline
def reserve(job: int, count: int, window: Window, workspace: Workspace, written: int) -> int:
    """Add the units' amounts to the usage and to the entries, and return the entries' count."""
    (units, places), entries = workspace.scratch, workspace.entries
    for u in range(count):
        slot, amount, entry = places[at.SLOT, u], units[at.AMOUNT, u], unsigned(written)
        window.usage[unsigned(slot - window.first), unsigned(places[at.NODE, u])] += amount
        entries.job[entry] = job
        entries.choice[entry] = places[at.CHOICE, u]
        entries.slot[entry] = slot
        entries.amount[entry] = amount
        written += amount > 0.0
    return written


@Direct
def reserve_solution(
    job: int,
    amounts: Floats,
    report: tuple[float, float, float, float],
    window: Window,
    workspace: Workspace,
    reports: Floats,
    written: int,
) -> int:
    """`reserve` for a job that was decided in Python, with its report."""
    for column in range(len(report)):
        reports[job, column] = report[column]
    for u in range(len(amounts)):
        workspace.scratch.units[at.AMOUNT, u] = amounts[u]
    return reserve(job, len(amounts), window, workspace, written)
