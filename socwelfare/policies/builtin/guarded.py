"""`guarded`: cheap or advised prices for as long as a chosen guarantee α stays provable.

Each unit has a credit S, held in the window, which must stay above the reserve R(w) of its
utilisation w. The section on `guarded` in the manual states the rule and proves it.
"""

from __future__ import annotations

import copy
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from socwelfare import checks
from socwelfare import layout as at
from socwelfare._typing import Floats, Ints
from socwelfare.alm.alm_solver import AugmentedLagrangian
from socwelfare.alm.multipliers import Settings
from socwelfare.compiling.compiler import Direct, kernel
from socwelfare.compiling.elementary import EPSILON, clip, greater, lesser
from socwelfare.engine import loop
from socwelfare.engine.engines import ArrivalEngine, FinalPrices, RunConfig
from socwelfare.engine.unit_numbers import by_slot_and_node
from socwelfare.errors import InputError, PolicyError, policy_code, raise_at
from socwelfare.instance.bounds import Bounds, as_bounds
from socwelfare.instance.fields import numbers
from socwelfare.instance.job_units import JobUnits, gather, row_of
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.table import JobTable
from socwelfare.instance.utilities import marginal, utility
from socwelfare.layout import JobArrays, Window, new_scratch
from socwelfare.per_job.problem import JobProblem, JobSolution
from socwelfare.policies.builtin.following import following_engine
from socwelfare.policies.builtin.given_amounts import GivenAmounts
from socwelfare.policies.builtin.price_curves import lowest_curve, solve_alpha_hat, solve_alpha_star
from socwelfare.policies.curve import Curve
from socwelfare.policies.on_arrival import (
    ArrivalPolicy,
    Offer,
    bind_best_response,
    prices_on_arrival,
)
from socwelfare.policies.policy import Policy, PolicySpec, PolicyTraits, name_of, spec_of, traits_of
from socwelfare.policies.repair import as_amounts
from socwelfare.prices.price_function import price_at

Adviser = ArrivalPolicy | Curve
ADVISER_HINT = "an adviser is a price curve, or an ArrivalPolicy that calls best_response"
_USE_FOLLOW = f"{ADVISER_HINT}; to guard a policy's amounts, give it as follow"
# Work within this share past the jump to the reserve is a solver's error.
_PAST_THE_JUMP = 1e-7
# A share of the marginal welfare. Offline solvers give prices to about this accuracy.
_NEAR = 1e-6


class GuardedPolicy(Policy):
    """The policy with its advice already made. `sw.Guarded` also takes an adviser's name."""

    _adviser: Adviser | None = None
    _followed: Adviser | GivenAmounts | None = None

    def __init__(
        self,
        guarantee: float | None,
        advice: ArrayLike | Adviser,
        name: str,
        follow: Adviser | GivenAmounts | None = None,
    ) -> None:
        self.name, self._followed = checks.text(name, "name"), follow
        self._chosen_alpha = None if guarantee is None else checks.number(guarantee, "guarantee")
        if isinstance(advice, Adviser):
            self._adviser, advice = advice, 0.0
        self._advice = np.asarray(numbers(advice, "advice", depth=2))

    def start(self, mesh: Mesh, bounds: Bounds) -> None:
        for adviser in (self._adviser, self._followed):
            if adviser is not None:
                adviser.start(mesh, bounds)

    def guarantee(self, bounds: Bounds) -> float:
        """The competitive ratio that the policy keeps, whatever the advice.

        Args:
            bounds: ι and υ.

        Returns:
            The chosen α, or α̂ if none was chosen.

        Raises:
            InputError: If the chosen α is below α*.
        """
        theta = as_bounds(bounds).theta
        if self._chosen_alpha is None:
            return solve_alpha_hat(theta)
        least = solve_alpha_star(theta)
        if self._chosen_alpha < least * (1 - 1e-14):
            raise InputError(
                f"guarantee {self._chosen_alpha:g} cannot be proven at theta = {theta:g}; "
                f"the least is alpha* = {least!r}"
            )
        return self._chosen_alpha

    def _traits(self) -> PolicyTraits:
        if (followed := self._followed) is not None:
            traits = PolicyTraits(
                lambda config: following_engine(followed, self.guarantee(config.bounds), config),
                has_state=traits_of(followed).has_state,
                warning=traits_of(followed).warning,
            )
            return self._with_adviser(traits, followed, "follow")
        options = {"guarantee": self._chosen_alpha, "advice": self._advice, "name": self.name}

        def engine(config: RunConfig) -> _GuardedEngine:
            alpha = self.guarantee(config.bounds)
            if self._adviser is None:
                return _GuardedEngine(config, alpha, self._advice)
            return _AdvisedEngine(config, alpha, self._adviser)

        traits = PolicyTraits(engine, solves_p3=True, spec=PolicySpec("guarded", options))
        if self._adviser is None:
            return traits._replace(warning=partial(_tie_warning, self._advice))
        return self._with_adviser(traits, self._adviser, "advice")

    def _with_adviser(self, traits: PolicyTraits, policy: Policy, option: str) -> PolicyTraits:
        """The state and the look ahead of the policy under `option` are the guard's too."""
        adviser, (name, advisers_options) = traits_of(policy), spec_of(policy)
        built_in = name not in (None, "table")
        given: object = name if built_in else name_of(policy)
        if isinstance(policy, GivenAmounts):
            built_in, given = True, policy
        options = {"guarantee": self._chosen_alpha, option: given, "name": self.name}
        options[f"{option}_options"] = advisers_options
        return traits._replace(
            spec=PolicySpec("guarded" if built_in else None, options),
            get_state=adviser.get_state,
            set_state=adviser.set_state,
            looks_ahead=adviser.looks_ahead,
            show_jobs=adviser.show_jobs,
            look_ahead_option=f"{adviser.look_ahead_option} in {option}_options",
        )

    def __repr__(self) -> str:
        advisers = {"advice": self._adviser, "follow": self._followed}
        shown = "".join(f", {key}={given!r}" for key, given in advisers.items() if given)
        return f"Guarded(guarantee={self._chosen_alpha!r}{shown})"


