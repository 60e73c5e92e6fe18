"""The offline optimum as a certified interval."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from socwelfare import checks, limits
from socwelfare._typing import Floats
from socwelfare.allocation import Allocation
from socwelfare.analysis.readout import interval, noted, rounded_up
from socwelfare.compiling import clock
from socwelfare.errors import InputError, SolverError
from socwelfare.instance.instance import Instance, table_of
from socwelfare.instance.utilities import Utility
from socwelfare.layout import TIE
from socwelfare.ledger import ROUNDING
from socwelfare.online.run import Result, run
from socwelfare.optimum import certificate
from socwelfare.optimum.native import solve_native
from socwelfare.optimum.pairs import WITHOUT_OFFLINE, Pairs
from socwelfare.optimum.proposal import P1Solution
from socwelfare.optimum.transport import solve_transport
from socwelfare.per_job.whole_jobs import fits_whole
from socwelfare.policies.catalogue import get_policy
from socwelfare.printing import Displayed, Rows, prints_anywhere
from socwelfare.progress import progress_bar

SOLVERS = ("auto", "native", "network", "highs", "clarabel", "ecos", "scs")
MILP_SECONDS = 60.0
# Above this many pairs, `auto` starts with one of the package's own solvers.
_SMALL = 10_000
# cvxpy's solvers are asked for more than is needed, since repair widens their interval.
_SAFETY = 0.01
# The ledger lets a run pass each limit by a rounding. By concavity, it gains at most this factor.
_OVERFILL = 1 + ROUNDING


@dataclass(frozen=True)
class Attempt:
    """One solver's try: its own status, and the relative width of the interval after it."""

    solver: str
    status: str
    width: float


def relative_width(lower: float, upper: float) -> float:
    """(U − L)/U, and 0 for an optimum of 0."""
    return (upper - lower) / upper if upper > 0 else 0.0


