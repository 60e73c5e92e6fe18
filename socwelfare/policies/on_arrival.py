"""Policies in Python that reserve a job's work when it arrives."""

from __future__ import annotations

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from socwelfare import checks
from socwelfare._typing import Floats
from socwelfare.engine.engines import ArrivalEngine, FinalPrices, RunConfig
from socwelfare.engine.prices_seen import CLOSED_PRICE, with_prices_fixed
from socwelfare.errors import InputError, SocwelfareWarning, policy_code, raise_at
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.job_units import JobUnits
from socwelfare.instance.table import JobTable
from socwelfare.layout import Window
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.per_job.unit_prices import UnitCurves, UnitFunction
from socwelfare.per_job.whole_jobs import place_whole
from socwelfare.policies.curve import Curve
from socwelfare.policies.policy import (
    Policy,
    PolicyTraits,
    attribute_names,
    name_of,
    spec_of,
    traits_of,
)
from socwelfare.policies.repair import Amounts, as_amounts, is_feasible
from socwelfare.prices.price_function import FREE, PriceFunction

Prices = ArrayLike | Curve | Sequence[Curve | float] | Callable[[Floats], ArrayLike]


@dataclass(frozen=True, eq=False)
class Offer(JobUnits):
    """A job, and the units on which it still has room, with one read-only entry for each.

    Attributes:
        job: The job that has arrived.
        node: Each unit's index into the mesh's names.
        slot: Each unit's slot.
        capacity: C, in units of work.
        usage: ω, the work that is already reserved.
        room: min(χ̄, ϱ, C − ω), the most that the job can take.
        a: The coefficient of the job's utility.
        bonus: β/C, the cluster's welfare per unit of work.
    """

    _respond: Callable[[JobUnits, Any], Floats] = field(repr=False, kw_only=True)
    _bounds: Bounds = field(repr=False, kw_only=True)

    @property
    def bounds(self) -> Bounds:
        """The run's ι and υ, as `Curve.price` takes them."""
        return self._bounds

    def best_response(self, prices: Prices) -> Floats:
        """Solve P3, with ties settled by the tie rule.

        Args:
            prices: A flat price or a `Curve`, for all units or in a sequence with one for each.
                Or a function from w, an array of the units' utilisations, to their prices. A
                unit's price depends on its own w alone, and may be flat or jump, but never falls.
                The function is far faster if w may also have several rows, as in NumPy's
                arithmetic. An infinite price closes a unit, from that utilisation on.

        Returns:
            The work on each unit. An indivisible job goes whole onto its best unit, or is refused.

        Raises:
            InputError: If a price is negative or NaN or is seen to fall, or the shape is wrong.

        Example:
            >>> import socwelfare as sw
            >>> class Sloped(sw.ArrivalPolicy):
            ...     def decide(self, offer):
            ...         return offer.best_response(lambda w: 4 * w + offer.node)
            >>> sw.run(sw.from_arrays([10, 10], [0], 0, [20], a=2), Sloped()).usage.round(6)
            array([[5. ],
                   [2.5]])
        """
        return self._respond(self, prices)


def bind_best_response(
    offer: Offer, respond: Callable[[JobUnits, Any], Floats], bounds: Bounds
) -> None:
    """Complete an offer, which is frozen, before a policy sees it."""
    vars(offer).update(_respond=respond, _bounds=bounds)


def problem_at(offer: Offer, prices: Any) -> JobProblem:
    """An offer's P3 at any prices that `best_response` takes."""
    if phi := _phi_of(prices, offer.bounds):
        return JobProblem.on_curve(offer, phi)
    if callable(prices):
        return JobProblem.on_curve(offer, UnitFunction(prices, offer))
    if _holds_policies(prices):
        return _problem_on_curves(offer, prices)
    flat = np.minimum(as_prices(prices, offer.room.shape), CLOSED_PRICE)
    return JobProblem(offer, FREE, flat, offer.room)


