"""Adaptive adversaries, with linear utilities. Sizes are shares of the unit A of a `Site`.

The staircase, the decoy and the triangle are for a policy that commits on arrival. Each watches a
live dispatcher in one slot, and chooses its next job from what it saw. `two_slot` is for a policy
that decides slot by slot.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from socwelfare._typing import Floats
from socwelfare.analysis.attacks.sites import Site
from socwelfare.analysis.randomness import unplayed
from socwelfare.instance.bounds import Bounds
from socwelfare.instance.instance import Instance
from socwelfare.instance.job import Job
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


def usual_site(construction: str, steps: int) -> Site:
    """The mesh that suits a construction best."""
    if construction == "triangle":
        return Site.of({f"n{node}": 1.0 for node in range(steps)})
    if construction == "decoy":
        return Site.of({"A": 1.0, "B": _LARGE_CAPACITY})
    return Site.of({"A": 1.0}, slots=2 if construction == "two-slot" else 1)


class _Game:
    """A dispatcher, the jobs that were sent to it, and ways to learn its prices."""

    def __init__(
        self, site: Site, policy: Policy, bounds: Bounds, indivisible: bool = False
    ) -> None:
        self.dispatcher = Dispatcher(site.mesh, bounds, unplayed(policy), indivisible=indivisible)
        self.site, self.bounds, self.jobs = site, bounds, list[Job]()
        curve = traits_of(policy).phi
        self._phi = curve(bounds) if curve else None

    def play(self, job: Job) -> Reservation:
        self.jobs.append(job)
        return self.dispatcher.submit(job)

    def usage(self) -> Floats:
        """By node and slot of the site."""
        site = self.site
        by_slot = [self.dispatcher.usage(site.slot + offset) for offset in range(site.slots)]
        return np.array(by_slot).T[site.indices]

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

    def work(self, job: Job, only_on_a: bool = False) -> float:
        """What the policy would place, on A or on all units."""
        placed, a = self.dispatcher.preview(job).amounts, (self.site.nodes[0], self.site.slot)
        return sum(amount for node, slot, amount in placed if not only_on_a or (node, slot) == a)

    def least_accepted_value(
        self, job_of_value: Callable[[float], Job], only_on_a: bool = False
    ) -> float:
        """The least value for which the policy places as much as it would for υ."""
        most = self.work(job_of_value(self.bounds.upsilon), only_on_a) * (1 - _MARGIN)
        return self.threshold(lambda value: self.work(job_of_value(value), only_on_a) >= most)[1]

    def instance(self, jobs: Sequence[Job]) -> Instance:
        return Instance(self.dispatcher.mesh, jobs, self.bounds)


def _quotient(optimum: float, welfare: float) -> float:
    return optimum / welfare if welfare else math.inf


def staircase(site: Site, policy: Policy, bounds: Bounds, steps: int) -> Instance:
    """Jobs that each fill the one unit, with values that rise from ι. Stops at the worst moment."""
    game, ratios = _Game(site, policy, bounds), []
    for step, value in enumerate(np.geomspace(bounds.iota, bounds.upsilon, steps)):
        game.play(site.job(f"j{step}", step, 1, game.clipped(value)))
        ratios.append(_quotient(value * site.capacity, game.dispatcher.welfare))
    return game.instance(game.jobs[: 1 + int(np.argmax(ratios))])


def oblivious_staircase(
    site: Site, play: Callable[[Instance, int], Result], seeds: range, bounds: Bounds, steps: int
) -> Instance:
    """The staircase, stopped at the moment that is worst for the mean of some plays."""
    values = np.geomspace(bounds.iota, bounds.upsilon, steps).clip(bounds.iota, bounds.upsilon)
    jobs = [site.job(f"j{step}", step, 1, value) for step, value in enumerate(values)]
    full = Instance(site.mesh, jobs, bounds)
    earned = np.cumsum(sum(play(full, seed).job_welfare for seed in seeds))
    stop = int(np.argmin(earned / values))
    return Instance(full.mesh, jobs[: 1 + stop], bounds)


def _decoy_job(site: Site, step: int, size: float, on_b: float, value: float) -> Job:
    """B is the site's other nodes, or else A's next slot."""
    a = [[value, on_b]] if site.slots > 1 else [value, *[on_b] * (len(site.nodes) - 1)]
    return site.job(f"j{step}", step, size, a, window=(0, site.slots - 1))


def _closing_job(game: _Game, name: str, number: int, size: float, value: float) -> Job:
    return game.site.job(name, len(game.jobs) + number, size, value, game.site.nodes[:1])


def _just_refused(game: _Game, job_of_value: Callable[[float], Job], reach: float) -> Job:
    """A job for A, at a value just under the price that it meets `reach` beyond A's usage."""
    capacity = game.site.capacity
    price = game.price_at(game.usage()[0, 0] / capacity + reach)
    if price is None:
        price = game.threshold(lambda value: game.work(job_of_value(value)) > _MARGIN * capacity)[0]
    return job_of_value(game.clipped(price * (1 - _MARGIN)))