@prints_anywhere
@dataclass(frozen=True, eq=False)
class Optimum(Displayed):
    """`lower` ≤ OPT ≤ `upper`.

    `allocation` is feasible and worth `lower`. `prices`, by node and slot, are the λ behind
    `upper`. `converged` says whether the interval is as narrow as was asked.
    """

    lower: float
    upper: float
    allocation: Allocation
    prices: Floats
    solver: str
    converged: bool = False
    attempts: tuple[Attempt, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def width(self) -> float:
        """(upper − lower) / upper."""
        return relative_width(self.lower, self.upper)

    def to_dict(self) -> dict[str, Any]:
        """What `socwelfare offline --json` prints."""
        return {
            "opt_lower": self.lower,
            "opt_upper": self.upper,
            "width": self.width,
            "converged": self.converged,
            "offline_solver": self.solver,
            "attempts": [asdict(attempt) for attempt in self.attempts],
            "notes": list(self.notes),
        }

    def _readout(self) -> Rows:
        rows = [
            ("optimum", interval(self.lower, self.upper)),
            ("width", f"{self.width:.2g}  (relative)"),
            ("solver", f"{self.solver}, on {self.allocation.instance.pairs:,} job-unit pairs"),
        ]
        return noted(rows, self.notes)

    def __repr__(self) -> str:
        return f"Optimum({interval(self.lower, self.upper)}, {self.solver})"


def propose(pairs: Pairs, solver: str, tolerance: float, time_limit: float | None) -> P1Solution:
    """One solver's uncertified answer, at its own accuracy `tolerance`."""
    if solver == "native":
        return solve_native(pairs, tolerance, time_limit)
    if solver == "network":
        edges = pairs.job, pairs.unit, pairs.a + pairs.bonus, pairs.room
        return solve_transport(*edges, pairs.size, pairs.capacity, time_limit)
    with clock.stopped():
        from socwelfare.models.offline import solve_offline

    return solve_offline(pairs, solver, tolerance, time_limit)


def candidates(pairs: Pairs) -> list[str]:
    """The solvers that can take this problem, with cvxpy's first."""
    utilities = [family.utility for family in pairs.families]
    no_conic_form = any(isinstance(own, Utility) and own.conic is None for own in utilities)
    ours = ["native", *["network"] * pairs.linear]
    if no_conic_form or pairs.count > limits.CVXPY_PAIRS:
        return ours
    with clock.stopped():
        from socwelfare.models.solvers import is_installed

    return [*filter(is_installed, ["highs"] * pairs.linear + ["clarabel", "ecos", "scs"]), *ours]


def _order(pairs: Pairs, solver: str) -> Iterator[str]:
    """The solvers to try. cvxpy is not even loaded if the package's own are enough."""
    if solver in ("highs", "network") and not pairs.linear:
        raise InputError(f"{solver} takes only linear utilities; choose another offline solver")
    first = [] if solver == "auto" else [solver]
    if solver in ("auto", "network") and pairs.count > _SMALL:
        first = [*["network"] * pairs.linear, "native"]
    yield from first
    yield from (other for other in candidates(pairs) if other not in first)


def improved(best: Optimum, pairs: Pairs, amounts: Floats, by_unit: Floats) -> Optimum:
    """Certify a proposal, and keep whichever of its two bounds is tighter."""
    allocation = certificate.feasible_allocation(pairs, amounts)
    if allocation.welfare > best.allocation.welfare:
        best = replace(best, lower=certificate.lower_bound(allocation), allocation=allocation)
    prices = pairs.on_mesh(certificate.usable_prices(by_unit))
    if (upper := certificate.upper_bound(pairs.table, prices)) < best.upper:
        best = replace(best, upper=upper, prices=prices[: pairs.instance.mesh.slots].T)
    return best


def _unbounded(pairs: Pairs) -> Optimum:
    """No work, and no upper end yet."""
    nothing = certificate.feasible_allocation(pairs, np.zeros(0))
    prices = np.zeros(pairs.table.mesh_shape)
    return Optimum(0.0, math.inf, nothing, prices[: pairs.instance.mesh.slots].T, "none")


def _or_unpriced(best: Optimum, pairs: Pairs) -> Optimum:
    """The interval, with the bound from prices of 0 unless its own is tighter."""
    prices = np.zeros(pairs.table.mesh_shape)
    if best.upper < (upper := certificate.upper_bound(pairs.table, prices)):
        return best
    return replace(best, upper=upper, prices=prices[: pairs.instance.mesh.slots].T)


def trivial_interval(pairs: Pairs) -> Optimum:
    """The interval with no work, and no prices."""
    return _or_unpriced(_unbounded(pairs), pairs)


def _divisible(
    pairs: Pairs, solver: str, tolerance: float, time_limit: float | None, progress: bool
) -> Optimum:
    deadline = clock.now() + (time_limit or math.inf)
    if not pairs.count:
        return trivial_interval(pairs)
    best, attempts, notes = _unbounded(pairs), list[Attempt](), []
    for name in _order(pairs, solver):
        left = None if time_limit is None else max(deadline - clock.now(), 1e-3)
        with progress_bar(f"offline optimum of {pairs.count:,} pairs by {name}", None, progress):
            try:
                proposal = propose(
                    pairs, name, tolerance * (0.5 if name == "native" else _SAFETY), left
                )
            except limits.LimitError as error:
                if candidates(pairs) == [name]:
                    raise
                proposal = P1Solution(None, np.zeros(0), f"refused: {error}", 0, 0.0, 0.0)
            if proposal.amounts is not None:
                best = improved(
                    replace(best, solver=name), pairs, proposal.amounts, proposal.prices
                )
        # The network solver's prices are exact, so no others can improve on them.
        if not attempts and not (name == "network" and best.width <= tolerance):
            best = _or_unpriced(best, pairs)
        attempts.append(Attempt(name, proposal.status, best.width))
        if best.width <= tolerance:
            break
        notes.append(f"{name} ended with '{proposal.status}' and a width of {best.width:.2g}")
        if clock.now() >= deadline:
            notes.append(f"the time limit of {time_limit:g} s was reached")
            break
    else:
        if attempts and best.solver == "none":
            raise SolverError(f"no solver gave an offline solution: {'; '.join(notes)}")
    return replace(best, attempts=tuple(attempts), notes=tuple(notes))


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
    allocation = max(placed, greedy, key=lambda found: found.welfare)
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
    attempt = Attempt("highs", placement.status, relative_width(lower, upper))
    return Optimum(
        lower, upper, allocation, relaxed.prices, "highs", False, (attempt,), tuple(notes)
    )


def offline(
    instance: Instance,
    solver: str = "auto",
    *,
    indivisible: bool = False,
    tolerance: float = 1e-6,
    time_limit: float | None = None,
    progress: bool = False,
) -> Optimum:
    """Solve P1 until the interval's relative width is within `tolerance`.

    If a solver fails or leaves it wider, the next is tried, and `notes` says so. At `time_limit`
    seconds, the best interval so far is returned. Indivisible jobs have a default limit of 60.
    Compiling and importing do not count against it.
    """
    checks.choice(solver, "offline solver", SOLVERS)
    if not 1e-11 <= checks.number(tolerance, "tolerance") < 1:
        raise InputError(f"tolerance must be from 1e-11 to below 1, not {tolerance:g}")
    if time_limit is not None:
        checks.number(time_limit, "time_limit", positive=True)
    if indivisible and solver not in ("auto", "highs"):
        raise InputError("indivisible jobs need the offline solver highs")
    if indivisible:
        what = "job-unit pairs in a MILP"
        limits.require_within(instance.pairs, limits.CVXPY_PAIRS, what, WITHOUT_OFFLINE)
    pairs = Pairs(instance)
    if indivisible:
        best = _indivisible(pairs, tolerance, time_limit or MILP_SECONDS, progress)
    else:
        best = _divisible(pairs, solver, tolerance, time_limit, progress)
    if not best.lower <= best.upper:
        raise SolverError(f"the certificate contradicts itself: {best.lower!r} > {best.upper!r}")
    if best.width <= tolerance:
        return replace(best, converged=True)
    note = f"the interval is valid, but its width of {best.width:.2g} is above {tolerance:g}"
    return replace(best, notes=(*best.notes, note))


def bound_from_run(result: Result) -> Optimum:
    """An interval with no offline solve: the run's welfare, and the dual bound at its prices."""
    instance = result.instance
    # Any prices give a bound, so a policy that posts none borrows OnSocMax's.
    posted = run(instance).prices if result.prices is None else result.prices
    assert posted is not None
    posted = certificate.usable_prices(posted)
    # A unit that is still on the flat part was never contested, and its price only adds rent.
    contested = (posted > result.bounds.iota * (1 + TIE)) | (
        result.usage >= instance.mesh.capacity * (1 - 1e-12)
    )
    choices = (posted, posted * contested, 0 * posted)
    uppers = [
        certificate.upper_bound(table_of(instance), prices.T) if prices.size else 0.0
        for prices in choices
    ]
    best = int(np.argmin(uppers))
    upper = uppers[best] * _OVERFILL
    note = "no offline solve: the optimum lies between the welfare and the bound from online prices"
    lower = result.welfare / certificate.EXCESS
    return Optimum(lower, upper, result, choices[best], "none", notes=(note,))