def prices_on_arrival(offer: Offer, prices: Any) -> Floats:
    """Each unit's price at the utilisation that the job finds."""
    problem = problem_at(offer, prices)
    return (
        problem.flat_price if problem.flat_length is offer.room else problem.price(0 * offer.room)
    )


def _phi_of(price: object, bounds: Bounds) -> PriceFunction | None:
    return phi(bounds) if isinstance(price, Policy) and (phi := traits_of(price).phi) else None


def _holds_policies(prices: Any) -> bool:
    if isinstance(prices, np.ndarray):
        may_hold = prices.dtype.kind == "O" and prices.ndim == 1
    else:
        may_hold = isinstance(prices, Sequence)
    return may_hold and any(issubclass(kind, Policy) for kind in set(map(type, prices)))


def _problem_on_curves(offer: Offer, prices: Sequence[Any]) -> JobProblem:
    """P3 with a curve or a flat price for each unit."""
    if len(prices) != len(offer.room):
        raise InputError(
            f"prices need a Curve or a number for each of the offer's {len(offer.room)} units, "
            f"not {len(prices)}"
        )
    curves = [_phi_of(price, offer.bounds) for price in prices]
    if curves[0] and all(curve is curves[0] for curve in curves):
        return JobProblem.on_curve(offer, curves[0])
    numbers = [0.0 if curve else price for curve, price in zip(curves, prices, strict=True)]
    flat = np.minimum(as_prices(numbers, offer.room.shape), CLOSED_PRICE)
    flat_length = np.where([curve is None for curve in curves], offer.room, 0.0)
    return JobProblem(offer, UnitCurves([curve or FREE for curve in curves]), flat, flat_length)


class ArrivalPolicy(Policy, ABC):
    """A policy that reserves all of a job's work when the job arrives.

    Example:
        >>> import socwelfare as sw
        >>> class FlatPrice(sw.ArrivalPolicy):
        ...     def decide(self, offer):
        ...         return offer.best_response(2.0)
        >>> sw.run(sw.from_arrays([10], [0, 0], [0, 0], [4, 4], a=[1, 3]), FlatPrice()).work
        array([0., 4.])
    """

    @abstractmethod
    def decide(self, offer: Offer) -> ArrayLike:
        """Decide a divisible job.

        Args:
            offer: The job and its units.

        Returns:
            The work on each unit: within its room, and within the job's size in all.
        """

    def decide_whole(self, offer: Offer) -> ArrayLike:
        """Define this to take indivisible jobs.

        Args:
            offer: The job and its units.

        Returns:
            The work on each unit: the job's size on one of them, or 0 on all.

        Raises:
            NotImplementedError: Unless a subclass defines it.
        """
        raise NotImplementedError

    def report_prices(self) -> ArrayLike | None:
        """Define this to choose `Result.prices`.

        Returns:
            Final prices by node and slot, or None for the last that `best_response` was given.
        """
        return None

    def get_state(self) -> Any:
        """Define this if the policy learns, and a `Dispatcher` is to be saved.

        Returns:
            What must be kept of the policy, as JSON values.
        """
        return None

    def set_state(self, state: Any) -> None:
        """Called after `start` when a `Dispatcher` is restored.

        Args:
            state: What `get_state` returned.
        """

    def _traits(self) -> PolicyTraits:
        return PolicyTraits(
            partial(_OfferEngine, self),
            has_whole_rule=type(self).decide_whole is not ArrivalPolicy.decide_whole,
            get_state=partial(_saved_state, self),
            set_state=self.set_state,
        )


def _saved_state(policy: ArrivalPolicy) -> Any:
    """`get_state`, with a warning if attributes other than the options would be lost."""
    options = spec_of(policy).options
    if type(policy).get_state is ArrivalPolicy.get_state and any(
        key != "name" and (key not in options or getattr(policy, key) is not options[key])
        for key in attribute_names(policy)
    ):
        message = (
            f"the policy {name_of(policy)!r} has no get_state, so its attributes are not saved"
        )
        warnings.warn(message, SocwelfareWarning, stacklevel=4)
    return policy.get_state()