def _closing_jobs(game: _Game, size: float | None, on_b: float) -> tuple[float, list[Job]]:
    """The jobs for A alone that would do most harm now, and the ratio that they would force."""
    last = partial(_closing_job, game, "last", 0, size or 1)
    copies = math.floor(1 / size + _MARGIN) if size else 1
    room_on_b = game.site.capacities.sum() - game.site.capacity
    elsewhere = min(sum(job.size * on_b for job in game.jobs), room_on_b * on_b)
    worst_ratio, closing = 0.0, []
    # One smaller job takes what the copies leave of A, if the policy would refuse it.
    rest = []
    if (left := 1 - copies * (size or 1)) > _PAST_FLAT:
        job = _just_refused(game, partial(_closing_job, game, "rest", copies, left), left)
        rest = [] if game.work(job) else [job]
    for job in (last(game.bounds.upsilon), _just_refused(game, last, size or 0)):
        gained = game.dispatcher.preview(job).welfare * copies
        on_a = job.a * job.size * copies + sum(small.a * small.size for small in rest)
        ratio = _quotient(elsewhere + on_a, game.dispatcher.welfare + gained)
        if ratio > worst_ratio:
            worst_ratio, closing = ratio, [job]
            if size:
                closing = [_closing_job(game, f"last{n}", n, size, job.a) for n in range(copies)]
    return worst_ratio, [*closing, *rest]


def _worst_closing(game: _Game, sizes: Sequence[float], on_b: float) -> tuple[float, list[Job]]:
    """The worst of the closing jobs of these sizes. With none, jobs are divisible."""
    closings = [_closing_jobs(game, size, on_b) for size in sizes]
    return max(closings or [_closing_jobs(game, None, on_b)], key=itemgetter(0))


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
    site: Site,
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
    game = _Game(site, policy, bounds, whole_size is not None)
    usual, value_on_b = min(1 / steps, whole_size or 1), bounds.iota if b_has_value else 0.0
    closing_sizes = _closing_sizes(whole_size) if whole_size else []
    worst, ending = _worst_closing(game, closing_sizes, value_on_b)
    stop = 0
    for step, size in enumerate(_decoy_sizes(game, usual, closing_sizes)):
        job_of_value = partial(_decoy_job, site, step, size, value_on_b)
        on_a, *on_b = (game.usage() / site.capacities).ravel()
        price_a, price_b = game.price_at(on_a + size), game.price_at(min(on_b))
        if price_a is None or price_b is None:
            value = game.least_accepted_value(job_of_value, only_on_a=True)
        else:
            # The job prefers A if value − price_A > max(value_on_B − price_B, 0).
            value = (price_a + max(value_on_b - price_b, 0.0)) * (1 + _MARGIN)
        game.play(job_of_value(game.clipped(value)))
        ratio, closing = _worst_closing(game, closing_sizes, value_on_b)
        if ratio > worst:
            worst, ending, stop = ratio, closing, step + 1
    return game.instance([*game.jobs[:stop], *ending])


def triangle(site: Site, policy: Policy, bounds: Bounds, steps: int) -> Instance:
    """Each job may use all open units, and is worth the price that it would drive them to. After
    each, the least used unit closes."""
    game, capacities = _Game(site, policy, bounds), site.capacities[:, 0]
    still_open = list(range(min(steps, len(site.nodes))))
    for step in range(len(still_open)):
        nodes = [site.nodes[node] for node in still_open]
        job_of_value = partial(site.job, f"j{step}", step, 1, nodes=nodes)
        level = (game.usage()[still_open, 0].sum() + site.capacity) / capacities[still_open].sum()
        price = bounds.upsilon if level > 1 else game.price_at(level)
        game.play(
            job_of_value(
                game.least_accepted_value(job_of_value) if price is None else game.clipped(price)
            )
        )
        still_open.pop(int((game.usage()[:, 0] / capacities)[still_open].argmin()))
    return game.instance(game.jobs)


class _Opening(NamedTuple):
    """The worth of the urgent job, or 0 for none, and of the patient one `now` and `later`."""

    urgent: float
    now: float
    later: float
    patient_first: bool = False

    def optimum(self, late: float) -> float:
        return max(self.urgent + max(self.later, late), self.now + late)

    def instance(self, site: Site, late: float, bounds: Bounds) -> Instance:
        jobs = [site.job("patient", 0, 1, [[self.now, self.later]], window=(0, 1))]
        if self.urgent:
            jobs.insert(self.patient_first, site.job("urgent", 1, 1, self.urgent))
        if late:
            jobs.append(site.job("late", 2, 1, late, window=(1, 1)))
        return Instance(site.mesh, jobs, bounds)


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


def two_slot(
    site: Site, welfare_on: Callable[[Instance], float], bounds: Bounds, steps: int
) -> Instance:
    """The worst opening over `steps` values, with the ending that is worst after the policy's move.

    Slot 0 shows a patient job that may use either slot, and perhaps an urgent one that cannot wait.
    If the policy serves the patient job, the urgent one is lost. If it makes that job wait, a late
    one contends for slot 1. Slot 0 looks the same under each ending, so playing them all on copies
    adapts to the policy's move.
    """
    games = [
        (opening.optimum(late), opening.instance(site, late, bounds))
        for opening in _openings(bounds, steps)
        for late in sorted({0, opening.later, bounds.upsilon})
    ]
    return min(games, key=lambda game: welfare_on(game[1]) / game[0])[1]