class Guard(NamedTuple):
    """α, and advised prices by slot and node, which repeat after their last slot."""

    guarantee: float
    advice: Floats


class _Response(NamedTuple):
    """A job's P3 under some advice, its solution, and the units' credits after it."""

    problem: JobProblem
    solution: JobSolution
    credits: Floats


class _GuardedEngine(ArrivalEngine):
    keeps_unit_state = True

    def __init__(self, config: RunConfig, alpha: float, advice: Floats | None) -> None:
        """Without fixed `advice`, no job runs in the kernel."""
        super().__init__(config)
        self._alpha, self._reserve = alpha, lowest_curve(config.bounds, alpha)
        if advice is not None:
            self._advice = by_slot_and_node(advice, config.mesh, "advice", "prices")
            if isinstance(config.solve, AugmentedLagrangian):
                guard = Guard(alpha, self._advice)
                self.compile_with(_dispatch_guarded, self._reserve.array, guard)

    def _respond(self, units: JobUnits, credits: Floats, advice: Floats) -> _Response:
        """Apply the rule to one job, with nothing reserved."""
        count = len(units.room)
        rows, places = new_scratch(count)
        rows[[at.ROOM, at.CAPACITY, at.USAGE], :count] = units.room, units.capacity, units.usage
        # The kernels see the job's units as the nodes of a single slot.
        places[at.SLOT], places[at.NODE, :count] = 0, np.arange(count)
        window = Window(0, np.array([units.usage]), np.array([credits]))
        rule = self._reserve.array, Guard(self._alpha, np.array([advice])), window
        post_prices(rows, places, count, units.marginal(units.room), *rule)
        flat_price, flat_length = rows[[at.FLAT_PRICE, at.FLAT_LENGTH], :count]
        problem = JobProblem(units, self._reserve, flat_price, flat_length)
        solution = self.config.solve(problem)
        # The credit jumps with the price, so a solver's error must not carry work past the jump.
        at_jump = solution.amounts <= flat_length * (1 + _PAST_THE_JUMP)
        amounts = np.where(at_jump, np.minimum(solution.amounts, flat_length), solution.amounts)
        rows[at.AMOUNT, :count] = amounts
        net_marginal = units.marginal(amounts) - solution.multiplier
        _earn_credit(rows, places, count, units.welfare(amounts), net_marginal, *rule)
        return _Response(problem, solution._replace(amounts=amounts), window.unit_state[0])

    def decide(self, units: JobUnits, window: Window) -> JobSolution:
        places = units.slot - window.first, units.node
        advice = self._advice[units.slot % len(self._advice), units.node]
        _, solution, window.unit_state[places] = self._respond(
            units, window.unit_state[places], advice
        )
        return solution

    def final_prices(self, window: Window) -> FinalPrices:
        return window.unit_state[: self.config.mesh.slots].T


