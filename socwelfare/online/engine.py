"""Dispatching on arrival. Whole runs and streams both go through here."""

from collections.abc import Callable, Iterator

import numpy as np

from socwelfare._typing import Floats, Ints
from socwelfare.errors import InputError, PolicyError, policy_code
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.mesh import Mesh
from socwelfare.instance.offer import Offer, make_offer
from socwelfare.instance.table import JobTable, new_scratch
from socwelfare.kernels import credit, online
from socwelfare.kernels import layout as at
from socwelfare.kernels.layout import Entries, Rule, Window
from socwelfare.kernels.ledger import ROUNDING
from socwelfare.online.alm import ALM, failure, first_segments, more_segments, settings_of
from socwelfare.online.answers import ask
from socwelfare.online.indivisible import place_whole
from socwelfare.online.solvers import StepSolver, step_solver
from socwelfare.online.step import Answer, Step
from socwelfare.policies.base import ArrivalPolicy, Policy, name_of
from socwelfare.policies.curve import Curve
from socwelfare.policies.guarded import Guarded
from socwelfare.prices.shapes import FREE
from socwelfare.prices.tariff import Pieces, Tariff

_BATCH_ENTRIES = 1 << 13
_PAST_THE_JUMP = 1e-7
NO_P3 = "only price curves and guarded, on divisible jobs, solve P3 and have a use for its solvers"


def require_divisible(policy: Policy, indivisible: bool) -> None:
    """Only a price curve has a rule for whole jobs."""
    if indivisible and not isinstance(policy, Curve):
        raise InputError(f"the policy {name_of(policy)!r} has no rule for indivisible jobs")


class Engine:
    """A policy with its solver and working memory. The units' state is the caller's."""

    def __init__(
        self,
        mesh: Mesh,
        bounds: Bounds,
        policy: Policy,
        solver: str | StepSolver,
        indivisible: bool,
    ) -> None:
        require_divisible(policy, indivisible)
        self.mesh, self.policy = mesh, policy
        self._solve = step_solver(solver)
        if not isinstance(self._solve, ALM) and (indivisible or isinstance(policy, ArrivalPolicy)):
            raise InputError(NO_P3)
        if indivisible:
            self._solve = place_whole
        self._rule = Rule(FREE.array, 0.0, np.zeros((1, len(mesh.names))))
        self.tariff: Tariff | None = None
        if isinstance(policy, Guarded):
            self._rule = policy._rule(mesh, bounds)
            self.tariff = Pieces(self._rule.pieces)
        elif isinstance(policy, Curve):
            self.tariff = policy._tariff(bounds)
            if isinstance(self.tariff, Pieces):
                self._rule = self._rule._replace(pieces=self.tariff.array)
        elif not isinstance(policy, ArrivalPolicy):
            raise InputError(
                f"the policy {name_of(policy)!r} decides slot by slot, not when a job arrives"
            )
        self.compiled = isinstance(self.tariff, Pieces) and isinstance(self._solve, ALM)
        self._settings = settings_of(self._solve if isinstance(self._solve, ALM) else ALM())
        self.keeps_credit = self._rule.guarantee > 0
        self._widest = -1
        with policy_code("start"):
            policy.start(mesh, bounds)

    def empty_window(self, first: int, slots: int) -> Window:
        nodes = len(self.mesh.names)
        credits = np.zeros((slots if self.keeps_credit else 0, nodes))
        return Window(first, np.zeros((slots, nodes)), credits)

    def make_room(self, widest: int) -> None:
        """Have working memory for jobs of up to so many units."""
        if widest > self._widest:
            self.scratch = new_scratch(widest, first_segments(widest, len(self._rule.pieces)))
            size = max(widest, _BATCH_ENTRIES)
            job, choice, slot = np.empty((3, size), dtype=np.int64)
            self._entries, self._widest = Entries(job, choice, slot, np.empty(size)), widest

    def dispatch(
        self,
        table: JobTable,
        order: Ints,
        window: Window,
        reports: Floats,
        advance: Callable[[int], object] = lambda jobs: None,
    ) -> Iterator[Entries]:
        """Dispatch jobs in order. Each batch of entries is valid until the next is asked for."""
        self.make_room(table.widest)
        while len(order):
            done, reason = 0, online.NEEDS_PYTHON
            if self.compiled:
                done, written, reason = online.dispatch(
                    *(table.arrays, order, self.mesh._capacity, self._rule, window),
                    *(self.scratch, self._settings, self._entries, reports),
                )
                job, choice, slot, amount = self._entries
                yield Entries(job[:written], choice[:written], slot[:written], amount[:written])
            if reason == online.NEEDS_PYTHON:
                yield self._dispatch_in_python(table, int(order[done]), window, reports)
                done += 1
            elif reason == online.NEEDS_MEMORY:
                self.scratch = self.scratch._replace(segments=more_segments(self.scratch.segments))
            elif reason == online.FAILED:
                _, iterations, gap = reports[order[done]]
                raise failure(table.jobs[order[done]].name, iterations, gap, self._settings)
            order = order[done:]
            advance(done)

    def _dispatch_in_python(
        self, table: JobTable, index: int, window: Window, reports: Floats
    ) -> Entries:
        offer = make_offer(table, index, window.usage, window.first, self.scratch)
        if not len(offer.room):
            answer = Answer(np.zeros(0), 0.0, 0, 0.0)
        elif isinstance(self.policy, ArrivalPolicy):
            answer = Answer(_decision(self.policy, offer), 0.0, 0, 0.0)
        else:
            answer = self._buy(offer, window)
        reports[index] = answer[1:]
        window.usage[offer.slot - window.first, offer.node] += answer.amounts
        used = np.flatnonzero(answer.amounts)
        choices = self.scratch.places[at.CHOICE, used]
        return Entries(np.full(len(used), index), choices, offer.slot[used], answer.amounts[used])

    def _buy(self, offer: Offer, window: Window) -> Answer:
        """Solve P3 at the posted prices. The offer's units are still in the scratch memory."""
        assert self.tariff is not None
        if not self.keeps_credit:
            return self._solve(Step.on_curve(offer, self.tariff))
        units, places, _ = self.scratch
        count = len(offer.room)
        credit.post_prices(units, places, count, offer.marginal(offer.room), self._rule, window)
        flat_price, flat_length = units[[at.FLAT_PRICE, at.FLAT_LENGTH], :count]
        answer = self._solve(Step(offer, self.tariff, flat_price, flat_length))
        # The credit jumps with the price, so a solver's error must not carry work past the jump.
        at_jump = answer.amounts <= flat_length * (1 + _PAST_THE_JUMP)
        snapped = np.where(at_jump, np.minimum(answer.amounts, flat_length), answer.amounts)
        answer = answer._replace(amounts=snapped)
        units[at.AMOUNT, :count] = answer.amounts
        welfare, willing = offer.welfare(answer.amounts), offer.marginal(answer.amounts)
        credit.earn_credit(
            units, places, count, welfare, willing - answer.multiplier, self._rule, window
        )
        return answer


def _decision(policy: ArrivalPolicy, offer: Offer) -> Floats:
    place = f"job {offer.job.name!r}"
    amounts = ask(policy.decide, offer, offer.room, place)
    if amounts.sum() > offer.job.size * (1 + 0.5 * ROUNDING):
        raise PolicyError(
            f"{place}: the policy gave {amounts.sum():g} work, past the size of {offer.job.size:g}"
        )
    return amounts
