"""Adaptive adversaries, with linear utilities and units of capacity 1.

The staircase, the decoy and the triangle are for a policy that commits on arrival. Each watches a
live dispatcher in one slot, and chooses its next job from what it saw. `two_slot` is for a policy
that decides slot by slot.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from socwelfare.analysis.randomness import unplayed
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance
from socwelfare.instance.job import Job
from socwelfare.instance.mesh import Mesh
from socwelfare.layout import TIE
from socwelfare.online.dispatcher import Dispatcher, Reservation
from socwelfare.online.run import Result
from socwelfare.policies.policy import Policy, traits_of
from socwelfare.prices.guarantee import rises_past

# "Just over" and "just under" a price, by a share that is well clear of a tie.
_MARGIN = 1e-9
# "Just under" υ, by more than a policy may discount later slots to break its ties.
_UNDER_UPSILON = 1e-3
# "Just past" the end of a curve's flat part, in utilisation.
_PAST_FLAT = 1e-7
_LARGE_CAPACITY = 1e4
_BISECTIONS = 22


class _Game:
    """A dispatcher, the jobs that were sent to it, and ways to learn its prices."""

    def __init__(
        self, mesh: Mesh, policy: Policy, bounds: Bounds, indivisible: bool = False
    ) -> None:
        self.dispatcher = Dispatcher(mesh, bounds, unplayed(policy), indivisible=indivisible)
        self.bounds, self.jobs = bounds, list[Job]()
        curve = traits_of(policy).phi
        self._phi = curve(bounds) if curve else None

    def play(self, job: Job) -> Reservation:
        self.jobs.append(job)
        return self.dispatcher.submit(job)

    def clipped(self, value: float) -> float:
        return min(max(value, self.bounds.iota), self.bounds.upsilon)

    def price_at(self, utilisation: float) -> float | None:
        """The price at a utilisation, if the policy is a curve."""
        return self._phi and float(self._phi(np.array([min(utilisation, 1.0)]))[0])

    def flat_end(self) -> float | None:
        """The utilisation from which a job worth ι is refused, if the policy is a curve."""
        return self._phi and rises_past(self._phi, self.bounds.iota * (1 + TIE))

    def threshold(self, accepted: Callable[[float], bool]) -> tuple[float, float]:
        """Values just below and at which a policy whose prices are hidden begins to accept."""
        low, high = self.bounds.iota, self.bounds.upsilon
        if accepted(low):
            return low, low
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if accepted(middle) else (middle, high)
        return low, high

    def work(self, job: Job, node: str | None = None) -> float:
        """What the policy would place, on one node or on all."""
        placed = self.dispatcher.preview(job).amounts
        return sum(amount for name, _, amount in placed if node in (None, name))

    def least_accepted_value(
        self, job_of_value: Callable[[float], Job], node: str | None = None
    ) -> float:
        """The least value for which the policy places as much as it would for υ."""
        most = self.work(job_of_value(self.bounds.upsilon), node) * (1 - _MARGIN)
        return self.threshold(lambda value: self.work(job_of_value(value), node) >= most)[1]

    def instance(self, jobs: Sequence[Job]) -> Instance:
        return Instance(self.dispatcher.mesh, jobs, self.bounds)


def _quotient(optimum: float, welfare: float) -> float:
    return optimum / welfare if welfare else math.inf


def staircase(policy: Policy, bounds: Bounds, steps: int) -> Instance:
    """Jobs that each fill the one unit, with values that rise from ι. Stops at the worst moment."""
    game, ratios = _Game(Mesh({"A": 1.0}, slots=1), policy, bounds), []
    for step, value in enumerate(np.geomspace(bounds.iota, bounds.upsilon, steps)):
        game.play(Job(f"j{step}", 0, 0, 1, a=game.clipped(value)))
        ratios.append(_quotient(value, game.dispatcher.welfare))
    return game.instance(game.jobs[: 1 + int(np.argmax(ratios))])


def oblivious_staircase(
    play: Callable[[Instance, int], Result], seeds: range, bounds: Bounds, steps: int
) -> Instance:
    """The staircase, stopped at the moment that is worst for the mean of some plays."""
    values = np.geomspace(bounds.iota, bounds.upsilon, steps).clip(bounds.iota, bounds.upsilon)
    jobs = [Job(f"j{step}", 0, 0, 1, a=value) for step, value in enumerate(values)]
    full = Instance(Mesh({"A": 1.0}, slots=1), jobs, bounds)
    earned = np.cumsum(sum(play(full, seed).job_welfare for seed in seeds))
    stop = int(np.argmin(earned / values))
    return Instance(full.mesh, jobs[: 1 + stop], bounds)


def _decoy_job(name: str, size: float, on_b: float, value: float) -> Job:
    return Job(name, 0, 0, size, a=[value, on_b])


def _just_refused(game: _Game, job: Job, reach: float) -> Job:
    """A job for A, at a value just under the price that it meets `reach` beyond A's usage."""
    price = game.price_at(game.dispatcher.usage(0)[0] + reach)
    if price is None:
        price = game.threshold(lambda value: game.work(replace(job, a=value)) > _MARGIN)[0]
    return replace(job, a=game.clipped(price * (1 - _MARGIN)))


