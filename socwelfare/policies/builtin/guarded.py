"""`guarded`: cheap or advised prices for as long as a chosen guarantee stays provable.

Each unit has a credit, which the window keeps. The price curve is the reserve R(w).
"""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from socwelfare import checks
from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.alm.method import Settings
from socwelfare.alm.solver import AugmentedLagrangian
from socwelfare.compiling.compiler import Direct, kernel
from socwelfare.compiling.elementary import EPSILON, clip, greater, lesser
from socwelfare.engine import loop
from socwelfare.engine.engines import ArrivalEngine, Pricing, Setup
from socwelfare.engine.quotes import quote
from socwelfare.engine.unit_numbers import by_slot_and_node
from socwelfare.errors import InputError, policy_code
from socwelfare.instance.bounds import Bounds, as_bounds
from socwelfare.instance.fields import numbers
from socwelfare.instance.job_units import JobUnits
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.units import row_of
from socwelfare.instance.welfare import marginal, utility
from socwelfare.layout import JobArrays, Window, new_scratch
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.policies.base import Policy, PolicyTraits, Recipe, traits_of
from socwelfare.policies.builtin.advice_ties import tie_caveat
from socwelfare.policies.builtin.advisers import Adviser, adviser_of, consult, with_adviser
from socwelfare.policies.builtin.balance import lowest_curve, solve_alpha_star
from socwelfare.policies.builtin.onsocmax import solve_alpha_hat
from socwelfare.policies.on_arrival import Offer
from socwelfare.prices.price_function import price_at

_PAST_THE_JUMP = 1e-7


