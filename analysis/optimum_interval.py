"""The offline optimum as a certified interval, and how a solver's answer narrows it."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from socwelfare._typing import Floats
from socwelfare.allocation import Allocation, added_rows
from socwelfare.analysis.readout import interval, noted
from socwelfare.optimum import certificate
from socwelfare.optimum.p1_data import P1Solution, Pairs
from socwelfare.printing import Displayed, Rows, prints_anywhere


@dataclass(frozen=True)
class Attempt:
    """One solver's try: its own status, and the relative width of the interval after it."""

    solver: str
    status: str
    width: float


def relative_width(lower: float, upper: float) -> float:
    """(U − L)/U, and 0 for an optimum of 0. Under an extension, the ends may be negative."""
    size = max(abs(lower), abs(upper))
    return 1.0 if math.isinf(size) else (upper - lower) / size if size else 0.0


@prints_anywhere
@dataclass(frozen=True, eq=False)
class Optimum(Displayed):
    """The offline optimum as a certified interval, `lower` ≤ OPT ≤ `upper`.

    Attributes:
        lower: The welfare of `allocation`, rounded down.
        upper: A bound by weak duality, or a solver's own if it is not `upper_certified`.
        allocation: A feasible allocation.
        prices: The prices λ of the dual bound, by node and slot, for one unit of work.
        solver: The last solver that gave a solution, or "none".
        converged: Whether the interval is as narrow as was asked.
        attempts: Each `solver` that was tried, its `status`, and the relative `width` after it.
        notes: What a reader should know, such as why a solver was replaced.
        lower_certified: False if `allocation` meets an extension only to a solver's tolerance.
        upper_certified: False if only a solver's word supports `upper`, as with whole numbers.
    """

    lower: float
    upper: float
    allocation: Allocation
    prices: Floats
    solver: str
    converged: bool = False
    attempts: tuple[Attempt, ...] = ()
    notes: tuple[str, ...] = ()
    lower_certified: bool = True
    upper_certified: bool = True

    @property
    def width(self) -> float:
        """The relative width, (upper − lower) / upper."""
        return relative_width(self.lower, self.upper)

    def to_dict(self) -> dict[str, Any]:
        """The interval as plain data.

        Returns:
            What `socwelfare offline --json` prints.
        """
        return {
            "opt_lower": self.lower,
            "opt_upper": self.upper,
            "width": self.width,
            "converged": self.converged,
            "lower_certified": self.lower_certified,
            "upper_certified": self.upper_certified,
            "extension": self.allocation.extension,
            "offline_solver": self.solver,
            "attempts": [asdict(attempt) for attempt in self.attempts],
            "notes": list(self.notes),
        }

    def _readout(self) -> Rows:
        return optimum_rows(self)

    def __repr__(self) -> str:
        return f"Optimum({interval(self.lower, self.upper)}, {source_of(self)})"


def is_certified(optimum: Optimum) -> bool:
    return optimum.lower_certified and optimum.upper_certified


def source_of(optimum: Optimum) -> str:
    """The solver, and a warning if an end rests on its word."""
    return optimum.solver + ("" if is_certified(optimum) else ", not certified")


def optimum_rows(optimum: Optimum) -> Rows:
    rows = [
        ("optimum", interval(optimum.lower, optimum.upper)),
        *added_rows(optimum.allocation),
        ("width", f"{optimum.width:.2g}  (relative)"),
        (
            "solver",
            f"{source_of(optimum)}, on {optimum.allocation.instance.pairs:,} job-unit pairs",
        ),
    ]
    return noted(rows, optimum.notes)


def tightened(optimum: Optimum, pairs: Pairs, solution: P1Solution) -> Optimum:
    """Certify a solver's solution, and keep each of its two bounds if that is tighter."""
    assert solution.amounts is not None
    allocation = certificate.feasible_allocation(pairs, solution.amounts)
    if allocation.welfare > optimum.allocation.welfare:
        optimum = replace(optimum, lower=certificate.lower_bound(allocation), allocation=allocation)
    prices = pairs.on_mesh(certificate.usable_prices(solution.prices))
    if (upper := certificate.upper_bound(pairs.table, prices)) < optimum.upper:
        optimum = replace(optimum, upper=upper, prices=prices[: pairs.instance.mesh.slots].T)
    return optimum


def unbounded(pairs: Pairs) -> Optimum:
    """No work, and no upper end yet."""
    nothing = certificate.feasible_allocation(pairs, np.zeros(0))
    prices = np.zeros(pairs.table.mesh_shape)
    return Optimum(0.0, math.inf, nothing, prices[: pairs.instance.mesh.slots].T, "none")


def or_unpriced(optimum: Optimum, pairs: Pairs) -> Optimum:
    """The interval, with the bound from prices of 0 unless its own is tighter."""
    prices = np.zeros(pairs.table.mesh_shape)
    if optimum.upper < (upper := certificate.upper_bound(pairs.table, prices)):
        return optimum
    return replace(optimum, upper=upper, prices=prices[: pairs.instance.mesh.slots].T)


def trivial_interval(pairs: Pairs) -> Optimum:
    """The interval with no work, and no prices."""
    return or_unpriced(unbounded(pairs), pairs)
