"""`offline`: solvers are tried on P1 until its certified interval is narrow enough."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from socwelfare import checks, limits
from socwelfare.analysis import p1_solvers
from socwelfare.analysis.extended_optimum import extended_optimum
from socwelfare.analysis.optimum_interval import (
    Attempt,
    or_unpriced,
    relative_width,
    tightened,
    trivial_interval,
    unbounded,
)
from socwelfare.analysis.optimum_interval import Optimum as Optimum
from socwelfare.analysis.optimum_interval import is_certified as is_certified
from socwelfare.analysis.readout import rounded_up
from socwelfare.compiling import clock
from socwelfare.errors import InputError, SolverError
from socwelfare.instance.instance import Instance, table_of
from socwelfare.layout import TIE
from socwelfare.ledger import ROUNDING
from socwelfare.online.catalogue import get_policy
from socwelfare.online.run import Extend, Result, imported_extension, require_divisible, run
from socwelfare.online.solver_registry import Solver
from socwelfare.optimum import certificate
from socwelfare.optimum.p1_data import WITHOUT_OFFLINE, P1Solution, Pairs
from socwelfare.per_job.whole_jobs import fits_whole
from socwelfare.progress import progress_bar

_MILP_SOLVER = "highs"
# The ledger lets a run pass each limit by a rounding. By concavity, it gains at most this factor.
_OVERFILL = 1 + ROUNDING


def _divisible(
    pairs: Pairs, solver: str, tolerance: float, time_limit: float | None, progress: bool
) -> Optimum:
    deadline = clock.now() + (time_limit or math.inf)
    if not pairs.count:
        return trivial_interval(pairs)
    optimum, attempts, notes = unbounded(pairs), list[Attempt](), []
    for name in p1_solvers.solvers_to_try(pairs, solver):
        row = p1_solvers.row_of(name)
        left = None if time_limit is None else max(deadline - clock.now(), 1e-3)
        with progress_bar(f"offline optimum of {pairs.count:,} pairs by {name}", None, progress):
            try:
                solution = p1_solvers.solve_p1(pairs, name, tolerance * row.tolerance_share, left)
            except limits.LimitError as error:
                if p1_solvers.candidates(pairs) == [name]:
                    raise
                solution = P1Solution(None, np.zeros(0), f"refused: {error}", 0, 0.0, 0.0)
            if solution.amounts is not None:
                optimum = tightened(replace(optimum, solver=name), pairs, solution)
        if not attempts and not (row.exact_prices and optimum.width <= tolerance):
            optimum = or_unpriced(optimum, pairs)
        attempts.append(Attempt(name, solution.status, optimum.width))
        if optimum.width <= tolerance:
            break
        notes.append(f"{name} ended with '{solution.status}' and a width of {optimum.width:.2g}")
        if clock.now() >= deadline:
            notes.append(f"the time limit of {time_limit:g} s was reached")
            break
    else:
        if attempts and optimum.solver == "none":
            raise SolverError(f"no solver gave an offline solution: {'; '.join(notes)}")
    return replace(optimum, attempts=tuple(attempts), notes=tuple(notes))


def _by_function(
    pairs: Pairs, function: Solver, tolerance: float, time_limit: float | None, progress: bool
) -> Optimum:
    """The allocation is always the function's. Another solver can only lend its prices."""
    name, started = p1_solvers.p1_solver_name(function), clock.now()
    if not pairs.count:
        return trivial_interval(pairs)
    with progress_bar(f"offline optimum of {pairs.count:,} pairs by {name}", None, progress):
        solution, has_prices = p1_solvers.solve_by_function(pairs, function)
    assert solution.amounts is not None
    optimum = or_unpriced(tightened(replace(unbounded(pairs), solver=name), pairs, solution), pairs)
    attempts, notes = [Attempt(name, solution.status, optimum.width)], []
    if (violation := p1_solvers.violation(pairs, solution.amounts)) > ROUNDING:
        notes.append(f"{name} passed a limit by {violation:.2g} of it, and its answer was repaired")
    if not has_prices and optimum.width > tolerance:
        left = time_limit and max(time_limit - (clock.now() - started), 1e-3)
        ours = _divisible(pairs, "auto", 0.1 * tolerance, left, progress)
        if ours.upper < optimum.upper:
            optimum = replace(optimum, upper=ours.upper, prices=ours.prices)
            notes.append(f"{name} gave no prices, so the upper end is from those of {ours.solver}")
        attempts += [replace(attempt, width=optimum.width) for attempt in ours.attempts[-1:]]
        notes += ours.notes
    return replace(optimum, attempts=tuple(attempts), notes=tuple(notes))


