"""Policies that post a price which depends on a unit's utilisation alone, and their engine."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from socwelfare import checks
from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.alm.alm_solver import AugmentedLagrangian
from socwelfare.alm.multipliers import Settings
from socwelfare.compiling.compiler import Direct
from socwelfare.engine import loop
from socwelfare.engine.engines import ArrivalEngine, FinalPrices, RunConfig
from socwelfare.errors import InputError, located
from socwelfare.instance.bounds import Bounds, as_bounds
from socwelfare.instance.fields import numbers
from socwelfare.instance.job_units import JobUnits
from socwelfare.layout import STRAIGHT, JobArrays, Window
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.per_job.whole_jobs import choose_whole, place_whole
from socwelfare.policies.policy import Policy, PolicySpec, PolicyTraits
from socwelfare.prices.guarantee import Guarantee, analyse, checked_job_size
from socwelfare.prices.price_function import Pieces, PriceFunction, Sampled, require_rising


class Curve(Policy):
    """A non-decreasing price φ(w) of utilisation w. As a policy, it solves P3 for each job.

    Get a built-in one from `get_policy`, and your own from `from_function` or `from_table`.

    Example:
        >>> import socwelfare as sw
        >>> sw.Curve.from_table([(0, 1), (0.5, 1), (1, 4)]).price([0.25, 0.75], (1, 4))
        array([1. , 2.5])
    """

    def __init__(
        self,
        name: str,
        phi: Pieces | Callable[[Bounds], PriceFunction],
        alpha: Callable[[float], float] | None = None,
    ) -> None:
        # `alpha` is the guarantee as a function of θ, if it is known in closed form.
        self.name = checks.text(name, "a curve's name")
        self._definition, self._alpha = phi, alpha
        self._spec: PolicySpec | None = None
        self._phi_by_bounds: dict[Bounds, PriceFunction] = {}
        self._analysed: dict[tuple[Bounds, float | None], Guarantee] = {}

    @classmethod
    def from_function(cls, function: Callable[[Any, float, float], Any], name: str = "") -> Curve:
        """A curve from `function(w, iota, upsilon)`. It is far faster if w may be an array.

        Args:
            function: The price at utilisation w, in welfare per unit of work.
            name: What results call the curve. If it is empty, they use the function's name.

        Returns:
            The curve. The function is first called when ι and υ are known.

        Raises:
            InputError: If `function` cannot be called.
        """
        if not callable(function):
            raise InputError(f"a curve needs a function, not {checks.shown(function)}")
        name = name or getattr(function, "__name__", "curve")
        return cls(name, partial(Sampled, name, function))

    @classmethod
    def from_table(cls, points: ArrayLike, name: str = "table") -> Curve:
        """A curve of straight lines between points. Two at one utilisation make a jump.

        Args:
            points: (utilisation, price) pairs, in order from utilisation 0 to 1.
            name: What results call the curve.

        Returns:
            The curve. Its prices do not depend on ι and υ.

        Raises:
            InputError: If the points are out of order, or the price falls.
        """
        with located(f"curve {name!r}"):
            table = np.asarray(numbers(points, "points", depth=2))
            curve = cls(name, _table_pieces(table))
        curve._spec = PolicySpec("table", {"points": table.tolist(), "name": name})
        return curve

    def price(self, utilisation: ArrayLike, bounds: Bounds | tuple[float, float]) -> Floats:
        """Evaluate φ.

        Args:
            utilisation: Values of w from 0 to 1.
            bounds: ι and υ.

        Returns:
            The prices, in welfare per unit of work.

        Raises:
            InputError: If a utilisation is outside [0, 1].
        """
        points = np.asarray(utilisation, dtype=np.float64)
        if not np.all((points >= 0) & (points <= 1)):
            raise InputError("a utilisation must be between 0 and 1")
        return self._phi(as_bounds(bounds))(points)

    def analyse(
        self, bounds: Bounds | tuple[float, float], job_size: float | None = None
    ) -> Guarantee:
        """Compute the guarantee from the curve's shape.

        Args:
            bounds: ι and υ.
            job_size: For indivisible jobs, ε: the greatest share of a unit's capacity that one
                job takes, from 0 to 1. By default, jobs are divisible.

        Returns:
            α and the utilisation at which it binds, or why the curve has no guarantee.

        Raises:
            InputError: If `job_size` is outside [0, 1].

        Example:
            >>> import socwelfare as sw
            >>> round(sw.get_policy("onsocmax").analyse((1, 36), job_size=0.1).alpha, 3)
            8.198
        """
        bounds = as_bounds(bounds)
        key = bounds, None if job_size is None else checked_job_size(job_size)
        if key not in self._analysed:
            self._analysed = {key: analyse(self._phi(bounds), *key)}
        return self._analysed[key]

    def guarantee(self, bounds: Bounds) -> float | None:
        if self._alpha:
            return self._alpha(as_bounds(bounds).theta)
        return self.analyse(bounds).alpha

    def _phi(self, bounds: Bounds) -> PriceFunction:
        if isinstance(self._definition, Pieces):
            return self._definition
        if bounds not in self._phi_by_bounds:
            self._phi_by_bounds = {bounds: self._definition(bounds)}
        return self._phi_by_bounds[bounds]

    def _traits(self) -> PolicyTraits:
        return PolicyTraits(
            lambda config: _CurveEngine(config, self._phi(config.bounds)),
            solves_p3=True,
            has_whole_rule=True,
            has_state=False,
            phi=self._phi,
            analyse=self.analyse,
            spec=self._spec,
        )

    def __repr__(self) -> str:
        return f"Curve({self.name!r})"


def _table_pieces(table: Floats) -> Pieces:
    if table.ndim != 2 or table.shape[1] != 2 or len(table) < 2:
        raise InputError("a table needs two or more (utilisation, price) points")
    utilisations, prices = table.T
    if utilisations[0] != 0 or utilisations[-1] != 1 or (np.diff(utilisations) < 0).any():
        raise InputError("the utilisations must run in order from 0 to 1")
    require_rising(utilisations, prices)
    prices = np.maximum.accumulate(prices)
    widths = np.diff(utilisations)
    slopes = np.diff(prices) / np.where(widths > 0, widths, 1.0)
    rates = np.full(len(slopes), STRAIGHT)
    return Pieces.of(*zip(utilisations[:-1], prices[:-1], slopes / STRAIGHT, rates, strict=True))


@Direct
def _dispatch_on_curve(
    jobs: JobArrays,
    order: Ints,
    capacity: Floats,
    window: Window,
    workspace: loop.Workspace,
    settings: Settings,
    reports: Floats,
    pieces: Floats,
) -> tuple[int, int, int]:
    """The paper's online loop: each job solves P3 at the posted prices, and reserves its work."""
    written = 0
    for done in range(len(order)):
        job = order[done]
        count, reason = loop.open_job(jobs, job, capacity, window, workspace, written)
        if reason == loop.GO_ON:
            reason = loop.solve_job(jobs, job, count, pieces, False, workspace, settings, reports)
        if reason != loop.GO_ON:
            return done, written, reason
        written = loop.reserve(job, count, window, workspace, written)
    return len(order), written, loop.PAUSED