def _closing_jobs(game: _Game, size: float | None) -> tuple[float, list[Job]]:
    """The jobs for A alone that would do most harm now, and the ratio that they would force."""
    last = Job("last", 0, 0, size or 1, nodes=["A"], a=game.bounds.upsilon)
    copies = math.floor(1 / size + _MARGIN) if size else 1
    elsewhere = sum(job.size * job.a[1] for job in game.jobs)
    worst_ratio, closing = 0.0, [last]
    # One smaller job takes what the copies leave of A, if the policy would refuse it.
    rest = []
    if (left := 1 - copies * last.size) > _PAST_FLAT:
        job = _just_refused(game, replace(last, name="rest", size=left), left)
        rest = [] if game.work(job) else [job]
    for job in (last, _just_refused(game, last, size or 0)):
        gained = game.dispatcher.preview(job).welfare * copies
        on_a = job.a * job.size * copies + sum(small.a * small.size for small in rest)
        ratio = _quotient(elsewhere + on_a, game.dispatcher.welfare + gained)
        if ratio > worst_ratio:
            worst_ratio = ratio
            closing = [replace(job, name=f"last{n}") for n in range(copies)] if size else [job]
    return worst_ratio, [*closing, *rest]


def _worst_closing(game: _Game, sizes: Sequence[float]) -> tuple[float, list[Job]]:
    """The worst of the closing jobs of these sizes. With none, jobs are divisible."""
    closings = [_closing_jobs(game, size) for size in sizes] or [_closing_jobs(game, None)]
    return max(closings, key=itemgetter(0))


def _closing_sizes(most: float) -> list[float]:
    """The greatest size of a whole job, and the greatest whose copies fill A, if that is less."""
    even = 1 / math.ceil(1 / most - _MARGIN)
    return [most, even] if even < most else [most]


def _decoy_sizes(game: _Game, size: float, closing_sizes: Sequence[float]) -> list[float]:
    """Equal sizes, with a cut wherever a closing job worth ι would first be refused."""
    count, flat_end = round(1 / size), game.flat_end()
    if flat_end is None or not closing_sizes:
        return [size] * count
    cuts = [flat_end - closing + _PAST_FLAT for closing in closing_sizes if closing < flat_end]
    sizes = np.diff(np.union1d(size * np.arange(count + 1), cuts)).clip(max=size)
    return [step for step in sizes.tolist() if step > _MARGIN]