class Guarded(Policy):
    """Charges the advised price, or nothing, while each unit's credit stays above a reserve.

    `guarantee` is any α ≥ α*, and α̂ by default. `advice` is one price, one for each node, or an
    array by node and slot, such as `Optimum.prices`. Advice repeats after its last slot. It may
    also be a curve or an `ArrivalPolicy`, as `get_policy` takes it, with `advice_options`.
    """

    _adviser: Adviser | None = None

    def __init__(
        self,
        guarantee: float | None = None,
        advice: ArrayLike | str | Policy | Callable[..., Any] = 0.0,
        name: str = "guarded",
        *,
        advice_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.name = checks.text(name, "name")
        self._chosen = None if guarantee is None else checks.number(guarantee, "guarantee")
        if (adviser := adviser_of(advice, advice_options)) is not None:
            self._adviser, advice = adviser, 0.0
        self._advice = np.asarray(numbers(advice, "advice", depth=2))

    def start(self, mesh: Mesh, bounds: Bounds) -> None:
        if self._adviser is not None:
            self._adviser.start(mesh, bounds)

    def guarantee(self, bounds: Bounds) -> float:
        theta = as_bounds(bounds).theta
        if self._chosen is None:
            return solve_alpha_hat(theta)
        least = solve_alpha_star(theta)
        if self._chosen < least * (1 - 1e-14):
            raise InputError(
                f"guarantee {self._chosen:g} cannot be proven at theta = {theta:g}; "
                f"the least is alpha* = {least!r}"
            )
        return self._chosen

    def _traits(self) -> PolicyTraits:
        options = {"guarantee": self._chosen, "advice": self._advice, "name": self.name}

        def engine(setup: Setup) -> _GuardedEngine:
            alpha = self.guarantee(setup.bounds)
            if self._adviser is None:
                return _GuardedEngine(setup, alpha, self._advice)
            return _AdvisedEngine(setup, alpha, self._adviser)

        own = PolicyTraits(engine, solves_p3=True, recipe=Recipe("guarded", options))
        if self._adviser is None:
            return own._replace(caveat=partial(tie_caveat, self._advice))
        return with_adviser(own, self._adviser, options)

    def __repr__(self) -> str:
        return f"Guarded(guarantee={self._chosen!r})"


class Guard(NamedTuple):
    """α, and advised prices by slot and node, which repeat after their last slot."""

    guarantee: float
    advice: Floats


class _GuardedEngine(ArrivalEngine):
    keeps_numbers = True

    def __init__(self, setup: Setup, alpha: float, advice: Floats | None) -> None:
        """Without fixed `advice`, no job runs in the kernel."""
        super().__init__(setup)
        self._alpha, self._reserve = alpha, lowest_curve(setup.bounds, alpha)
        if advice is not None:
            self._advice = by_slot_and_node(advice, setup.mesh, "advice", "prices")
            if isinstance(setup.solve, AugmentedLagrangian):
                self.compile_with(
                    _dispatch_guarded, self._reserve.array, Guard(alpha, self._advice)
                )

    def _respond(
        self, units: JobUnits, credits: Floats, advice: Floats
    ) -> tuple[JobProblem, JobSolution, Floats]:
        """A job's P3 under some advice, its answer, and the credits after it. Nothing changes."""
        count = len(units.room)
        rows, places = new_scratch(count)
        rows[[at.ROOM, at.CAPACITY, at.USAGE], :count] = units.room, units.capacity, units.usage
        # The kernels see the job's units as the nodes of a single slot.
        places[at.SLOT], places[at.NODE, :count] = 0, np.arange(count)
        window = Window(0, np.array([units.usage]), np.array([credits]))
        rule = self._reserve.array, Guard(self._alpha, np.array([advice])), window
        post_prices(rows, places, count, units.marginal(units.room), *rule)
        flat_price, flat_length = rows[[at.FLAT_PRICE, at.FLAT_LENGTH], :count]
        answer = self.setup.solve(step := JobProblem(units, self._reserve, flat_price, flat_length))
        # The credit jumps with the price, so a solver's error must not carry work past the jump.
        at_jump = answer.amounts <= flat_length * (1 + _PAST_THE_JUMP)
        amounts = np.where(at_jump, np.minimum(answer.amounts, flat_length), answer.amounts)
        rows[at.AMOUNT, :count] = amounts
        willing = units.marginal(amounts) - answer.multiplier
        _earn_credit(rows, places, count, units.welfare(amounts), willing, *rule)
        return step, answer._replace(amounts=amounts), window.kept[0]

    def decide(self, units: JobUnits, window: Window) -> JobSolution:
        own = units.slot - window.first, units.node
        advice = self._advice[units.slot % len(self._advice), units.node]
        _, answer, window.kept[own] = self._respond(units, window.kept[own], advice)
        return answer

    def pricing(self, window: Window) -> Pricing:
        return window.kept[: self.setup.mesh.slots].T


class _AdvisedEngine(_GuardedEngine):
    view, retraceable = Offer, False

    def __init__(self, setup: Setup, alpha: float, adviser: Adviser) -> None:
        super().__init__(setup, alpha, None)
        self._adviser = adviser

    def on_trial(self) -> Self:
        if not traits_of(self._adviser).has_state:
            return self
        with policy_code("copying the adviser for a preview"):
            return type(self)(self.setup, self._alpha, copy.deepcopy(self._adviser))

    def decide(self, units: Any, window: Window) -> JobSolution:
        (table, index), own = self.current, (units.slot - window.first, units.node)
        respond = partial(self._respond, units, window.kept[own])
        step, answer, window.kept[own] = consult(
            self._adviser, units, self.setup.bounds, table.label(index), respond
        )
        if self.quotes is not None:
            self.quotes[index] = quote(step, answer.amounts, False)
        return answer


@kernel
def post_prices(
    units: Floats,
    places: Ints,
    count: int,
    least: Floats,
    pieces: Floats,
    guard: Guard,
    window: Window,
) -> None:
    """Set each unit's low price, and how much work gets it before the reserve takes over.

    `least` is the job's least marginal welfare on each unit.
    """
    for unit in range(count):
        node, slot = places[at.NODE, unit], places[at.SLOT, unit]
        room, capacity = units[at.ROOM, unit], units[at.CAPACITY, unit]
        credit = window.kept[slot - window.first, node]
        price = lesser(guard.advice[row_of(guard.advice, slot), node], credit)
        income = price + (guard.guarantee - 1.0) * greater(price, least[unit])
        start = units[at.USAGE, unit] / capacity
        # The reserve is convex and the credit is a line, so Newton's method from the right falls
        # to their last crossing.
        length = room
        for _ in range(100):
            reserve, slope = price_at(pieces, start + length / capacity)
            deficit = reserve - (credit + income * length / capacity)
            if deficit <= 4.0 * EPSILON * (reserve + slope) or length == 0.0:
                break
            step = capacity * deficit / (slope - income) if slope > income else length
            length = greater(length - step, 0.0)
        units[at.FLAT_PRICE, unit], units[at.FLAT_LENGTH, unit] = price, length


@kernel
def _earn_credit(
    units: Floats,
    places: Ints,
    count: int,
    welfare: Floats,
    willing: Floats,
    pieces: Floats,
    guard: Guard,
    window: Window,
) -> None:
    """Credit each unit with the price of its last work times that work, and α − 1 welfares.

    `willing` is the marginal welfare less the multiplier. It caps the price, so that an answer
    which is just past the jump to the reserve cannot earn more than the proof allows.
    """
    for unit in range(count):
        amount, capacity = units[at.AMOUNT, unit], units[at.CAPACITY, unit]
        price = units[at.FLAT_PRICE, unit]
        if amount > units[at.FLAT_LENGTH, unit]:
            reserve = price_at(pieces, (units[at.USAGE, unit] + amount) / capacity)[0]
            price = clip(willing[unit], price, greater(price, reserve))
        earned = (price * amount + (guard.guarantee - 1.0) * welfare[unit]) / capacity
        window.kept[places[at.SLOT, unit] - window.first, places[at.NODE, unit]] += earned


@Direct
def _dispatch_guarded(
    jobs: JobArrays,
    order: Ints,
    capacity: Floats,
    window: Window,
    memory: loop.Memory,
    settings: Settings,
    reports: Floats,
    pieces: Floats,
    guard: Guard,
) -> tuple[int, int, int]:
    units, places = memory.scratch
    amounts, a, bonus = units[at.AMOUNT], units[at.COEFFICIENT], units[at.BONUS]
    # Before and after a solve, the segments' rows are free for other use.
    marginals, welfares, written = memory.segments[0], memory.segments[1], 0
    for done in range(len(order)):
        job = order[done]
        kind, exponent = jobs.shape[job, at.KIND], jobs.exponent[job]
        count, reason = loop.open_job(jobs, job, capacity, window, memory, written)
        if reason == loop.GO_ON:
            for u in range(count):
                marginals[u] = marginal(kind, exponent, a[u], bonus[u], units[at.ROOM, u])
            post_prices(units, places, count, marginals, pieces, guard, window)
            reason = loop.solve_job(jobs, job, count, pieces, True, memory, settings, reports)
        if reason != loop.GO_ON:
            return done, written, reason
        multiplier = reports[job, at.MULTIPLIER]
        for u in range(count):
            marginals[u] = marginal(kind, exponent, a[u], bonus[u], amounts[u]) - multiplier
            welfares[u] = a[u] * utility(kind, exponent, amounts[u]) + bonus[u] * amounts[u]
        _earn_credit(units, places, count, welfares, marginals, pieces, guard, window)
        written = loop.reserve(job, count, window, memory, written)
    return len(order), written, loop.PAUSED