def _indivisible(pairs: Pairs, tolerance: float, time_limit: float, progress: bool) -> Optimum:
    with clock.stopped():
        from socwelfare.models.indivisible import OUT_OF_TIME, solve_indivisible

        policy = get_policy("greedy")
    deadline = clock.now() + time_limit
    greedy = run(pairs.instance, policy, indivisible=True)
    half = max(0.5 * (deadline - clock.now()), 1e-3)
    relaxed = _divisible(pairs, "auto", tolerance, half, progress)
    with progress_bar(f"indivisible optimum of {pairs.count:,} pairs by highs", None, progress):
        placement = solve_indivisible(pairs, tolerance, deadline)
    notes = []
    if placement.status == OUT_OF_TIME:
        notes.append(f"the time limit of {time_limit:g} s was reached")
    elif placement.status != "optimal":
        if math.isinf(placement.bound):
            raise SolverError(f"highs gave no indivisible solution: {placement.status}")
        notes.append(f"highs ended with '{placement.status}' on finer loads")
    placed = certificate.feasible_allocation(pairs, placement.amounts)
    allocation = max(placed, greedy, key=lambda candidate: candidate.welfare)
    fits = pairs.by_job(pairs.room * fits_whole(pairs.room, pairs.size[pairs.job])) > 0
    if misfits := int((~fits & (np.diff(pairs.starts) > 0)).sum()):
        notes.append(f"{misfits} jobs fit whole on no unit, for its capacity or their rate cap")
    upper = certified = relaxed.upper * _OVERFILL
    if placement.bound < allocation.welfare:
        notes.append("HiGHS's bound is below a feasible placement, so it is not used")
    elif placement.bound < certified:
        upper = placement.bound
        notes.append(
            "the upper end is HiGHS's branch-and-bound proof, which is not re-checked; "
            f"the divisible optimum certifies {rounded_up(certified, 10)}"
        )
    lower = certificate.lower_bound(allocation)
    attempt = Attempt(_MILP_SOLVER, placement.status, relative_width(lower, upper))
    optimum = Optimum(lower, upper, allocation, relaxed.prices, _MILP_SOLVER, False, (attempt,))
    return replace(optimum, notes=tuple(notes), upper_certified=upper == certified)


