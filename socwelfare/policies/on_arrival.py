"""Policies in Python that reserve a job's work when it arrives."""

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from socwelfare import checks
from socwelfare._typing import Floats
from socwelfare.engine.engines import ArrivalEngine, Pricing, Setup
from socwelfare.engine.quotes import CLOSED, quote
from socwelfare.errors import InputError, SocwelfareWarning, policy_code, raise_at
from socwelfare.instance.job_units import JobUnits
from socwelfare.layout import Window
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.per_job.whole_jobs import place_whole
from socwelfare.policies.answers import Amounts, as_amounts, is_feasible
from socwelfare.policies.base import ORIGIN, Policy, PolicyTraits, name_of, recipe_of, traits_of
from socwelfare.policies.curve import Curve
from socwelfare.prices.price_function import FREE


@dataclass(frozen=True, eq=False)
class Offer(JobUnits):
    """A `job`, and the units on which it still has room, with one read-only entry for each.

    `node` indexes the mesh's names, and `slot` its slots. `capacity` is C, `usage` is ω, `room` is
    min(χ̄, ϱ, C − ω), `a` is the coefficient, and `bonus` is β/C.
    """

    _respond: Callable[[JobUnits, Any], Floats] = field(repr=False, kw_only=True)

    def best_response(self, prices: ArrayLike | Curve) -> Floats:
        """The amounts that solve P3 at one flat price for each unit, or on a curve.

        Ties follow the tie rule, and an infinite price closes a unit. If jobs are indivisible, the
        job goes whole onto its best unit, or is refused.
        """
        return self._respond(self, prices)


class ArrivalPolicy(Policy, ABC):
    """A policy that reserves all of a job's work when the job arrives."""

    @abstractmethod
    def decide(self, offer: Offer) -> ArrayLike:
        """Return the work on each unit: within its room, and within the job's size in all."""

    def decide_whole(self, offer: Offer) -> ArrayLike:
        """Define this to take indivisible jobs. Return the job's size on one unit, or all 0."""
        raise NotImplementedError

    def report_prices(self) -> ArrayLike | None:
        """Final prices by node and slot. With None, they are the last that `best_response` met."""
        return None

    def get_state(self) -> Any:
        """What a saved `Dispatcher` must keep of this policy, as JSON values."""
        return None

    def set_state(self, state: Any) -> None:
        """Take up what `get_state` gave. It is called after `start`."""

    def _traits(self) -> PolicyTraits:
        return PolicyTraits(
            partial(_AskingEngine, self),
            has_whole_rule=type(self).decide_whole is not ArrivalPolicy.decide_whole,
            get_state=partial(_state, self),
            set_state=self.set_state,
        )


def _state(policy: ArrivalPolicy) -> Any:
    options = recipe_of(policy).options
    unsaved = {key for key, own in vars(policy).items() if own is not options.get(key, policy)}
    if type(policy).get_state is ArrivalPolicy.get_state and unsaved - {"name", ORIGIN}:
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


class _AskingEngine(ArrivalEngine):
    view = Offer

    def __init__(self, policy: ArrivalPolicy, setup: Setup) -> None:
        super().__init__(setup)
        self._policy, self._responses = policy, list[tuple[JobProblem, JobSolution]]()
        self._posted: Floats | None = None

    def on_trial(self) -> Self:
        with policy_code("copying the policy for a preview"):
            return type(self)(copy.deepcopy(self._policy), self.setup)

    def _respond(self, offer: JobUnits, prices: Any) -> Floats:
        if isinstance(prices, Policy) and (phi := traits_of(prices).phi):
            step = JobProblem.on_curve(offer, phi(self.setup.bounds))
        else:
            flat = np.minimum(as_prices(prices, offer.room.shape), CLOSED)
            step = JobProblem(offer, FREE, flat, offer.room)
        answer = (place_whole if self.setup.indivisible else self.setup.solve)(step)
        answer.amounts[step.flat_price == CLOSED] = 0.0
        self._responses.append((step, answer))
        return answer.amounts.copy()

    def decide(self, units: Offer, window: Window) -> JobSolution:
        (table, index), whole = self.current, self.setup.indivisible
        vars(units)["_respond"], self._responses = self._respond, []
        try:
            work = as_amounts((self._policy.decide_whole if whole else self._policy.decide)(units))
        except (Exception, SystemExit) as error:
            raise_at(table.label(index), error)
        size, rows = table.arrays.size.item(index), self.memory.scratch.units
        plain = work is not None and work.shape == units.room.shape and not whole
        if work is not None and plain and is_feasible.call(work, rows, size):
            answer = JobSolution(work, 0.0, 0, 0.0)
        else:
            answer = self._repaired(Amounts(work, units.room, table.label(index)), units)
        for step, response in reversed(self._responses):
            if np.array_equal(response.amounts, np.asarray(work)):
                self._post(step, answer.amounts, window)
                if self.quotes is not None:
                    self.quotes[index] = quote(step, answer.amounts, whole)
                return response._replace(amounts=answer.amounts, repair=answer.repair)
        return answer

    def _repaired(self, amounts: Amounts, units: JobUnits) -> JobSolution:
        size = np.array([units.job.size])
        amounts.within_room(min(units.job.size, units.capacity.sum()))
        if self.setup.indivisible:
            amounts.as_whole(units.job.size)
        amounts.within_total(0, size, size, lambda _: "in all, past the size of")
        return JobSolution(amounts.work, 0.0, 0, 0.0, amounts.repair)

    def _post(self, step: JobProblem, amounts: Floats, window: Window) -> None:
        """Only a whole run has a result in which to show prices."""
        if window.first == 0 and len(window.usage) == self.setup.mesh.slots:
            if self._posted is None:
                self._posted = np.zeros_like(window.usage)
            self._posted[step.offer.slot, step.offer.node] = step.price(amounts)

    def pricing(self, window: Window) -> Pricing:
        with policy_code("report_prices"):
            if (reported := self._policy.report_prices()) is not None:
                return as_prices(reported, self.setup.mesh.capacity.shape)
        return (
            None
            if self._posted is None
            else np.where(self._posted < CLOSED, self._posted, np.inf).T
        )