class _AdvisedEngine(_GuardedEngine):
    """The adviser only names prices, by calling `best_response`. The guard places the work."""

    units_class, replayable = Offer, False

    def __init__(self, config: RunConfig, alpha: float, adviser: Adviser) -> None:
        super().__init__(config, alpha, None)
        self._adviser = adviser

    def for_preview(self) -> Self:
        if not traits_of(self._adviser).has_state:
            return self
        with policy_code("copying the adviser for a preview"):
            return type(self)(self.config, self._alpha, copy.deepcopy(self._adviser))

    def observe(self, table: JobTable, index: int, window: Window) -> None:
        traits_of(self._adviser).observe(table, index, window)

    def decide(self, units: Any, window: Window) -> JobSolution:
        table, index = self.current_job
        label, places = table.label(index), (units.slot - window.first, units.node)
        problem, solution, window.unit_state[places] = self._consult(
            units, window.unit_state[places], label
        )
        self.log_prices(problem, solution.amounts, False)
        return solution

    def _consult(self, offer: Offer, credits: Floats, label: str) -> _Response:
        """The response whose amounts the adviser returns, or else the last that it asked for."""
        adviser, bounds, responses = self._adviser, self.config.bounds, list[_Response]()

        def respond(_: JobUnits, prices: Any) -> Floats:
            responses.append(self._respond(offer, credits, prices_on_arrival(offer, prices)))
            return responses[-1].solution.amounts.copy()

        bind_best_response(offer, respond, bounds)
        try:
            work = as_amounts(
                respond(offer, adviser) if isinstance(adviser, Curve) else adviser.decide(offer)
            )
        except (Exception, SystemExit) as error:
            raise_at(label, error)
        if not responses:
            raise PolicyError(f"{label}: {name_of(adviser)!r} advised no prices; {_USE_FOLLOW}")
        for response in reversed(responses):
            if np.array_equal(response.solution.amounts, np.asarray(work)):
                return response
        return responses[-1]


@kernel
def post_prices(
    units: Floats,
    places: Ints,
    count: int,
    least_marginal: Floats,
    pieces: Floats,
    guard: Guard,
    window: Window,
) -> None:
    """Set each unit's flat price p = min(advice, S), and how much work gets it.

    With m the job's least marginal welfare on a unit at w₀, p holds for as long as
    S + (p + (α − 1)·max(p, m))·(w − w₀) ≥ R(w). Beyond that the price is R(w).
    """
    for unit in range(count):
        node, slot = places[at.NODE, unit], places[at.SLOT, unit]
        room, capacity = units[at.ROOM, unit], units[at.CAPACITY, unit]
        credit = window.unit_state[slot - window.first, node]
        price = lesser(guard.advice[row_of(guard.advice, slot), node], credit)
        credit_slope = price + (guard.guarantee - 1.0) * greater(price, least_marginal[unit])
        start = units[at.USAGE, unit] / capacity
        # The reserve is convex and the credit is a line, so Newton's method from the right falls
        # to their last crossing.
        length = room
        for _ in range(100):
            reserve, slope = price_at(pieces, start + length / capacity)
            deficit = reserve - (credit + credit_slope * length / capacity)
            if deficit <= 4.0 * EPSILON * (reserve + slope) or length == 0.0:
                break
            step = capacity * deficit / (slope - credit_slope) if slope > credit_slope else length
            length = greater(length - step, 0.0)
        units[at.FLAT_PRICE, unit], units[at.FLAT_LENGTH, unit] = price, length