def offline(
    instance: Instance,
    solver: Solver = "auto",
    *,
    indivisible: bool = False,
    extend: Extend | str | None = None,
    tolerance: float = 1e-6,
    time_limit: float | None = None,
    progress: bool = False,
) -> Optimum:
    """Solve the offline problem P1, and certify an interval that holds its optimum.

    If a solver fails or leaves the interval too wide, the next is tried, and `notes` says so.

    Args:
        instance: The jobs and the mesh.
        solver: The first to try: native, dual for strictly concave utilities, network for linear
            ones, or any solver that cvxpy has installed. auto chooses by the utilities and the
            size of the problem. Or your own function of a `socwelfare.models.P1Problem`, also as
            `module:name`, whose allocation is never replaced by another solver's.
        indivisible: Whether each job runs whole on one unit, or not at all. This needs highs.
        extend: A function that adds terms and constraints to the model of `socwelfare.models.p1`.
            It may be `module:name`, and needs one of cvxpy's solvers. By default there is none.
        tolerance: The relative width (upper − lower) / upper to reach, from 1e-11 to below 1.
        time_limit: Seconds after which the interval so far is returned, apart from compiling and
            importing. By default there is no limit, or one of 60 with whole numbers.
        progress: Whether to show progress.

    Returns:
        The interval, with the allocation and the prices that certify it.

    Raises:
        InputError: If an argument is invalid, or the solver cannot take the instance.
        SolverError: If no solver gives a solution.

    Example:
        >>> import socwelfare as sw
        >>> from socwelfare.analysis import offline
        >>> optimum = offline(sw.from_arrays([10], [0, 0], 0, [8, 6], a=[1, 3]))
        >>> optimum.lower <= 4 * 1 + 6 * 3 <= optimum.upper, optimum.converged
        (True, True)
    """
    solver = p1_solvers.checked_p1_solver(solver)
    if not 1e-11 <= checks.number(tolerance, "tolerance") < 1:
        raise InputError(f"tolerance must be from 1e-11 to below 1, not {tolerance:g}")
    if time_limit is not None:
        checks.number(time_limit, "time_limit", positive=True)
    require_divisible(extend, indivisible)
    if indivisible:
        if solver not in ("auto", _MILP_SOLVER):
            raise InputError(f"indivisible jobs need the offline solver {_MILP_SOLVER}")
        what = "job-unit pairs in a MILP"
        limits.require_within(instance.pairs, limits.CVXPY_PAIRS, what, WITHOUT_OFFLINE)
    pairs = Pairs(instance)
    if indivisible:
        optimum = _indivisible(pairs, tolerance, time_limit or p1_solvers.MILP_SECONDS, progress)
    elif callable(solver):
        if extend is not None:
            raise InputError(
                "a function cannot take an extension; choose auto, or a solver of cvxpy's"
            )
        optimum = _by_function(pairs, solver, tolerance, time_limit, progress)
    elif extend is not None:
        with progress_bar(f"extended optimum of {pairs.count:,} pairs", None, progress):
            optimum = extended_optimum(
                pairs, imported_extension(extend), solver, tolerance, time_limit
            )
    else:
        optimum = _divisible(pairs, solver, tolerance, time_limit, progress)
    if not optimum.lower <= optimum.upper:
        raise SolverError(
            f"the certificate contradicts itself: {optimum.lower!r} > {optimum.upper!r}"
        )
    # A solver's own settings matter only if it fell short, was timed, or is taken at its word.
    fell_short = any(attempt.width > tolerance for attempt in optimum.attempts)
    if isinstance(solver, str) and (fell_short or time_limit or not is_certified(optimum)):
        optimum = replace(optimum, notes=(*optimum.notes, *p1_solvers.defaults_notes(solver)))
    if optimum.width <= tolerance:
        return replace(optimum, converged=True)
    note = f"the interval is valid, but its width of {optimum.width:.2g} is above {tolerance:g}"
    return replace(optimum, notes=(*optimum.notes, note))


def bound_from_run(result: Result) -> Optimum:
    """An interval with no offline solve: the run's welfare, and the dual bound at its prices."""
    instance = result.instance
    # Any prices give a bound, so a policy that posts none borrows OnSocMax's.
    posted = run(instance).prices if result.prices is None else result.prices
    assert posted is not None
    posted = certificate.usable_prices(posted)
    # A unit still on the curve's flat part was never contested, and its price only adds λ·C.
    contested = (posted > result.bounds.iota * (1 + TIE)) | (
        result.usage >= instance.mesh.capacity * (1 - 1e-12)
    )
    choices = (posted, posted * contested, 0 * posted)
    uppers = [
        certificate.upper_bound(table_of(instance), prices.T) if prices.size else 0.0
        for prices in choices
    ]
    tightest = int(np.argmin(uppers))
    upper = uppers[tightest] * _OVERFILL
    note = "no offline solve: the optimum lies between the welfare and the bound from online prices"
    lower = result.welfare / certificate.EXCESS
    return Optimum(lower, upper, result, choices[tightest], "none", notes=(note,))