def decoy(
    policy: Policy,
    bounds: Bounds,
    steps: int,
    whole_size: float | None = None,
    b_has_value: bool = True,
) -> Instance:
    """Small jobs are drawn onto a small unit A, though a large unit B would do for them. Then comes
    a valuable job that can use only A.

    With `whole_size`, jobs are indivisible, and the last is replaced by many of at most that size.
    Unless `b_has_value`, B is worth nothing, and the small jobs only block A.
    """
    game = _Game(
        Mesh({"A": 1.0, "B": _LARGE_CAPACITY}, slots=1), policy, bounds, whole_size is not None
    )
    usual, value_on_b = min(1 / steps, whole_size or 1), bounds.iota if b_has_value else 0.0
    closing_sizes = _closing_sizes(whole_size) if whole_size else []
    worst, ending = _worst_closing(game, closing_sizes)
    stop = 0
    for step, size in enumerate(_decoy_sizes(game, usual, closing_sizes)):
        job_of_value = partial(_decoy_job, f"j{step}", size, value_on_b)
        on_a, on_b = game.dispatcher.usage(0)
        price_a, price_b = game.price_at(on_a + size), game.price_at(on_b / _LARGE_CAPACITY)
        if price_a is None or price_b is None:
            value = game.least_accepted_value(job_of_value, "A")
        else:
            # The job prefers A if value − price_A > max(value_on_B − price_B, 0).
            value = (price_a + max(value_on_b - price_b, 0.0)) * (1 + _MARGIN)
        game.play(job_of_value(game.clipped(value)))
        ratio, closing = _worst_closing(game, closing_sizes)
        if ratio > worst:
            worst, ending, stop = ratio, closing, step + 1
    return game.instance([*game.jobs[:stop], *ending])


def _triangle_job(name: str, nodes: Sequence[str], value: float) -> Job:
    return Job(name, 0, 0, 1, nodes=nodes, a=value)


def triangle(policy: Policy, bounds: Bounds, steps: int) -> Instance:
    """Each job may use all open units, and is worth the price that it would drive them to. After
    each, the least used unit closes."""
    names = [f"n{node}" for node in range(steps)]
    game = _Game(Mesh(dict.fromkeys(names, 1.0), slots=1), policy, bounds)
    still_open = list(range(steps))
    for step in range(steps):
        job_of_value = partial(_triangle_job, f"j{step}", [names[node] for node in still_open])
        level = (game.dispatcher.usage(0)[still_open].sum() + 1) / len(still_open)
        price = bounds.upsilon if level > 1 else game.price_at(level)
        game.play(
            job_of_value(
                game.least_accepted_value(job_of_value) if price is None else game.clipped(price)
            )
        )
        still_open.pop(int(game.dispatcher.usage(0)[still_open].argmin()))
    return game.instance(game.jobs)


class _Opening(NamedTuple):
    """The worth of the urgent job, or 0 for none, and of the patient one `now` and `later`."""

    urgent: float
    now: float
    later: float
    patient_first: bool = False

    def optimum(self, late: float) -> float:
        return max(self.urgent + max(self.later, late), self.now + late)

    def instance(self, late: float, bounds: Bounds) -> Instance:
        jobs = [Job("patient", 0, 1, 1, a=[[self.now, self.later]])]
        if self.urgent:
            jobs.insert(self.patient_first, Job("urgent", 0, 0, 1, a=self.urgent))
        if late:
            jobs.append(Job("late", 1, 1, 1, a=late))
        return Instance(Mesh({"A": 1.0}, slots=2), jobs, bounds)


def _openings(bounds: Bounds, steps: int) -> Iterator[_Opening]:
    iota, upsilon = bounds.iota, bounds.upsilon
    values = np.append(np.geomspace(iota, upsilon, steps), upsilon * (1 - _UNDER_UPSILON))
    for value in np.unique(values.clip(iota, upsilon)).tolist():
        yield _Opening(value, upsilon, upsilon)
        yield _Opening(value, upsilon, upsilon, patient_first=True)
        # An eager policy forgoes the gain of waiting. A planner waits for the slightest, at any θ.
        yield _Opening(0, value, upsilon)
        # A policy that goes by deadlines makes the patient job wait until it is worth little.
        yield _Opening(iota, upsilon, value)


def two_slot(welfare_on: Callable[[Instance], float], bounds: Bounds, steps: int) -> Instance:
    """The worst opening over `steps` values, with the ending that is worst after the policy's move.

    Slot 0 shows a patient job that may use either slot, and perhaps an urgent one that cannot wait.
    If the policy serves the patient job, the urgent one is lost. If it makes that job wait, a late
    one contends for slot 1. Slot 0 looks the same under each ending, so playing them all on copies
    adapts to the policy's move.
    """
    games = [
        (opening.optimum(late), opening.instance(late, bounds))
        for opening in _openings(bounds, steps)
        for late in sorted({0, opening.later, bounds.upsilon})
    ]
    return min(games, key=lambda game: welfare_on(game[1]) / game[0])[1]