@Direct
def _dispatch_whole(
    jobs: JobArrays,
    order: Ints,
    capacity: Floats,
    window: Window,
    workspace: loop.Workspace,
    settings: Settings,
    reports: Floats,
    pieces: Floats,
) -> tuple[int, int, int]:
    written = 0
    for done in range(len(order)):
        job = order[done]
        count, reason = loop.open_job(jobs, job, capacity, window, workspace, written)
        if reason != loop.GO_ON:
            return done, written, reason
        kind, exponent, size = jobs.shape[job, at.KIND], jobs.exponent[job], jobs.size[job]
        choose_whole(workspace.scratch.units, count, pieces, kind, exponent, size)
        written = loop.reserve(job, count, window, workspace, written)
    return len(order), written, loop.PAUSED


def _prices_at(phi: PriceFunction, capacity: Floats, upsilon: float, usage: Floats) -> Floats:
    """φ(ω/C) on every unit, but a full unit costs at least υ."""
    used = np.nonzero(usage)
    utilisation = np.minimum(usage[used] / capacity[used], 1.0)
    prices = np.full(usage.shape, phi(np.zeros(1))[0])
    prices[used] = np.maximum(phi(utilisation), np.where(utilisation >= 1 - 1e-12, upsilon, 0.0))
    return prices


def final_prices_on(phi: PriceFunction, config: RunConfig) -> FinalPrices:
    return partial(_prices_at, phi, config.mesh.capacity, config.bounds.upsilon)


class _CurveEngine(ArrivalEngine):
    def __init__(self, config: RunConfig, phi: PriceFunction) -> None:
        super().__init__(config)
        self._phi = phi
        self._solve = place_whole if config.indivisible else config.solve
        if isinstance(phi, Pieces) and isinstance(config.solve, AugmentedLagrangian):
            kernel = _dispatch_whole if config.indivisible else _dispatch_on_curve
            self.compile_with(kernel, phi.array)

    def decide(self, units: JobUnits, window: Window) -> JobSolution:
        return self._solve(JobProblem.on_curve(units, self._phi))

    def final_prices(self, window: Window) -> FinalPrices:
        return final_prices_on(self._phi, self.config)