def as_prices(given: Any, shape: tuple[int, ...]) -> Floats:
    try:
        prices = np.broadcast_to(np.array(given, dtype=np.float64), shape)
    except (TypeError, ValueError):
        raise InputError(
            f"prices must be a number, a Curve, or of shape {shape}, not {checks.shown(given)}"
        ) from None
    if not (prices >= 0).all():
        raise InputError(f"a price must be 0 or more, not {prices[~(prices >= 0)][0]:g}")
    return prices


class _OfferEngine(ArrivalEngine):
    units_class = Offer

    def __init__(self, policy: ArrivalPolicy, config: RunConfig) -> None:
        super().__init__(config)
        self._policy, self._responses = policy, list[tuple[JobProblem, JobSolution]]()
        self._last_prices: Floats | None = None
        self._observe = traits_of(policy).observe

    def for_preview(self) -> Self:
        with policy_code("copying the policy for a preview"):
            return type(self)(copy.deepcopy(self._policy), self.config)

    def observe(self, table: JobTable, index: int, window: Window) -> None:
        self._observe(table, index, window)

    def _respond(self, offer: Any, prices: Any) -> Floats:
        problem = problem_at(offer, prices)
        solution = (place_whole if self.config.indivisible else self.config.solve)(problem)
        solution.amounts[problem.flat_price == CLOSED_PRICE] = 0.0
        if isinstance(problem.phi, UnitFunction):
            problem = with_prices_fixed(problem, solution.amounts, self.config.indivisible)
        self._responses.append((problem, solution))
        return solution.amounts.copy()

    def decide(self, units: Offer, window: Window) -> JobSolution:
        (table, index), whole = self.current_job, self.config.indivisible
        self._responses = []
        bind_best_response(units, self._respond, self.config.bounds)
        try:
            work = as_amounts((self._policy.decide_whole if whole else self._policy.decide)(units))
        except (Exception, SystemExit) as error:
            raise_at(table.label(index), error)
        size, rows = table.arrays.size.item(index), self.workspace.scratch.units
        well_formed = work is not None and work.shape == units.room.shape
        if work is not None and well_formed and not whole and is_feasible.call(work, rows, size):
            solution = JobSolution(work, 0.0, 0, 0.0)
        else:
            solution = self._repaired(Amounts(work, units.room, table.label(index)), units)
        # Amounts that came unchanged from `best_response` keep its prices and its report.
        for problem, response in reversed(self._responses):
            if np.array_equal(response.amounts, np.asarray(work)):
                self._record_prices(problem, solution.amounts, window)
                self.log_prices(problem, solution.amounts, whole)
                return response._replace(amounts=solution.amounts, repair=solution.repair)
        return solution

    def _repaired(self, amounts: Amounts, units: JobUnits) -> JobSolution:
        size = np.array([units.job.size])
        amounts.within_room(min(units.job.size, units.capacity.sum()))
        if self.config.indivisible:
            amounts.as_whole(units.job.size)
        amounts.within_total(0, size, size, lambda _: "in all, past the size of")
        return JobSolution(amounts.work, 0.0, 0, 0.0, amounts.repair)

    def _record_prices(self, problem: JobProblem, amounts: Floats, window: Window) -> None:
        """Note the prices for `Result.prices`. A stream has no result, and so needs none."""
        if window.first == 0 and len(window.usage) == self.config.mesh.slots:
            if self._last_prices is None:
                self._last_prices = np.zeros_like(window.usage)
            prices = problem.flat_price if problem.phi is FREE else problem.price(amounts)
            self._last_prices[problem.offer.slot, problem.offer.node] = prices

    def final_prices(self, window: Window) -> FinalPrices:
        with policy_code("report_prices"):
            if (reported := self._policy.report_prices()) is not None:
                return as_prices(reported, self.config.mesh.capacity.shape)
        if self._last_prices is None:
            return None
        return np.where(self._last_prices < CLOSED_PRICE, self._last_prices, np.inf).T