@kernel
def _earn_credit(
    units: Floats,
    places: Ints,
    count: int,
    welfare: Floats,
    net_marginal: Floats,
    pieces: Floats,
    guard: Guard,
    window: Window,
) -> None:
    """S ← S + (π·x + (α − 1)·h(x))/C, where π is the price of the last of the work x.

    `net_marginal` is h′(x) − μ. It caps π, so that a solution which is just past the jump to the
    reserve cannot earn more than the proof allows.
    """
    for unit in range(count):
        amount, capacity = units[at.AMOUNT, unit], units[at.CAPACITY, unit]
        price = units[at.FLAT_PRICE, unit]
        if amount > units[at.FLAT_LENGTH, unit]:
            reserve = price_at(pieces, (units[at.USAGE, unit] + amount) / capacity)[0]
            price = clip(net_marginal[unit], price, greater(price, reserve))
        earned = (price * amount + (guard.guarantee - 1.0) * welfare[unit]) / capacity
        window.unit_state[places[at.SLOT, unit] - window.first, places[at.NODE, unit]] += earned


@Direct
def _dispatch_guarded(
    jobs: JobArrays,
    order: Ints,
    capacity: Floats,
    window: Window,
    workspace: loop.Workspace,
    settings: Settings,
    reports: Floats,
    pieces: Floats,
    guard: Guard,
) -> tuple[int, int, int]:
    units, places = workspace.scratch
    amounts, a, bonus = units[at.AMOUNT], units[at.COEFFICIENT], units[at.BONUS]
    # Before and after a solve, the segments' rows are free for other use.
    marginals, welfares, written = workspace.segments[0], workspace.segments[1], 0
    for done in range(len(order)):
        job = order[done]
        kind, exponent = jobs.shape[job, at.KIND], jobs.exponent[job]
        count, reason = loop.open_job(jobs, job, capacity, window, workspace, written)
        if reason == loop.GO_ON:
            for u in range(count):
                marginals[u] = marginal(kind, exponent, a[u], bonus[u], units[at.ROOM, u])
            post_prices(units, places, count, marginals, pieces, guard, window)
            reason = loop.solve_job(jobs, job, count, pieces, True, workspace, settings, reports)
        if reason != loop.GO_ON:
            return done, written, reason
        multiplier = reports[job, at.MULTIPLIER]
        for u in range(count):
            marginals[u] = marginal(kind, exponent, a[u], bonus[u], amounts[u]) - multiplier
            welfares[u] = a[u] * utility(kind, exponent, amounts[u]) + bonus[u] * amounts[u]
        _earn_credit(units, places, count, welfares, marginals, pieces, guard, window)
        written = loop.reserve(job, count, window, workspace, written)
    return len(order), written, loop.PAUSED


@kernel
def _first_tied_job(
    jobs: JobArrays,
    capacity: Floats,
    idle: Floats,
    advice: Floats,
    multipliers: Floats,
    units: Floats,
    places: Ints,
) -> int:
    """A job that is indifferent to a unit, or between two of unequal h′. With none, -1."""
    for job in range(len(multipliers)):
        # h′ on the last unit where h′ less the price equals the job's multiplier μ.
        at_margin = 0.0
        for unit in range(gather(jobs, job, capacity, idle, 0, units, places)):
            if jobs.shape[job, at.KIND] != at.LINEAR and units[at.COEFFICIENT, unit] > 0.0:
                continue
            value = units[at.COEFFICIENT, unit] + units[at.BONUS, unit]
            price = advice[row_of(advice, places[at.SLOT, unit]), places[at.NODE, unit]]
            if abs(value - price - multipliers[job]) <= _NEAR * value:
                unequal = at_margin > 0.0 and abs(value - at_margin) > 2.0 * _NEAR * value
                if unequal or (price > 0.0 and multipliers[job] <= _NEAR * value):
                    return job
                at_margin = value
    return -1


def _tie_warning(advice: Floats, table: JobTable, multipliers: Floats) -> str | None:
    """A warning's text, if the last digits of the advice can decide what some job gets."""
    prices = by_slot_and_node(advice, table.mesh, "advice", "prices")
    # With no advice no job is examined, but the call still loads the kernel for a timed run.
    examined = np.array(multipliers if prices.any() else [])
    job = _first_tied_job(
        table.arrays, table.capacity, table.idle, prices, examined, *new_scratch(table.widest)
    )
    if job < 0:
        return None
    return (
        f"the advised prices tie with the marginal welfare of linear jobs, first for "
        f"{table.label(job)}, as an optimum's prices do; rounding decides such ties, so the "
        "welfare may change much with the prices' last digits, though the guarantee holds; "
        "to carry out an optimum, give its allocation as follow in place of its prices as advice"
    )
